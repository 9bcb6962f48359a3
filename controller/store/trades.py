"""Trades in the store, with every correction."""

import math
import sqlite3
from collections.abc import Iterable

from planner.model.trades import Trade


def save_trades(connection: sqlite3.Connection, trades: Iterable[Trade]) -> None:
    connection.executemany("REPLACE INTO trades VALUES (?, ?, ?, ?, ?, ?, ?, ?)", trades)


def load_trades(
    connection: sqlite3.Connection, start_s: float = -math.inf, end_s: float = math.inf
) -> tuple[Trade, ...]:
    """Those that deliver within a span."""
    rows = connection.execute(
        "SELECT * FROM trades INDEXED BY trades_by_end WHERE end_s > ? AND start_s < ?",
        (start_s, end_s),
    )
    return tuple(Trade._make(math.nan if value is None else value for value in row) for row in rows)

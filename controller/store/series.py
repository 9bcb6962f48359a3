"""Table columns in the store: fetched prices, and what the inputs folder once held."""

import math
import sqlite3
from typing import Literal, TypeAlias

import numpy as np

from planner.arrays import Floats, Ints
from planner.model.table import Table

Source: TypeAlias = Literal["files", "as-bid", "service"]
Changes: TypeAlias = dict[str, tuple[Ints, Floats]]
"""For each column, some times and the new values there. NaN is a value that is gone."""


def changes(before: Table, after: Table) -> Changes:
    """Where a table differs from an earlier one, within its own span and columns."""
    found = {}
    for name, values in after.columns.items():
        old = before.column(name, after.start_s, after.end_s)
        if (rows := (values != old) & ~(np.isnan(values) & np.isnan(old))).any():
            found[name] = after.times_s[rows], values[rows]
    return found


def save_changes(connection: sqlite3.Connection, source: Source, changed: Changes) -> None:
    for name, (times_s, values) in changed.items():
        given = ~np.isnan(values)
        connection.executemany(
            "DELETE FROM series WHERE source = ? AND time_s = ? AND name = ?",
            ((source, time_s, name) for time_s in times_s[~given].tolist()),
        )
        cells = zip(times_s[given].tolist(), values[given].tolist(), strict=True)
        connection.executemany(
            "REPLACE INTO series VALUES (?, ?, ?, ?)",
            ((source, time_s, name, value) for time_s, value in cells),
        )


def load_series(
    connection: sqlite3.Connection,
    source: Source,
    step_s: int,
    start_s: float,
    end_s: float = math.inf,
) -> Table:
    """What is stored within a span, as a table from its first value to its last."""
    within = "FROM series WHERE source = ? AND time_s >= ? AND time_s < ?"
    arguments = (source, start_s, end_s)
    first_s, last_s = connection.execute(
        f"SELECT min(time_s), max(time_s) {within}", arguments
    ).fetchone()
    if first_s is None:
        return Table(0, step_s, {})
    blank = np.full((last_s - first_s) // step_s + 1, np.nan)
    columns = {}
    cells = connection.execute(
        f"SELECT time_s, name, value {within}", (source, first_s, last_s + 1)
    )
    for time_s, name, value in cells:
        if name not in columns:
            columns[name] = blank.copy()
        columns[name][(time_s - first_s) // step_s] = value
    return Table(first_s, step_s, columns)

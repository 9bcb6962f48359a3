"""The history of alarms and setpoint reasons in the store, and the readings before a restart."""

import sqlite3
from collections.abc import Collection, Sequence
from typing import get_args

from controller.core.journal import Event, EventKind

MOST_EVENTS_OF_A_KIND = 10_000
COLUMNS = ", ".join(Event._fields)


def save_events(connection: sqlite3.Connection, events: Sequence[Event]) -> None:
    """Store events as they now stand."""
    connection.executemany(f"REPLACE INTO events ({COLUMNS}) VALUES (?, ?, ?, ?, ?, ?)", events)


def delete_old_events(connection: sqlite3.Connection) -> None:
    """Each kind has its own bound, so that none crowds out another."""
    connection.executemany(
        """
        DELETE FROM events WHERE kind = ?1 AND until_s IS NOT NULL AND since_s < (
            SELECT since_s FROM events WHERE kind = ?1 ORDER BY since_s DESC LIMIT 1 OFFSET ?2
        )
        """,
        ((kind, MOST_EVENTS_OF_A_KIND - 1) for kind in get_args(EventKind)),
    )


def end_events(connection: sqlite3.Connection, at_s: float) -> None:
    """End all that stood when the daemon was last seen."""
    connection.execute("UPDATE events SET until_s = max(since_s, ?) WHERE until_s IS NULL", (at_s,))


def load_events(
    connection: sqlite3.Connection, kinds: Collection[EventKind], until_s: float, count: int
) -> list[Event]:
    """For each kind, the newest events that had begun by a moment."""
    query = (
        f"SELECT {COLUMNS} FROM events WHERE kind = ? AND since_s <= ? "
        "ORDER BY since_s DESC, code DESC LIMIT ?"
    )
    return [
        Event._make(row)
        for kind in kinds
        for row in connection.execute(query, (kind, until_s, count))
    ]


def load_readings(
    connection: sqlite3.Connection, start_s: float, end_s: float
) -> list[tuple[int, str, float]]:
    """The time, the sensor and the power of each stored reading within a span."""
    query = "SELECT time_s, sensor, power_mw FROM readings WHERE time_s BETWEEN ? AND ? ORDER BY 1"
    return connection.execute(query, (start_s, end_s)).fetchall()

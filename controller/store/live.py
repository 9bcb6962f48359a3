"""The controller's moment-to-moment state in the store: its checkpoint and the raw readings."""

import sqlite3
from collections.abc import Iterable

from pydantic import ConfigDict, TypeAdapter

from controller.core.messages import BatteryReading, WindReading
from controller.core.site import Checkpoint
from controller.store.database import decoding

CHECKPOINT = TypeAdapter(Checkpoint | None, config=ConfigDict(ser_json_inf_nan="constants"))
"""It keeps a named tuple as a list, so a new field goes at the end, with a default."""


def save_checkpoint(connection: sqlite3.Connection, checkpoint: Checkpoint) -> None:
    document = CHECKPOINT.dump_json(checkpoint).decode()
    connection.execute("REPLACE INTO checkpoint VALUES (1, ?)", (document,))


@decoding("the checkpoint")
def load_checkpoint(connection: sqlite3.Connection) -> Checkpoint:
    row = connection.execute("SELECT document FROM checkpoint").fetchone()
    return (CHECKPOINT.validate_json(row[0]) if row else None) or Checkpoint()


def save_readings(
    connection: sqlite3.Connection, readings: Iterable[WindReading | BatteryReading]
) -> None:
    """Keep each sensor's last reading of each second."""
    rows = (
        (int(reading.time_s), "wind", reading.power_mw, reading.available_mw, None)
        if isinstance(reading, WindReading)
        else (int(reading.time_s), "battery", reading.power_mw, None, reading.energy_mwh)
        for reading in readings
    )
    connection.executemany("REPLACE INTO readings VALUES (?, ?, ?, ?, ?)", rows)


def delete_readings(connection: sqlite3.Connection, before_s: float) -> None:
    connection.execute("DELETE FROM readings WHERE time_s < ?", (before_s,))

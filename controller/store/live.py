"""The controller's moment-to-moment state in the store: its checkpoint and the raw readings."""

import json
import sqlite3
from collections.abc import Iterable
from dataclasses import asdict

from controller.core.messages import BatteryReading, Command, Setpoint, WindReading
from controller.core.open_interval import OpenInterval
from controller.core.sensors import WindState
from controller.core.site import Checkpoint
from controller.store.database import decoding


def save_checkpoint(connection: sqlite3.Connection, checkpoint: Checkpoint) -> None:
    interval, command, wind, battery, setpoint = checkpoint
    document = {
        "meter": interval and asdict(interval),
        "command": command and command._asdict(),
        "wind": wind and wind._asdict() | {"reading": wind.reading._asdict()},
        "battery": battery and battery._asdict(),
        "setpoint": setpoint and setpoint._asdict(),
    }
    connection.execute("REPLACE INTO checkpoint VALUES (1, ?)", (json.dumps(document),))


@decoding("the checkpoint")
def load_checkpoint(connection: sqlite3.Connection) -> Checkpoint:
    row = connection.execute("SELECT document FROM checkpoint").fetchone()
    if row is None:
        return Checkpoint()
    keys = ("meter", "command", "wind", "battery", "setpoint")
    interval, command, wind, battery, setpoint = map(json.loads(row[0]).get, keys)
    return Checkpoint(
        interval and OpenInterval(**interval),
        command and Command(**command),
        wind and WindState(**wind | {"reading": WindReading(**wind["reading"])}),
        battery and BatteryReading(**battery),
        setpoint and Setpoint(**setpoint),
    )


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

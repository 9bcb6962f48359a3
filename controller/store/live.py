"""The controller's moment-to-moment state in the store: its checkpoint and the raw readings."""

import json
import sqlite3
from collections.abc import Iterable
from dataclasses import asdict
from typing import Any

from controller.core.messages import BatteryReading, Command, MeterReading, Setpoint, WindReading
from controller.core.sensing.battery_watch import BatteryRecord
from controller.core.sensing.energy_balance import DriftWatch, SignWatch
from controller.core.sensing.frozen_wind import FreezeWatch
from controller.core.sensing.grid_meter import MeterState
from controller.core.sensing.sensors import WindState
from controller.core.sensing.stored_energy import Anchor, StoredEnergy, Unread
from controller.core.site import Checkpoint
from controller.core.steering.open_interval import OpenInterval
from controller.store.database import decoding


def save_checkpoint(connection: sqlite3.Connection, checkpoint: Checkpoint) -> None:
    interval, command, wind, battery, setpoint, record, freeze, grid_meter, replan = checkpoint
    document = {
        "meter": interval and asdict(interval),
        "command": command and command._asdict(),
        "wind": wind and wind._asdict() | {"reading": wind.reading._asdict()},
        "battery": battery and battery._asdict(),
        "setpoint": setpoint and setpoint._asdict(),
        "record": record and asdict(record),
        "freeze": freeze and asdict(freeze),
        "grid_meter": grid_meter and grid_meter._asdict(),
        "replan": replan and replan._asdict(),
    }
    connection.execute("REPLACE INTO checkpoint VALUES (1, ?)", (json.dumps(document),))


@decoding("the checkpoint")
def load_checkpoint(connection: sqlite3.Connection) -> Checkpoint:
    """The stored checkpoint. One from store version 1 has only the first five parts."""
    row = connection.execute("SELECT document FROM checkpoint").fetchone()
    if row is None:
        return Checkpoint()
    parts = map(json.loads(row[0]).get, ("meter", *Checkpoint._fields[1:]))
    interval, command, wind, battery, setpoint, record, freeze, meter, replan = parts
    return Checkpoint(
        interval and OpenInterval(**interval),
        command and Command(**command),
        wind and WindState(**wind | {"reading": WindReading(**wind["reading"])}),
        battery and BatteryReading(**battery),
        setpoint and Setpoint(**setpoint),
        record and _battery_record(record),
        freeze and FreezeWatch(**freeze),
        meter and MeterState(**meter | {"reading": MeterReading(*meter["reading"])}),
        replan and Command(**replan),
    )


def _battery_record(record: dict[str, Any]) -> BatteryRecord:
    if energy := record["energy"]:
        parts = {"believed": Anchor, "doubted": Anchor, "drift": DriftWatch, "sign": SignWatch}
        energy |= {key: kind(**energy[key]) for key, kind in parts.items() if energy[key]}
        energy = StoredEnergy(**energy)
    return BatteryRecord(**record | {"energy": energy, "unread": Unread(**record["unread"])})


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

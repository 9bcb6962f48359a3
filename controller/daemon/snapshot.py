"""The daemon at one moment, for everyone who watches it."""

from dataclasses import dataclass
from importlib.metadata import version
from typing import Any

from controller.core.alarms import Alarm
from controller.core.jobs import DayPlan
from controller.core.messages import BatteryReading, Setpoint, WindReading
from controller.daemon.vitals import Vitals
from controller.mqtt.payloads import as_json
from controller.settings import Settings
from planner.plan import Schedule
from planner.plan_json import plan_json
from planner.table import Table
from planner.times import iso

VERSION = version("windkeel")


@dataclass(frozen=True)
class Snapshot:
    """Nothing in it changes afterwards, so another thread may read it.

    `now_s` is the daemon's time, None until a simulated clock starts; `taken_s` is monotonic.
    `plans` are today's and tomorrow's as they were bid, and `schedule` is their newest refresh.
    `inputs` may hold outcomes that are not known yet: show it through `known_at`.
    """

    now_s: float | None
    taken_s: float
    connected: bool
    paused: bool
    setpoint: Setpoint | None
    wind: WindReading | None
    battery: BatteryReading | None
    alarms: tuple[Alarm, ...]
    plans: tuple[DayPlan, ...]
    schedule: Schedule | None
    inputs: Table
    vitals: Vitals


def status_json(snapshot: Snapshot, settings: Settings) -> dict[str, Any]:
    """The payload of the `status` topic."""
    return {
        "state": "online",
        "time": None if snapshot.now_s is None else iso(snapshot.now_s),
        "version": VERSION,
        "clock": settings.controller.clock,
        "shadow": settings.controller.shadow,
        "paused": snapshot.paused,
        "setpoint": snapshot.setpoint and as_json(snapshot.setpoint),
        "wind": snapshot.wind and as_json(snapshot.wind),
        "battery": snapshot.battery and as_json(snapshot.battery),
        "plans": [plan_heading(held, settings) for held in snapshot.plans],
        "alarms": [
            {"code": code, "message": message, "since": iso(since_s)}
            for code, message, since_s in snapshot.alarms
        ],
        "rejected": [
            {"topic": topic, "cause": cause, "count": count}
            for (topic, cause), count in snapshot.vitals.rejected.items()
        ],
    }


def day_plan_json(held: DayPlan, settings: Settings) -> dict[str, Any]:
    """The payload of the `plan` topic."""
    return plan_heading(held, settings) | plan_json(held.plan)


def plan_heading(held: DayPlan, settings: Settings) -> dict[str, Any]:
    return {
        "day": held.day.isoformat(),
        "kind": held.kind,
        "made_at": iso(held.made_s),
        "after_gate_closure": held.made_s >= settings.market.gate_closure_s(held.day),
    }

"""The daemon at one moment, for everyone who watches it."""

from bisect import bisect_left
from collections import Counter
from dataclasses import dataclass, field
from importlib.metadata import version
from typing import Any

from controller.core.alarms import StandingAlarm
from controller.core.jobs import DayPlan
from controller.core.messages import BatteryReading, Setpoint, WindReading
from controller.settings import Settings
from controller.transport.mqtt.payloads import as_json
from planner.model.table import Table
from planner.times import iso
from planner.trading.plan import Schedule, plan_json

LATENCY_BOUNDS_S = (0.001, 0.002, 0.005, 0.01, 0.05, 0.25, 1.0)


@dataclass
class ControlCounters:
    """`latency_counts` has one bin for each bound, and one for all that is slower."""

    accepted: Counter[str] = field(default_factory=Counter)
    rejected: Counter[tuple[str, str]] = field(default_factory=Counter)
    setpoints: int = 0
    latency_counts: list[int] = field(default_factory=lambda: [0] * (len(LATENCY_BOUNDS_S) + 1))
    latency_sum_s: float = 0.0

    def time_answer(self, seconds: float) -> None:
        """Note the time from a wind reading's arrival to the broker's receipt of its setpoint."""
        self.latency_counts[bisect_left(LATENCY_BOUNDS_S, seconds)] += 1
        self.latency_sum_s += seconds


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
    alarms: tuple[StandingAlarm, ...]
    plans: tuple[DayPlan, ...]
    schedule: Schedule | None
    inputs: Table
    counters: ControlCounters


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
            for (topic, cause), count in snapshot.counters.rejected.items()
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

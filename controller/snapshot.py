"""The daemon at one moment, for everyone who watches it."""

from bisect import bisect_left
from collections import Counter
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from datetime import date
from functools import reduce
from importlib.metadata import version
from typing import Any

import numpy as np

from controller.core.alarm_kinds import ALARMS
from controller.core.alarms import StandingAlarm
from controller.core.journal import Event, Sample
from controller.core.messages import BatteryReading, MeterReading, Setpoint, WindReading
from controller.core.steering.services import ENDS_SERVICES
from controller.core.trading.auction_states import AuctionState
from controller.core.trading.awards import DayAwards
from controller.core.trading.bidding import Replan
from controller.core.trading.jobs import DayOffers, DayPlan
from controller.core.trading.position import Position
from controller.settings import Settings
from controller.transport.mqtt.payloads import as_json
from planner.model.market import MarketRules
from planner.model.table import Table
from planner.times import iso
from planner.trading.plan import BidPlan, Quotes, Schedule, json_number, plan_json, plan_orders_json
from planner.trading.wanted import WantedTrade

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

    def copy(self) -> "ControlCounters":
        return replace(
            self,
            accepted=self.accepted.copy(),
            rejected=self.rejected.copy(),
            latency_counts=self.latency_counts.copy(),
        )


VERSION = version("windkeel")


@dataclass(frozen=True)
class Snapshot:
    """Nothing in it changes afterwards, so another thread may read it.

    `now_s` is the daemon's time, None until a simulated clock starts; `taken_s` is monotonic.
    `positions` are today's and tomorrow's, and `schedule` is their newest refresh.
    `inputs` may hold outcomes that are not known yet: show it through `known_at`.
    `written` has the revision that each day's bid files hold.
    """

    now_s: float | None
    taken_s: float
    pace_s: float
    connected: bool
    has_read_inputs: bool
    paused: bool
    stopped: bool
    setpoint: Setpoint | None
    idle_cause: str | None
    wind: WindReading | None
    battery: BatteryReading | None
    meter: MeterReading | None
    energy_mwh: float | None
    surplus_mwh: float | None
    alarms: tuple[StandingAlarm, ...]
    positions: tuple[Position, ...]
    auctions: tuple[AuctionState, ...]
    written: Mapping[date, int]
    files_in_trouble: frozenset[date]
    replan: Replan | None
    schedule: Schedule | None
    inputs: Table
    awards: tuple[DayAwards, ...]
    offers: tuple[DayOffers, ...]
    wanted: tuple[WantedTrade, ...]
    counters: ControlCounters
    events: tuple[Event, ...]
    samples: Mapping[str, tuple[Sample, ...]]

    @property
    def plans(self) -> list[DayPlan]:
        return [position.day_plan for position in self.positions]

    def position(self, day: date) -> Position | None:
        return next((position for position in self.positions if position.day_plan.day == day), None)

    def alarm(self, code: str) -> str | None:
        """The message of an alarm, if it stands."""
        return next((alarm.message for alarm in self.alarms if alarm.code == code), None)


def status_json(snapshot: Snapshot, settings: Settings) -> dict[str, Any]:
    """The payload of the `status` topic."""
    return {
        "state": "online",
        "time": None if snapshot.now_s is None else iso(snapshot.now_s),
        "version": VERSION,
        "clock": settings.controller.clock,
        "shadow": settings.controller.shadow,
        "paused": snapshot.paused,
        "stopped": snapshot.stopped,
        "setpoint": snapshot.setpoint and as_json(snapshot.setpoint),
        "idle_cause": snapshot.idle_cause,
        "wind": snapshot.wind and as_json(snapshot.wind),
        "battery": snapshot.battery and as_json(snapshot.battery),
        "meter": snapshot.meter and as_json(snapshot.meter),
        "energy_mwh": snapshot.energy_mwh and json_number(snapshot.energy_mwh),
        "surplus_mwh": snapshot.surplus_mwh and json_number(snapshot.surplus_mwh),
        "position_mw": owed_mw(snapshot.now_s, (each.plan for each in snapshot.positions)),
        "ordered_mw": ordered_mw(snapshot),
        "plans": [plan_heading(day_plan, settings) for day_plan in snapshot.plans],
        "auctions": list(map(auction_json, snapshot.auctions)),
        "replan": snapshot.replan and _replan_json(snapshot.replan),
        "alarms": [
            {
                "code": code,
                "message": message,
                "since": iso(since_s),
                "advice": ALARMS[code].advice if code in ALARMS else None,
            }
            for code, message, since_s in snapshot.alarms
        ],
        "rejected": [
            {"topic": topic, "cause": cause, "count": count}
            for (topic, cause), count in snapshot.counters.rejected.items()
        ],
    }


def ordered_mw(snapshot: Snapshot) -> float | None:
    """The system operator's limit on export, under which the setpoint was decided."""
    samples, now_s = snapshot.samples.get("ordered_mw"), snapshot.now_s
    return samples[-1].value if samples and now_s and now_s < samples[-1].until_s else None


def auction_json(auction: AuctionState) -> dict[str, Any]:
    return {
        "name": auction.name,
        "day": auction.day.isoformat(),
        "gate": iso(auction.gate_s),
        "results": iso(auction.results_s),
        "state": auction.state,
        "source": auction.source,
        "open_mwh": auction.open_mwh,
    }


def orders_to_submit(day_plan: DayPlan, settings: Settings) -> dict[str, Any]:
    """A day's `curves` and `group`, as its JSON file has them. A sale is positive."""
    market = settings.market
    heading = {"currency": market.currency, "interval_minutes": market.interval_minutes}
    orders = plan_orders_json(day_plan.plan, settings.bids.rules)
    return {"site": settings.site.name} | plan_heading(day_plan, settings) | heading | orders


def owed_mw(now_s: float | None, plans: Iterable[BidPlan]) -> float | None:
    """What some plans owe at a moment, if one of them covers it."""
    for plan in plans:
        if now_s is not None and (row := plan.schedule.index(now_s)) is not None:
            return json_number(plan.schedule.bands.position_mw[row])
    return None


def _replan_json(replan: Replan) -> dict[str, Any]:
    document = replan._asdict() | {"day": replan.day.isoformat()}
    document["asked_at"] = iso(document.pop("asked_s"))
    return document


def day_plan_json(day_plan: DayPlan, settings: Settings) -> dict[str, Any]:
    """The payload of the `plan` topic."""
    return plan_heading(day_plan, settings) | plan_json(day_plan.plan)


def plan_heading(day_plan: DayPlan, settings: Settings) -> dict[str, Any]:
    return {
        "day": day_plan.day.isoformat(),
        "kind": day_plan.kind,
        "revision": day_plan.revision,
        "made_at": iso(day_plan.made_s),
        "after_gate_closure": day_plan.is_late(settings.market),
    }


def position_json(snapshot: Snapshot, settings: Settings) -> dict[str, Any]:
    """The payload of the `position` topic: this interval and each later one that has bids."""
    assert snapshot.now_s is not None, "a position is only known at some time"
    market = settings.market
    table = positions_table(snapshot, market).overlaid(_quotes(snapshot.schedule, market))
    table = table.window(market.interval_start_s(snapshot.now_s), table.end_s)
    # Prices that were worked out for another position would mislead until the next refresh.
    is_current = np.isclose(table.column("quoted_mw"), table.column("position_mw"))
    columns = {name: table.column(name) for name in ("position_mw", "day_ahead_mw", "intraday_mw")}
    columns |= {name: np.where(is_current, table.column(name), np.nan) for name in Quotes._fields}
    rows = np.array([table.times_s, table.column("firm"), *columns.values()]).T.tolist()
    return {
        "time": iso(snapshot.now_s),
        "currency": market.currency,
        "warning": position_warning(snapshot),
        "intervals": [
            {"time": iso(time_s), "firm": bool(firm)}
            | dict(zip(columns, map(json_number, values), strict=True))
            for time_s, firm, *values in rows
            if firm in (0, 1)
        ],
    }


def ancillary_json(snapshot: Snapshot, market: MarketRules) -> dict[str, Any]:
    """The payload of the `ancillary` topic: what is to be served, from this interval on."""
    assert snapshot.now_s is not None, "awards are only known at some time"
    is_ended = snapshot.setpoint is not None and snapshot.setpoint.reason in ENDS_SERVICES
    intervals = [
        {"start": iso(start_s), "minutes": market.interval_minutes, "mw": sold_mw}
        for day in (() if is_ended else snapshot.awards)
        for start_s in day.starts_s[max(day.row(snapshot.now_s), 0) :]
        if any((sold_mw := day.sold_mw(start_s)).values())
    ]
    return {"time": iso(snapshot.now_s), "intervals": intervals}


def wanted_json(snapshot: Snapshot, market: MarketRules) -> dict[str, Any]:
    """The payload of the `wanted-trades` topic. `traded_mw` is what its interval has so far."""
    assert snapshot.now_s is not None, "a trade is only wanted at some time"
    table = positions_table(snapshot, market)
    trades = [
        {
            "start": iso(start_s),
            "minutes": market.interval_minutes,
            "mw": mw,
            "limit_price": price,
            "valid_until": iso(until_s),
            "traded_mw": json_number(table.value("intraday_mw", start_s)),
        }
        for start_s, mw, price, until_s in snapshot.wanted
    ]
    return {"time": iso(snapshot.now_s), "trades": trades}


def position_warning(snapshot: Snapshot) -> str | None:
    """Why a trader should not rely on the position or its prices now."""
    if snapshot.alarm("position-unconfirmed"):
        return "the position is not confirmed"
    if snapshot.setpoint and (reason := snapshot.setpoint.reason) != "rule":
        return f"these figures count on the battery, which is held at zero ({reason})"
    if snapshot.alarm("refresh-failed"):
        return "these figures are old, since the last refresh failed"
    return None


def positions_table(snapshot: Snapshot, market: MarketRules) -> Table:
    """`position_table` for today and tomorrow."""
    assert snapshot.now_s is not None, "a position is only known at some time"
    tables = (position_table(each, market, snapshot.now_s) for each in snapshot.positions)
    return reduce(Table.overlaid, tables, Table(0, market.step_s, {}))


def position_table(position: Position, market: MarketRules, now_s: float) -> Table:
    """A day's position and its parts. Until it is `firm`, it is what the bids should sell."""
    owed, day_ahead_mw = position.plan.schedule, position.clearing.day_ahead_mw
    firm = position.confirmed & (not market.day_ahead(position.day_plan.day).is_open(now_s))
    columns = {
        "position_mw": owed.bands.position_mw,
        "day_ahead_mw": day_ahead_mw,
        "intraday_mw": owed.bands.position_mw - day_ahead_mw,
        "firm": firm.astype(np.float64),
    }
    return Table(owed.start_s, owed.step_s, columns)


def _quotes(schedule: Schedule | None, market: MarketRules) -> Table:
    if schedule is None or schedule.quotes is None:
        return Table(0, market.step_s, {})
    columns = schedule.quotes._asdict() | {"quoted_mw": schedule.bands.position_mw}
    return Table(schedule.start_s, schedule.step_s, columns)

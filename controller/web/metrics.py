"""The daemon's state as Prometheus metrics. Only those of closed intervals need the store."""

import time
from collections.abc import Iterator, Mapping
from itertools import accumulate
from typing import TypeVar

from prometheus_client import CollectorRegistry, Metric, ProcessCollector
from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, HistogramMetricFamily
from prometheus_client.registry import Collector

from controller.core.trading.jobs import DayPlan
from controller.settings import Settings
from controller.snapshot import (
    LATENCY_BOUNDS_S,
    VERSION,
    ControlCounters,
    Snapshot,
    ordered_mw,
    positions_table,
)
from controller.web.days import MONEY_SOURCES, announced_limits, day_total, keys_at
from controller.web.status import assumed_days, capacity_now, health
from planner.model.market import ONE_DAY
from planner.model.table import Table
from planner.trading.plan import json_number

Labels = TypeVar("Labels", bound=tuple[str, ...])


def registry(settings: Settings, snapshot: Snapshot, settled: Table) -> CollectorRegistry:
    collectors = CollectorRegistry()
    collectors.register(SiteCollector(settings, snapshot, settled))
    ProcessCollector(registry=collectors)
    return collectors


class SiteCollector(Collector):
    """Every metric has a `site` label. A value that is not known has no sample."""

    def __init__(self, settings: Settings, snapshot: Snapshot, settled: Table) -> None:
        self._settings = settings
        self._snapshot = snapshot
        self._settled = settled

    def collect(self) -> Iterator[Metric]:
        snapshot = self._snapshot
        yield from self._state(snapshot)
        yield from self._plant(snapshot)
        yield from self._bids(snapshot)
        yield from self._position(snapshot)
        yield from self._auctions(snapshot)
        yield from self._services(snapshot)
        yield from self._money(snapshot)
        yield from self._traffic(snapshot.counters)

    def _state(self, snapshot: Snapshot) -> Iterator[Metric]:
        monotonic_s, shadow = time.monotonic(), self._settings.controller.shadow
        about = {(VERSION, self._settings.planner.strategy): 1}
        yield self._family("info", "Always 1.", about, "version", "strategy")
        yield self._gauge("healthy", "1 while control works.", health(snapshot, monotonic_s).ok)
        yield self._gauge("connected", "1 while the broker is connected.", snapshot.connected)
        yield self._gauge("paused", "1 while the operator has paused control.", snapshot.paused)
        yield self._gauge(
            "stopped",
            "1 while a fault holds the battery, which counts as paused.",
            snapshot.stopped,
        )
        yield self._gauge("shadow", "1 in shadow mode.", shadow)
        age_s = monotonic_s - snapshot.taken_s
        yield self._gauge("loop_age_seconds", "Time since the control loop last ran.", age_s)
        standing = {(alarm.code,): 1 for alarm in snapshot.alarms}
        yield self._family("alarm", "1 for each alarm that stands.", standing, "code")

    def _plant(self, snapshot: Snapshot) -> Iterator[Metric]:
        now_s, wind, battery = snapshot.now_s, snapshot.wind, snapshot.battery
        meter = snapshot.meter
        asked_mw = snapshot.setpoint.battery_mw if snapshot.setpoint else None
        given_mw, energy_mwh = (battery.power_mw, battery.energy_mwh) if battery else (None, None)
        yield self._gauge("wind_mw", "Wind power, as last read.", wind.power_mw if wind else None)
        yield self._gauge("battery_mw", "Battery power, as last read.", given_mw)
        yield self._gauge("setpoint_mw", "Battery power, as last asked.", asked_mw)
        yield self._gauge("energy_mwh", "Stored energy, as last read.", energy_mwh)
        yield self._gauge("meter_mw", "Export, as last read.", meter.power_mw if meter else None)
        ages_s = {
            (sensor,): now_s - reading.time_s
            for sensor, reading in (("wind", wind), ("battery", battery), ("meter", meter))
            if reading and now_s is not None
        }
        yield self._family("reading_age_seconds", "Age of the last reading.", ages_s, "sensor")
        yield self._gauge(
            "ordered_mw", "The system operator's limit on export.", ordered_mw(snapshot)
        )
        limits, market = {}, self._settings.market
        if now_s is not None:
            limits = keys_at(announced_limits(snapshot, market.day_of(now_s), market), now_s)
        yield self._by(
            "column", "announced_limit", "Each limit of the inputs that holds now.", limits
        )

    def _bids(self, snapshot: Snapshot) -> Iterator[Metric]:
        market, ready, left_s = self._settings.market, None, None
        doubts: dict[tuple[str], int] = {}
        if snapshot.now_s is not None:
            tomorrow = market.day_of(snapshot.now_s) + ONE_DAY
            position = snapshot.position(tomorrow)
            day_plan = position.day_plan if position else None
            ready = bool(
                day_plan and not day_plan.is_late(market) and _is_written(day_plan, snapshot)
            )
            left_s = market.day_ahead(tomorrow).gate_s - snapshot.now_s
            if day_plan and left_s > 0 and not self._settings.controller.shadow:
                doubts = {(cause,): 1 for cause in _doubts(day_plan, snapshot)}
        yield self._gauge(
            "bids_ready",
            "1 once tomorrow's bids are written in time, and not in shadow mode.",
            ready,
        )
        yield self._family(
            "bids_in_doubt",
            "1 for each cause to check tomorrow's bids, while the gate is open.",
            doubts,
            "cause",
        )
        yield self._gauge(
            "gate_closure_seconds",
            "Time left to bid for tomorrow, negative after the gate.",
            left_s,
        )

    def _position(self, snapshot: Snapshot) -> Iterator[Metric]:
        market, owed_mw, traded_mw, firm = self._settings.market, None, None, {}
        if (now_s := snapshot.now_s) is not None:
            table, today = positions_table(snapshot, market), market.day_of(now_s)
            owed_mw = json_number(table.value("position_mw", now_s))
            traded_mw = json_number(table.value("intraday_mw", now_s))
            for name, day in (("today", today), ("tomorrow", today + ONE_DAY)):
                start_s, end_s = market.day_span_s(day)
                flags = table.column("firm", max(start_s, market.interval_start_s(now_s)), end_s)
                firm[name,] = bool((flags == 1).all())
        yield self._gauge("position_mw", "What is owed in this interval.", owed_mw)
        yield self._family("position_firm", "1 once a day's position is firm.", firm, "day")
        yield self._gauge("intraday_mw", "This interval's net intraday sales.", traded_mw)
        wanted_mwh = {
            side: market.hours * sum(max(sign * trade.mw, 0) for trade in snapshot.wanted)
            for side, sign in (("sell", 1), ("buy", -1))
            if market.intraday
        }
        yield self._by("side", "wanted_mwh", "The intraday trades that are wanted.", wanted_mwh)

    def _auctions(self, snapshot: Snapshot) -> Iterator[Metric]:
        states, open_mwh, assumed = {}, {}, {}
        for each in snapshot.auctions if snapshot.now_s is not None else ():
            day = "today" if each.day == snapshot.auctions[0].day else "tomorrow"
            states[each.name, day, each.state] = 1
            assumed[day] = each.day in assumed_days(snapshot)
            if each.open_mwh is not None:
                open_mwh[day] = each.open_mwh
        meaning = "1 for how far each auction's orders have come."
        yield self._family("auction_state", meaning, states, "auction", "day", "state")
        meaning = "1 past a day's gate, until someone says that its bids were submitted."
        yield self._by("day", "position_assumed", meaning, assumed)
        yield self._by("day", "open_mwh", "The most that a rejected group leaves unsold.", open_mwh)

    def _services(self, snapshot: Snapshot) -> Iterator[Metric]:
        now = capacity_now(snapshot, self._settings)
        served_mw = snapshot.setpoint.ancillary_mw if snapshot.setpoint else None
        called_mw = snapshot.battery.called_mw if snapshot.battery else None
        yield self._by("product", "sold_mw", "Capacity sold in this interval.", now.sold_mw)
        yield self._by("product", "served_mw", "Capacity that the plant is to serve.", served_mw)
        yield self._by("product", "called_mw", "Activation, as last read.", called_mw)
        yield self._gauge("stock_mwh", "Stored energy that the capacity needs.", now.stock_mwh)
        yield self._gauge("room_mwh", "Room for more energy that it needs.", now.room_mwh)
        held = json_number(self._settled.value("held_share", self._settled.end_s - 1))
        yield self._gauge("held_share", "How much of it today's last closed interval held.", held)

    def _money(self, snapshot: Snapshot) -> Iterator[Metric]:
        market, money, alone = self._settings.market, None, None
        if snapshot.now_s is not None and len(self._settled):
            total = day_total(market.day_of(snapshot.now_s), self._settled, market)
            money, alone = dict.fromkeys(MONEY_SOURCES, 0.0) | total.money, total.baseline_profit
        yield self._by("source", "money_today", "Money earned in today's closed intervals.", money)
        yield self._gauge("baseline_money_today", "The same with no battery.", alone)

    def _traffic(self, counters: ControlCounters) -> Iterator[Metric]:
        accepted = {(topic,): count for topic, count in counters.accepted.items()}
        rejected = {(topic, cause): count for (topic, cause), count in counters.rejected.items()}
        yield self._family("accepted_total", "Messages believed.", accepted, "topic")
        yield self._family("rejected_total", "Messages dropped.", rejected, "topic", "cause")
        yield self._family("setpoints_total", "Setpoints sent.", {(): counters.setpoints})
        latency = HistogramMetricFamily(
            "windkeel_answer_seconds", "Time from a reading to its setpoint.", labels=["site"]
        )
        bounds = [*map(str, LATENCY_BOUNDS_S), "+Inf"]
        buckets = list(zip(bounds, accumulate(counters.latency_counts), strict=True))
        latency.add_metric([self._settings.site.name], buckets, counters.latency_sum_s)
        yield latency

    def _gauge(self, name: str, meaning: str, value: float | None) -> Metric:
        return self._family(name, meaning, {} if value is None else {(): value})

    def _by(
        self, label: str, name: str, meaning: str, values: Mapping[str, float] | None
    ) -> Metric:
        samples = {(text,): value for text, value in (values or {}).items()}
        return self._family(name, meaning, samples, label)

    def _family(
        self, name: str, meaning: str, samples: Mapping[Labels, float], *labels: str
    ) -> Metric:
        kind = CounterMetricFamily if name.endswith("_total") else GaugeMetricFamily
        meaning += f" By {', '.join(f'`{label}`' for label in labels)}." * bool(labels)
        family = kind(f"windkeel_{name}", meaning, labels=["site", *labels])
        for values, value in samples.items():
            family.add_metric([self._settings.site.name, *values], value)
        return family


def _is_written(day_plan: DayPlan, snapshot: Snapshot) -> bool:
    return snapshot.written.get(day_plan.day) == day_plan.revision


def _doubts(tomorrow: DayPlan, snapshot: Snapshot) -> Iterator[str]:
    """Unlike the alarms, these never speak of today's bids, which can no longer change."""
    if tomorrow.kind == "fallback":
        yield "fallback-bids"
    if tomorrow.day in snapshot.files_in_trouble or not _is_written(tomorrow, snapshot):
        yield "bid-files"
    if snapshot.alarm("forecast-changed"):
        yield "forecast-changed"

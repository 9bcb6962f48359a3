"""Counting the time that passes: into the open interval, and into the battery's energy."""

import math

import numpy as np

from controller.core.alarms import Alarms
from controller.core.messages import BatteryReading, Setpoint
from controller.core.sensing.battery_watch import BatteryWatch
from controller.core.sensing.energy_balance import tolerance_mwh
from controller.core.sensing.sensors import Sensors
from controller.core.steering.open_interval import OpenInterval
from controller.core.steering.services import ENDS_SERVICES
from controller.core.steering.standing_limits import StandingLimits
from controller.core.trading.desk import TradingDesk
from controller.settings import Settings
from planner.model.capacity import RECOVERY_S
from planner.model.ledger import ClosedInterval
from planner.model.rule import DispatchBands
from planner.times import DAY_S, iso

LONGEST_BACKFILL_S = 31 * DAY_S
"""After a longer gap, or a wild clock, the rest of the gap gets no rows."""
NO_BANDS = DispatchBands.idle(np.zeros(1))[0]


class IntervalTally:
    """`commanded` is the last setpoint that the plant was sent. In shadow mode there is none."""

    def __init__(
        self,
        settings: Settings,
        sensors: Sensors,
        watch: BatteryWatch,
        desk: TradingDesk,
        limits: StandingLimits,
        alarms: Alarms,
    ) -> None:
        self.interval: OpenInterval | None = None
        self.commanded: Setpoint | None = None
        self.closed: list[ClosedInterval] = []
        self._plant = settings.plant
        self._market = settings.market
        self._sensors = sensors
        self._watch = watch
        self._desk = desk
        self._limits = limits
        self._alarms = alarms
        self._stepped_back_s = -math.inf

    @property
    def wind_limit_mw(self) -> float | None:
        """The limit that the farm is under. It keeps it when a setpoint expires."""
        return self.commanded.wind_limit_mw if self.commanded else None

    def advance(self, now_s: float) -> OpenInterval:
        """Count the time up to a moment, closing each interval that has ended."""
        interval = self._count_to(now_s, None)
        if now_s == interval.end_s:
            self._close(interval)
            interval = self._open(interval.end_s, interval.end_s)
        return interval

    def take_battery(self, reading: BatteryReading, now_s: float) -> None:
        """A reading speaks for the time before it, so an interval that ends now still gets it."""
        sensors, watch = self._sensors, self._watch
        previous = sensors.battery if now_s <= sensors.fresh_until_s("battery") else None
        interval = self._count_to(now_s, None if watch.is_on_change else reading)
        is_commanded = self.commanded is not None and now_s <= self.commanded.valid_until_s
        correction_mwh = watch.observe(reading, previous, is_commanded=is_commanded)
        sensors.take_battery(reading, now_s)
        if interval.start_mwh is None or not interval.covered_s:
            interval.start_mwh = watch.energy_mwh
        else:
            interval.correct_start(correction_mwh, tolerance_mwh(self._plant.battery))
        self.advance(now_s)

    def _count_to(self, now_s: float, arriving: BatteryReading | None) -> OpenInterval:
        interval = self.interval
        self._watch_clock(now_s)
        if interval is None or now_s < interval.start_s:
            interval = self._open(self._market.interval_start_s(now_s), now_s)
        backfill_until_s = interval.start_s + LONGEST_BACKFILL_S
        while now_s > interval.end_s:
            self._count(interval, interval.end_s, now_s, arriving)
            self._close(interval)
            skip = interval.end_s > backfill_until_s
            start_s = self._market.interval_start_s(now_s) if skip else interval.end_s
            interval = self._open(start_s, start_s)
        if now_s > interval.at_s:
            self._count(interval, now_s, now_s, arriving)
        return interval

    def _watch_clock(self, now_s: float) -> None:
        """The alarm stands for an interval after a step back into closed time."""
        if self.interval and now_s < self.interval.start_s:
            self._stepped_back_s = now_s
            message = (
                f"the clock went back from {iso(self.interval.at_s)} to {iso(now_s)}: stored "
                "plans and complete intervals are kept, so a new replay needs a new store"
            )
            self._alarms.update("clock", message, now_s)
        elif now_s > self._stepped_back_s + self._market.step_s:
            self._alarms.update("clock", None, now_s)

    def _open(self, start_s: int, at_s: float) -> OpenInterval:
        watch, before, drawn_lately_mwh = self._watch, self.interval, tuple[float, ...]()
        if before and before.end_s == start_s and self._market.services:
            drawn_lately_mwh = before.drawn_mwh(self._plant.battery), *before.drawn_lately_mwh
        watch.turn_to(self._market.day_of(start_s).toordinal())
        self.interval = OpenInterval(
            start_s,
            self._market.step_s,
            at_s,
            start_mwh=watch.energy_mwh,
            discharged_before_mwh=watch.discharged_today_mwh,
            drawn_lately_mwh=drawn_lately_mwh[: RECOVERY_S // self._market.step_s],
        )
        return self.interval

    def _count(
        self, interval: OpenInterval, until_s: float, now_s: float, arriving: BatteryReading | None
    ) -> None:
        """Wind and meter hold forward from their readings, and battery power back from its next."""
        sensors, from_s = self._sensors, interval.at_s
        wind, battery, meter = sensors.wind, arriving or sensors.battery, sensors.trusted_meter
        battery_until_s = sensors.fresh_until_s("battery")
        battery_counts = now_s <= battery_until_s if arriving else now_s < battery_until_s
        seconds = max(min(until_s, sensors.fresh_until_s("wind")) - from_s, 0) * battery_counts
        if wind and battery and seconds:
            flowing_mw = wind.flowing_mw(self.wind_limit_mw)
            interval.add(seconds, flowing_mw, wind.available_mw, battery)
            interval.available_is_guess |= wind.available_is_guess
            ordered_mw = self._limits.orders.export_mw
            interval.ordered_off_mws += seconds * max(wind.available_mw - ordered_mw, 0)
            if sensors.curtailment.evidence.weight or sensors.doubt(from_s):
                interval.excused_s += seconds
                offset_mw = meter.offset_mw if meter and not sensors.trouble("meter", from_s) else 0
                interval.excused_mws += seconds * (flowing_mw + battery.own_mw + offset_mw)
        if meter and (metered_s := min(until_s, sensors.fresh_until_s("meter")) - from_s) > 0:
            shared_s = min(seconds, metered_s)
            interval.add_meter(
                shared_s, meter.offset_mw, metered_s - shared_s, meter.reading.power_mw
            )
        if self.commanded and self.commanded.reason in ENDS_SERVICES:
            interval.forfeited_s += until_s - from_s
        else:
            interval.forfeited_s += (until_s - from_s) * (1 - self._limits.servable_share(from_s))
        self._run_battery(from_s, until_s, battery_until_s)
        interval.at_s = until_s

    def _run_battery(self, from_s: float, until_s: float, fresh_until_s: float) -> None:
        """The battery holds its setpoint until that expires; uncommanded, its last reading."""
        power_mw, holds_until_s = 0.0, until_s
        if self.commanded:
            power_mw, holds_until_s = self.commanded.battery_mw, self.commanded.valid_until_s
        elif self._sensors.battery:
            power_mw, holds_until_s = self._sensors.battery.power_mw, fresh_until_s
        held_s = max(min(until_s, holds_until_s) - from_s, 0)
        self._watch.run(power_mw, held_s)
        self._watch.run(0.0, until_s - from_s - held_s)

    def _close(self, interval: OpenInterval) -> None:
        start_s, now_s, energy_mwh = interval.start_s, interval.at_s, self._watch.energy_mwh
        bands, baseline = self._desk.bands.at(start_s, now_s) or (NO_BANDS, NO_BANDS)
        energy_mwh = math.nan if energy_mwh is None else energy_mwh
        envelope = self._limits.of_farm(start_s)
        closed = interval.closed(bands, baseline, self._plant, envelope, energy_mwh)
        if alone := self._desk.wanted.of_farm.get(start_s):
            closed = closed._replace(farm_trade_mw=alone.mw, farm_limit_price=alone.limit_price)
        self._desk.history.measure(closed)
        self.closed.append(self._desk.book.on_day_ahead_volume(closed, now_s))

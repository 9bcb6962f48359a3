"""One site's controller: take readings, count energy, decide a setpoint."""

import math
from dataclasses import replace
from typing import NamedTuple

from controller.core.alarms import Alarms
from controller.core.battery_watch import BatteryWatch
from controller.core.messages import (
    BatteryReading,
    Command,
    Message,
    MeterReading,
    PriceReading,
    RejectedError,
    Setpoint,
    WindReading,
)
from controller.core.open_interval import OpenInterval
from controller.core.scheduler import NO_BANDS, PlanScheduler, PlantState
from controller.core.screening import check_time
from controller.core.sensors import Sensors, Trouble, WindState
from controller.core.wording import describe_action
from controller.settings import Settings
from planner.model.ledger import ClosedInterval
from planner.model.plant import PlantSpec
from planner.model.rule import DispatchBands, dispatch
from planner.times import DAY_S, HOUR_S, iso

COMMAND_LIFETIME_S = 60
LONGEST_BACKFILL_S = 31 * DAY_S
"""After a longer gap, or a wild clock, the rest of the gap gets no rows."""


class Checkpoint(NamedTuple):
    """What a restart needs, besides the plans."""

    interval: OpenInterval | None = None
    command: Command | None = None
    wind: WindState | None = None
    battery: BatteryReading | None = None
    setpoint: Setpoint | None = None


class SiteController:
    """A state machine that is told the time. Closed intervals gather in `closed` until taken."""

    def __init__(self, settings: Settings) -> None:
        self.alarms = Alarms()
        self.scheduler = PlanScheduler(settings, self.alarms)
        self.sensors = Sensors(settings.plant, settings.controller)
        self.setpoint: Setpoint | None = None
        self.idle_cause: str | None = None
        self.closed: list[ClosedInterval] = []
        self._plant = settings.plant
        self._market = settings.market
        self._settings = settings.controller
        self._watch = BatteryWatch(self._plant, self._settings.follow_within_seconds, self.alarms)
        self._interval: OpenInterval | None = None
        self._command: Command | None = None
        self._stepped_back_s = -math.inf

    @property
    def paused(self) -> bool:
        return self._command is not None and self._command.action == "pause"

    @property
    def reliable_plant(self) -> PlantSpec:
        """The plant, with the battery cut to what it reports and has shown."""
        return self._watch.plant

    @property
    def energy_mwh(self) -> float | None:
        """The stored energy that control counts on. None until the battery has been heard."""
        return self.sensors.battery.energy_mwh if self.sensors.battery else None

    @property
    def stopped(self) -> bool:
        """Whether the controller has paused itself, and waits for `resume`."""
        return False

    def checkpoint(self) -> Checkpoint:
        interval, sensors = replace(self._interval) if self._interval else None, self.sensors
        return Checkpoint(interval, self._command, sensors.wind, sensors.battery, self.setpoint)

    def restore(self, checkpoint: Checkpoint) -> None:
        sensors = self.sensors
        self._interval, self._command, sensors.wind, sensors.battery, self.setpoint = checkpoint
        if checkpoint.battery:
            self._watch.observe(checkpoint.battery, None, None)

    def observe(self, message: Message, now_s: float) -> None:
        """Take a message that arrived at a moment, or raise RejectedError."""
        if isinstance(message, Command):
            skew_s = self._settings.max_skew_seconds
            # On a simulated clock, many steps can pass while a command is on its way.
            age_s = COMMAND_LIFETIME_S * max(self.sensors.pace_s, 1)
            check_time(message, self._command, now_s, max_age_s=age_s, max_skew_s=skew_s)
            if message.action == "replan":
                self.scheduler.ask_to_replan(now_s)
            else:
                self._command = message
            return
        if isinstance(message, PriceReading):
            self.scheduler.take_price(message, now_s)
            return
        if isinstance(message, MeterReading):
            raise RejectedError("bad-value", "the grid meter is not used")
        self._take_reading(message, now_s)

    def _take_reading(self, message: WindReading | BatteryReading, now_s: float) -> None:
        if isinstance(message, BatteryReading) and not message.available:
            if math.isnan(message.energy_mwh):
                message = message._replace(
                    energy_mwh=self.energy_mwh or self._plant.battery.start_mwh
                )
            if math.isnan(message.power_mw):
                message = message._replace(power_mw=0.0)
        if isinstance(message, BatteryReading) and not self._plant.battery.exists:
            return
        self.sensors.screen(message, now_s)
        if isinstance(message, WindReading):
            if not self._plant.battery.exists:  # so no sensor reports on it
                self._take_battery(
                    BatteryReading(message.time_s, self._plant.battery.start_mwh, 0), now_s
                )
            self.advance(now_s)
            self.sensors.take_wind(message, self._wind_limit_mw(now_s))
        else:
            self._take_battery(message, now_s)

    def _take_battery(self, message: BatteryReading, now_s: float) -> None:
        previous = self.sensors.battery if now_s <= self.sensors.fresh_until_s("battery") else None
        self.advance(now_s, None if "battery" in self._settings.publishes_on_change else message)
        commanded = self._commanded(now_s)
        self._watch.observe(message, previous, commanded.battery_mw if commanded else None)
        self.sensors.battery = message

    def advance(self, now_s: float, arriving: BatteryReading | None = None) -> OpenInterval:
        """Count the time up to a moment, closing each interval that it passes."""
        interval = self._interval
        self._watch_clock(now_s)
        if interval is None or now_s < interval.start_s:
            interval = self._open(self._market.interval_start_s(now_s), now_s)
        backfill_until_s = interval.start_s + LONGEST_BACKFILL_S
        while now_s >= interval.end_s:
            self._count(interval, interval.end_s, now_s, arriving)
            self._close(interval, arriving if now_s == interval.end_s else None)
            skip = interval.end_s > backfill_until_s
            start_s = self._market.interval_start_s(now_s) if skip else interval.end_s
            interval = self._open(start_s, start_s)
        if now_s > interval.at_s:
            self._count(interval, now_s, now_s, arriving)
        return interval

    def plant_state(self, now_s: float) -> PlantState:
        """What planning needs to know of the plant now."""
        self.advance(now_s)
        self.scheduler.turn_to(now_s)
        wind, battery = self.sensors.wind, self.sensors.battery
        rated, relied_on = self._plant.battery, self._watch.plant.battery
        # Limits that creep with the state of charge must not cause a refresh at every reading.
        condition = (
            round(10 * relied_on.charge_mw / (rated.charge_mw or 1)),
            round(10 * relied_on.discharge_mw / (rated.discharge_mw or 1)),
            self._watch.energy_jumps,
            self.sensors.trouble("battery", now_s) is None,
        )
        energy_mwh = battery.energy_mwh if battery else rated.start_mwh
        wind_mw = wind.available_mw if wind and not self.sensors.trouble("wind", now_s) else None
        return PlantState(now_s, self._watch.plant, energy_mwh, wind_mw, condition)

    def decide(self, now_s: float) -> Setpoint:
        """The setpoint for a moment: the rule's, or zero with the reason."""
        interval = self.advance(now_s)
        valid_s = max(self._settings.valid_for_seconds, self.sensors.pace_s)
        planned = self.scheduler.bands_at(now_s)
        if trouble := self._trouble(now_s, has_plan=planned is not None):
            self.setpoint = Setpoint(now_s, now_s + valid_s, 0.0, self._safe_limit_mw(), *trouble)
        else:
            assert planned, "no plan is a trouble"
            self.setpoint = self._apply_rule(planned[0], interval, now_s, valid_s)
        self.alarms.update("export-limit", self._excess(self.setpoint), now_s)
        return self.setpoint

    def last_setpoint(self, now_s: float) -> Setpoint:
        """The last setpoint of a run: the battery at zero, and the export limit still held."""
        until_s = now_s + self._settings.valid_for_seconds
        stopping = Trouble("shutdown", "the daemon is stopping")
        return Setpoint(now_s, until_s, 0.0, self._safe_limit_mw(), *stopping)

    def next_deadline_s(self, now_s: float) -> float:
        """The next moment at which the setpoint can change with no message."""
        moments_s = (self.sensors.fresh_until_s("wind"), self.sensors.fresh_until_s("battery"))
        interval_end_s = self._market.interval_start_s(now_s) + self._market.step_s
        return min(moment_s for moment_s in (*moments_s, interval_end_s) if moment_s > now_s)

    def setpoint_is_outdated(self, now_s: float) -> bool:
        """Whether a deadline has passed since the last setpoint, or the clock has stepped back."""
        if self.setpoint is None:
            return False
        return not self.setpoint.time_s <= now_s < self.next_deadline_s(self.setpoint.time_s)

    def _trouble(self, now_s: float, *, has_plan: bool) -> Trouble | None:
        wind, battery = (self.sensors.trouble(sensor, now_s) for sensor in ("wind", "battery"))
        self.alarms.update("wind-sensor", wind.detail if wind else None, now_s)
        self.alarms.update("battery-sensor", battery.detail if battery else None, now_s)
        if self.paused:
            return Trouble("paused", "the operator has paused control")
        if not has_plan:
            return Trouble("no-plan", "there is no plan for this interval")
        return self.scheduler.hold(now_s) or wind or battery

    def _apply_rule(
        self, bands: DispatchBands, interval: OpenInterval, now_s: float, valid_s: float
    ) -> Setpoint:
        wind, battery, plant = self.sensors.wind, self.sensors.battery, self._watch.plant
        assert wind and battery, "a missing reading is a trouble"
        # The plant may hold a setpoint until it expires, so the last seconds never shrink to none.
        left_s = max(interval.end_s - now_s, valid_s)
        ahead_mw = interval.surplus_mws(float(bands.bid_mw)) / left_s
        done = dispatch(
            bands, plant, wind.available_mw, battery.energy_mwh, left_s / HOUR_S, ahead_mw
        )
        battery_mw, limit_mw = float(done.battery_mw), float(done.wind_limit_mw)
        if wind.limit_mw is None:  # wind that someone else holds back cannot feed the battery
            battery_mw = max(battery_mw, min(-plant.grid.import_mw - wind.reading.power_mw, 0))
        reason = "rule" if battery.available else "battery-unavailable"
        curtailed_mw = wind.available_mw - float(done.wind_mw)
        detail = describe_action(bands, wind.available_mw, battery_mw, curtailed_mw, reason)
        wind_limit_mw = None if math.isinf(limit_mw) else limit_mw
        return Setpoint(now_s, now_s + valid_s, battery_mw + 0.0, wind_limit_mw, reason, detail)

    def _excess(self, setpoint: Setpoint) -> str | None:
        """A farm that cannot be curtailed passes its limit once the battery can take no more."""
        wind, grid = self.sensors.wind, self._plant.grid
        if (
            not wind
            or self._plant.wind.curtailable
            or self.sensors.trouble("wind", setpoint.time_s)
        ):
            return None
        output_mw = wind.reading.power_mw + (setpoint.battery_mw if grid.bus == "shared" else 0)
        if output_mw <= grid.export_mw + 1e-6:
            return None
        return f"output is {output_mw:.1f} MW, over the export limit, and cannot be curtailed"

    def _safe_limit_mw(self) -> float | None:
        wind, export_mw = self._plant.wind, self._plant.grid.export_mw
        return export_mw if wind.curtailable and export_mw < wind.capacity_mw else None

    def _commanded(self, now_s: float) -> Setpoint | None:
        """The setpoint that the plant is under."""
        if self._settings.shadow or self.setpoint is None or now_s > self.setpoint.valid_until_s:
            return None
        return self.setpoint

    def _wind_limit_mw(self, now_s: float) -> float | None:
        commanded = self._commanded(now_s)
        return commanded.wind_limit_mw if commanded else None

    def _watch_clock(self, now_s: float) -> None:
        """The alarm stands for an interval after a step back into closed time."""
        if self._interval and now_s < self._interval.start_s:
            self._stepped_back_s = now_s
            message = (
                f"the clock went back from {iso(self._interval.at_s)} to {iso(now_s)}: stored "
                "plans and complete intervals are kept, so a new replay needs a new store"
            )
            self.alarms.update("clock", message, now_s)
        elif now_s > self._stepped_back_s + self._market.step_s:
            self.alarms.update("clock", None, now_s)

    def _open(self, start_s: int, at_s: float) -> OpenInterval:
        self._interval = OpenInterval(start_s, self._market.step_s, at_s)
        return self._interval

    def _count(
        self, interval: OpenInterval, until_s: float, now_s: float, arriving: BatteryReading | None
    ) -> None:
        """Wind holds forward from its reading, and battery power back from the arriving one."""
        wind, battery = self.sensors.wind, arriving or self.sensors.battery
        battery_until_s = self.sensors.fresh_until_s("battery")
        battery_counts = now_s <= battery_until_s if arriving else now_s < battery_until_s
        seconds = min(until_s, self.sensors.fresh_until_s("wind")) - interval.at_s
        if wind and battery and battery_counts and seconds > 0:
            flowing_mw = wind.flowing_mw(self._wind_limit_mw(interval.at_s))
            interval.add(seconds, flowing_mw, wind.available_mw, battery.power_mw)
            interval.available_is_guess |= wind.available_is_guess
        interval.at_s = until_s

    def _close(self, interval: OpenInterval, arriving: BatteryReading | None) -> None:
        bands, baseline = self.scheduler.bands_at(interval.start_s) or (NO_BANDS, NO_BANDS)
        battery = arriving or self.sensors.battery
        energy_mwh = battery.energy_mwh if battery else math.nan
        closed = interval.closed(bands, baseline, self._plant, energy_mwh)
        self.closed.append(self.scheduler.book(closed))

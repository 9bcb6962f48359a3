"""One site's controller: take readings, count energy, decide a setpoint."""

import math
from copy import deepcopy
from dataclasses import dataclass, replace

from controller.core.alarms import Alarms
from controller.core.messages import (
    Activation,
    BatteryReading,
    Command,
    Fill,
    LimitOrder,
    Message,
    MeterReading,
    PriceReading,
    Setpoint,
    Trouble,
    WindReading,
)
from controller.core.sensing.activation import ActivationWatch
from controller.core.sensing.battery_watch import BatteryRecord, BatteryWatch
from controller.core.sensing.evidence import NO_EVIDENCE, Evidence
from controller.core.sensing.frozen_wind import FreezeWatch
from controller.core.sensing.grid_meter import MeterState
from controller.core.sensing.screening import check_time
from controller.core.sensing.sensors import Sensors, WindState
from controller.core.sensing.stored_energy import StoredEnergy
from controller.core.steering.open_interval import OpenInterval
from controller.core.steering.setpoints import SetpointMaker
from controller.core.steering.standing_limits import StandingLimits
from controller.core.steering.tally import IntervalTally
from controller.core.trading.desk import TradingDesk
from controller.core.trading.scheduler import JobScheduler, PlantState
from controller.settings import Settings
from planner.model.envelope import Envelope
from planner.model.ledger import ClosedInterval
from planner.model.table import Table
from planner.times import HOUR_S
from planner.trading.wanted import WantedTrade

COMMAND_LIFETIME_S = 60


@dataclass(frozen=True)
class Checkpoint:
    """What a restart needs, besides plans and trades. `command` is the last pause or resume."""

    interval: OpenInterval | None = None
    command: Command | None = None
    wind: WindState | None = None
    battery: BatteryReading | None = None
    setpoint: Setpoint | None = None
    record: BatteryRecord | None = None
    freeze: FreezeWatch | None = None
    grid_meter: MeterState | None = None
    replan: Command | None = None
    orders: tuple[LimitOrder, ...] = ()
    held_back: Evidence = NO_EVIDENCE


class SiteController:
    """A state machine that is told the time. Closed intervals gather in `closed` until taken.

    `idle_cause` is a fixed word for why the last setpoint left the battery idle off its position.
    """

    def __init__(self, settings: Settings) -> None:
        self.alarms = Alarms()
        self.desk = TradingDesk(settings, self.alarms)
        self.scheduler = JobScheduler(settings, self.desk, self.alarms)
        self.sensors = Sensors(settings.plant, settings.controller)
        self.setpoint: Setpoint | None = None
        self.idle_cause: str | None = None
        self._plant = settings.plant
        self._market = settings.market
        self._settings = settings.controller
        self._watch = BatteryWatch(self._plant, self._settings, self.alarms)
        self._limits = StandingLimits(settings, self._watch, self.sensors, self.desk)
        parts = self.sensors, self._watch, self.desk, self._limits, self.alarms
        self._tally = IntervalTally(settings, *parts)
        self._maker = SetpointMaker(settings, *parts)
        self._activation = ActivationWatch(settings)
        self._command: Command | None = None
        self._replan: Command | None = None
        self._stored_tables: int | None = None

    @property
    def closed(self) -> list[ClosedInterval]:
        return self._tally.closed

    @closed.setter
    def closed(self, intervals: list[ClosedInterval]) -> None:
        self._tally.closed = intervals

    @property
    def paused(self) -> bool:
        """Whether the battery is held at zero until `resume`."""
        return self.stopped or (self._command is not None and self._command.action == "pause")

    @property
    def stopped(self) -> bool:
        """Whether the controller has paused itself."""
        return self._watch.record.reversal is not None

    @property
    def battery_limits(self) -> Envelope:
        """What the battery reports and has shown. It is one object for as long as it holds."""
        return self._watch.limits

    @property
    def limit_order(self) -> LimitOrder | None:
        """The system operator's order that holds, if one does."""
        return self._limits.orders.tightest

    @property
    def energy_mwh(self) -> float | None:
        """The stored energy that control counts on. None until the battery has told it."""
        return self._watch.energy_mwh

    @property
    def surplus_mwh(self) -> float | None:
        """What the open interval has delivered beyond its position, if it has one."""
        interval = self._tally.interval
        if interval and (planned := self.desk.bands.at(interval.start_s, interval.at_s)):
            return interval.surplus_mws(float(planned[0].position_mw)) / HOUR_S
        return None

    def checkpoint(self) -> Checkpoint:
        """A meter that has gone stale is left out, so that a restart forgets one that is gone."""
        interval, sensors = self._tally.interval, self.sensors
        has_meter = interval and interval.at_s <= sensors.fresh_until_s("meter")
        return Checkpoint(
            replace(interval, called_mws=dict(interval.called_mws)) if interval else None,
            self._command,
            sensors.wind,
            sensors.battery,
            self.setpoint,
            deepcopy(self._watch.record),
            replace(sensors.freeze),
            sensors.meter_state if has_meter else None,
            self._replan,
            tuple(self._limits.orders.newest.values()),
            sensors.curtailment.evidence,
        )

    def restore(self, checkpoint: Checkpoint) -> None:
        sensors, watch, interval = self.sensors, self._watch, checkpoint.interval
        self._tally.interval, self._command = interval, checkpoint.command
        sensors.wind, sensors.battery = checkpoint.wind, checkpoint.battery
        self._replan, sensors.curtailment.evidence = checkpoint.replan, checkpoint.held_back
        self._limits.orders.keep(checkpoint.orders)
        sensors.restore_meter(checkpoint.grid_meter)
        sensors.freeze = checkpoint.freeze or FreezeWatch()
        watch.record = checkpoint.record or BatteryRecord()
        if checkpoint.setpoint:
            self._issue(checkpoint.setpoint)
        if checkpoint.battery:
            watch.take_limits(checkpoint.battery)
        if interval and checkpoint.battery and not checkpoint.record:  # from store version 1
            watch.record.energy = StoredEnergy.first(checkpoint.battery.energy_mwh)
            watch.turn_to(self._market.day_of(interval.start_s).toordinal())
            interval.count_back(checkpoint.battery.energy_mwh, self._plant.battery)

    def await_inputs(self, stored: Table) -> None:
        """Hold the limits of a stored table, and the battery at zero, until the next inputs."""
        self.desk.take_inputs(stored)
        self._stored_tables = self.desk.history.tables_taken

    def observe(self, message: Message, now_s: float) -> None:
        """Take a message that arrived at a moment, or raise RejectedError."""
        if isinstance(message, Command):
            self._take_command(message, now_s)
        elif isinstance(message, LimitOrder):
            self.advance(now_s)
            self._limits.orders.take(message, now_s)
        elif isinstance(message, PriceReading):
            self.desk.history.take_estimate(message, now_s, self._settings.max_skew_seconds)
        elif isinstance(message, Fill):
            self.desk.book.blotter.take_fill(message, now_s)
        elif isinstance(message, Activation):
            self._activation.take(message, now_s, self.sensors.pace_s)
        elif isinstance(message, WindReading):
            self._take_wind(message, now_s)
        elif isinstance(message, MeterReading):
            self.sensors.screen("meter", message, now_s)
            self.advance(now_s)
            self.sensors.take_meter(message, self._tally.wind_limit_mw, now_s)
        elif isinstance(message, BatteryReading) and self._plant.battery.exists:
            self._take_battery(message, now_s)

    def advance(self, now_s: float) -> OpenInterval:
        """Count the time up to a moment, closing each interval that it passes."""
        return self._tally.advance(now_s)

    def plant_state(self, now_s: float) -> PlantState:
        """What planning needs: the plant as the interval began, so only news changes a refresh."""
        interval, wind = self.advance(now_s), self.sensors.wind
        wind_counts = not (self.sensors.trouble("wind", now_s) or self.sensors.disagree(now_s))
        is_last_call = not interval.had_last_call and self.desk.wanted.is_last_call(now_s)
        if wind and wind_counts and (interval.first_wind_mw is None or is_last_call):
            interval.first_wind_mw = wind.available_mw
            interval.had_last_call |= is_last_call
        battery, reported = self._plant.battery, self._watch.limits
        # Limits that creep with the state of charge must not cause a refresh at every reading.
        condition = (
            round(10 * min(-float(reported.lowest_mw) / (battery.charge_mw or 1), 1)),
            round(10 * min(float(reported.highest_mw) / (battery.discharge_mw or 1), 1)),
            round(50 * min(self._limits.orders.export_mw / self._plant.wind.capacity_mw, 10)),
            interval.corrections,
            interval.had_last_call,
            self.sensors.trouble("battery", now_s) is None,
        )
        state = PlantState(
            now_s,
            self.sensors.pace_s,
            reported,
            self._watch.record.derating,
            battery.start_mwh if interval.start_mwh is None else interval.start_mwh,
            interval.first_wind_mw if wind_counts else None,
            condition,
            interval.discharged_before_mwh,
            interval.drawn_lately_mwh,
            self.limit_order,
        )
        self.scheduler.turn_to(state)
        self._maker.duty.look_ahead(state)
        return state

    def decide(self, now_s: float) -> Setpoint:
        """The setpoint for a moment: the rule's, or zero with the reason."""
        interval = self.advance(now_s)
        planned = self.desk.bands.at(now_s, now_s)
        self.idle_cause = None
        if trouble := self._trouble(now_s, has_plan=planned is not None):
            setpoint = self._maker.held(trouble, interval, now_s)
        else:
            assert planned, "no plan is a trouble"
            setpoint, self.idle_cause = self._maker.by_rule(
                planned[0], interval, self.setpoint, now_s
            )
        setpoint = self._limits.beside_battery(setpoint)
        is_reported = self._activation.reported_mw(now_s, self.sensors.pace_s) is not None
        self._maker.duty.watch(setpoint.reason, self._maker.missed_energy, is_reported, now_s)
        self._issue(setpoint)
        self.alarms.update("export-limit", self._limits.excess(setpoint), now_s)
        return setpoint

    def wanted_trades(self, now_s: float) -> list[WantedTrade]:
        """None is wanted while the plant's state is in doubt. A battery that is away is known."""
        is_steering = self.setpoint and self.setpoint.reason in ("rule", "battery-unavailable")
        return (
            self.desk.wanted.standing(now_s)
            if is_steering and not self.sensors.doubt(now_s)
            else []
        )

    def last_setpoint(self, now_s: float) -> Setpoint:
        """The last setpoint of a run: the battery at zero, and the export limit still held."""
        return self._maker.zero(Trouble("shutdown", "the daemon is stopping"), now_s)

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

    def _take_command(self, command: Command, now_s: float) -> None:
        newest = self._replan if command.action == "replan" else self._command
        # On a simulated clock, many steps can pass while a command is on its way.
        age_s = COMMAND_LIFETIME_S * max(self.sensors.pace_s, 1)
        skew_s = self._settings.max_skew_seconds
        check_time(command, newest, now_s, max_age_s=age_s, max_skew_s=skew_s)
        if command.action == "replan":
            self.desk.ask_to_replan(now_s)
            self._replan = command
            return
        self._command = command
        if command.action == "resume":
            self._watch.resume()

    def _take_wind(self, reading: WindReading, now_s: float) -> None:
        self.sensors.screen("wind", reading, now_s)
        if not self._plant.battery.exists:  # so no sensor reports on it
            none = BatteryReading(reading.time_s, self._plant.battery.start_mwh, 0)
            self._tally.take_battery(none, now_s)
        self.advance(now_s)
        tops_mw = self._limits.tops_mw(now_s)
        self.sensors.take_wind(reading, self._tally.wind_limit_mw, tops_mw, now_s)

    def _take_battery(self, reading: BatteryReading, now_s: float) -> None:
        if not reading.available and math.isnan(reading.energy_mwh):
            reading = reading._replace(energy_mwh=max(self._watch.assumed_mwh, 0.0))
        if not reading.available and math.isnan(reading.power_mw):
            reading = reading._replace(power_mw=0.0)
        self.sensors.screen("battery", reading, now_s)
        told, pace_s = self._tally.commanded, self.sensors.pace_s
        self._tally.take_battery(self._activation.with_called(reading, told, now_s, pace_s), now_s)
        self.alarms.update("battery-energy", self._watch.energy_trouble(), now_s)

    def _trouble(self, now_s: float, *, has_plan: bool) -> Trouble | None:
        sensors, reversal = self.sensors, self._watch.record.reversal
        if reversal:
            reversal += ". It is held at zero until `windkeel resume`"
        for code, message in (
            *sensors.alarms(now_s),
            ("battery-energy", self._watch.energy_trouble()),
            ("battery-reversed", reversal),
        ):
            self.alarms.update(code, message, now_s)
        if reversal:
            return Trouble("battery-reversed", reversal)
        if self.paused:
            return Trouble("paused", "the operator has paused control")
        if self._stored_tables == self.desk.history.tables_taken:
            return Trouble("reading-inputs", "the inputs have not been read since the start")
        if not has_plan:
            return Trouble("no-plan", "there is no plan for this interval")
        hold = self.desk.book.hold(now_s)
        return hold or sensors.trouble("wind", now_s) or sensors.trouble("battery", now_s)

    def _issue(self, setpoint: Setpoint) -> None:
        self.setpoint = setpoint
        if not self._settings.shadow:
            self._tally.commanded = setpoint

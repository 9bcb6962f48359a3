"""Making a setpoint: the rule's, or zero with its reason."""

from controller.core.alarms import Alarms
from controller.core.messages import Setpoint, Trouble
from controller.core.sensing.battery_watch import BatteryWatch
from controller.core.sensing.sensors import Sensors
from controller.core.steering.action import (
    Situation,
    fixed_band,
    follow_gently,
    follow_rule,
    idle_cause,
    missed_energy_limit,
)
from controller.core.steering.gentle import GentleControl
from controller.core.steering.open_interval import OpenInterval
from controller.core.steering.services import ENDS_SERVICES, ServiceDuty
from controller.core.steering.standing_limits import StandingLimits
from controller.core.steering.wording import describe_action
from controller.core.trading.desk import TradingDesk
from controller.settings import Settings
from planner.model.rule import DispatchBands

NOT_RESTORED = "the stored energy is outside its margins, and stays so while the battery is held"


class SetpointMaker:
    """`missed_energy` says which limit on energy the last setpoint cannot meet."""

    def __init__(
        self,
        settings: Settings,
        sensors: Sensors,
        watch: BatteryWatch,
        desk: TradingDesk,
        limits: StandingLimits,
        alarms: Alarms,
    ) -> None:
        self.duty = ServiceDuty(settings, desk, limits, alarms)
        self.missed_energy: str | None = None
        self._plant, self._market = settings.plant, settings.market
        self._valid_for_s = settings.controller.valid_for_seconds
        self._gentle = GentleControl(settings.controller)
        self._sensors, self._watch, self._desk = sensors, watch, desk
        self._limits, self._alarms = limits, alarms

    def by_rule(
        self, bands: DispatchBands, interval: OpenInterval, last: Setpoint | None, now_s: float
    ) -> tuple[Setpoint, str | None]:
        """The setpoint, and why it leaves the battery idle off its position, if it does."""
        sensors, watch = self._sensors, self._watch
        assert sensors.wind and sensors.battery, "a missing reading is a trouble"
        if sensors.disagree(now_s):
            bands = fixed_band(bands, self._sold_mw(interval, now_s))
        now = Situation(
            now_s,
            max(self._valid_for_s, sensors.pace_s),
            bands,
            interval,
            self._plant,
            self._limits.envelope(now_s, interval),
            sensors.wind,
            sensors.meter_offset_mw(now_s),
            watch.assumed_mwh,
            watch.disputed_gauge_mwh,
            max(self._plant.battery.daily_discharge_mwh - watch.discharged_today_mwh, 0.0),
            sensors.doubt(now_s),
        )
        self.missed_energy = missed_energy_limit(now)
        if not self._market.services:  # with them, it is told as capacity at risk
            self._alarms.update("energy-limit", self.missed_energy, now_s)
        if self._gentle.is_on:
            action = follow_gently(now, self._gentle, last, sensors.pace_s)
        else:
            action = follow_rule(now)
        reason, cause = "rule" if sensors.battery.available else "battery-unavailable", None
        if sensors.battery.available and self._plant.battery.exists:
            cause = idle_cause(now, action.battery_mw)
        detail = describe_action(now, action, reason, cause)
        if order := self._limits.orders.tightest:
            detail = f"under an order to export at most {order.export_mw:g} MW: {detail}"
        until_s, served_mw = now_s + now.valid_s, self.duty.served_mw(reason, now_s)
        powers_mw = action.battery_mw, action.wind_limit_mw
        return Setpoint(now_s, until_s, *powers_mw, reason, detail, served_mw), cause

    def held(self, trouble: Trouble, interval: OpenInterval, now_s: float) -> Setpoint:
        """Zero, under which activation may go on, and nothing restores what it draws."""
        self.missed_energy, energy_mwh = None, self._watch.energy_mwh
        if self._market.services and energy_mwh is not None:
            is_outside = self._limits.envelope(now_s, interval).missed_by(
                energy_mwh, self._plant.battery
            )
            self.missed_energy = NOT_RESTORED if is_outside else None
        return self.zero(trouble, now_s)

    def zero(self, trouble: Trouble, now_s: float) -> Setpoint:
        (reason, detail), served_mw = trouble, self.duty.served_mw(trouble.reason, now_s)
        if served_mw and reason in ENDS_SERVICES and (forfeit := self.duty.forfeit(now_s)):
            detail += f"; {forfeit}"
        limit_mw = self._limits.idle_wind_limit_mw(now_s, served_mw)
        until_s = now_s + max(self._valid_for_s, self._sensors.pace_s)
        return Setpoint(now_s, until_s, 0.0, limit_mw, reason, detail, served_mw)

    def _sold_mw(self, interval: OpenInterval, now_s: float) -> float:
        """The battery's schedule as it was bid and traded. A refresh's answers the wind too."""
        found = self._desk.book.delivering(now_s, now_s)
        assert found, "no plan is a trouble"
        position, row = found
        traded_mw = float(position.mw[row] - position.clearing.day_ahead_mw[row])
        its_mw = self._desk.wanted.battery_mw(interval.start_s, traded_mw)
        return float(position.plan.schedule.bands.scheduled_mw[row]) + its_mw

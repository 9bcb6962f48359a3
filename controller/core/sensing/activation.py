"""Which part of the battery's power is an ancillary service's, and so no doing of the setpoint."""

from collections.abc import Mapping

from controller.core.messages import Activation, BatteryReading, RejectedError, Setpoint
from controller.core.sensing.evidence import NO_EVIDENCE
from controller.core.sensing.screening import BATTERY_MARGIN, check_time
from controller.core.sensing.sensors import LATE, ON_TIME
from controller.settings import Settings

UNREPORTED = "unreported"
"""The name under which activation counts that was only inferred."""


class ActivationWatch:
    def __init__(self, settings: Settings) -> None:
        self._lifetime_s = settings.controller.reading_lifetime_s("battery")
        self._skew_s = settings.controller.max_skew_seconds
        self._services = {service.name: service for service in settings.market.services}
        self._most_mw = BATTERY_MARGIN * max(
            settings.battery.charge_mw, settings.battery.discharge_mw
        )
        self._report: Activation | None = None
        self._slow = NO_EVIDENCE

    def take(self, report: Activation, now_s: float, pace_s: float) -> None:
        """Take the plant's report, or raise RejectedError."""
        for name, mw in report.mw.items():
            if (service := self._services.get(name)) is None:
                raise RejectedError("bad-value", f"there is no section [ancillary.{name:.40}]")
            if abs(mw) > self._most_mw:
                raise RejectedError("out-of-range", f"{name} is {mw:g}: kW for MW?")
            goes_that_way = service.goes_up if mw > 0 else service.goes_down
            if not goes_that_way and abs(mw) > service.lot_mw / 2:
                raise RejectedError("out-of-range", f"{name} is {mw:g}, and upward is positive")
        before, age_s = self._report, max(self._lifetime_s, pace_s)
        check_time(report, before, now_s, max_age_s=age_s, max_skew_s=self._skew_s)
        self._slow = self._slow.plus(LATE if before and now_s - before.time_s > age_s else ON_TIME)
        self._report = report

    def reported_mw(self, now_s: float, pace_s: float) -> Mapping[str, float] | None:
        """Reports that lapse time after time count as none, and so raise one alarm."""
        return None if self._slow.stands else self._fresh_mw(now_s, pace_s)

    def with_called(
        self, reading: BatteryReading, told: Setpoint | None, now_s: float, pace_s: float
    ) -> BatteryReading:
        """With no report, power beyond the setpoint counts as called, if it can have been."""
        called_mw = self._fresh_mw(now_s, pace_s)
        if called_mw is None and told and (served := told.ancillary_mw) and any(served.values()):
            up_mw = sum(served.get(s.name, 0) for s in self._services.values() if s.goes_up)
            down_mw = sum(served.get(s.name, 0) for s in self._services.values() if s.goes_down)
            called_mw = {UNREPORTED: min(max(reading.power_mw - told.battery_mw, -down_mw), up_mw)}
        return reading._replace(called_mw=called_mw) if called_mw else reading

    def _fresh_mw(self, now_s: float, pace_s: float) -> Mapping[str, float] | None:
        report, age_s = self._report, max(self._lifetime_s, pace_s)
        return report.mw if report and abs(now_s - report.time_s) <= age_s else None

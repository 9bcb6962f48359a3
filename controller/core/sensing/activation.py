"""Which part of the battery's power is an ancillary service's, and so no doing of the setpoint."""

from collections.abc import Mapping

from controller.core.messages import Activation, BatteryReading, RejectedError, Setpoint
from controller.core.sensing.screening import BATTERY_MARGIN, check_time
from controller.settings import Settings

UNREPORTED = "unreported"
"""The name under which activation counts that was only inferred."""


class ActivationWatch:
    def __init__(self, settings: Settings) -> None:
        self._settings = settings.controller
        self._services = {service.name: service for service in settings.market.services}
        self._most_mw = BATTERY_MARGIN * max(
            settings.battery.charge_mw, settings.battery.discharge_mw
        )
        self._report: Activation | None = None

    def take(self, report: Activation, now_s: float, pace_s: float) -> None:
        """Take the plant's report, or raise RejectedError."""
        for name, mw in report.mw.items():
            if (service := self._services.get(name)) is None:
                raise RejectedError("bad-value", f"there is no section [ancillary.{name:.40}]")
            if abs(mw) > self._most_mw:
                raise RejectedError("out-of-range", f"{name} is {mw:g}: kW for MW?")
            if (
                not (service.goes_up if mw > 0 else service.goes_down)
                and abs(mw) > service.lot_mw / 2
            ):
                raise RejectedError("out-of-range", f"{name} is {mw:g}, and upward is positive")
        skew_s = self._settings.max_skew_seconds
        check_time(
            report, self._report, now_s, max_age_s=self._lifetime_s(pace_s), max_skew_s=skew_s
        )
        self._report = report

    def reported_mw(self, now_s: float, pace_s: float) -> Mapping[str, float] | None:
        report = self._report
        return (
            report.mw if report and abs(now_s - report.time_s) <= self._lifetime_s(pace_s) else None
        )

    def with_called(
        self, reading: BatteryReading, told: Setpoint | None, now_s: float, pace_s: float
    ) -> BatteryReading:
        """With no report, power beyond the setpoint counts as called, if it can have been."""
        called_mw = self.reported_mw(now_s, pace_s)
        if called_mw is None and told and (served := told.ancillary_mw) and any(served.values()):
            up_mw = sum(mw for name, mw in served.items() if self._goes(name, "goes_up"))
            down_mw = sum(mw for name, mw in served.items() if self._goes(name, "goes_down"))
            called_mw = {UNREPORTED: min(max(reading.power_mw - told.battery_mw, -down_mw), up_mw)}
        return reading._replace(called_mw=called_mw) if called_mw else reading

    def _goes(self, name: str, way: str) -> bool:
        return bool(getattr(self._services.get(name), way, False))

    def _lifetime_s(self, pace_s: float) -> float:
        return max(self._settings.reading_lifetime_s("battery"), pace_s)

"""Smoothing, a deadband and a ramp: only an interval's energy is settled, not its gusts."""

import math
from dataclasses import replace

from controller.core.messages import Setpoint
from controller.core.steering.open_interval import OpenInterval
from controller.settings.control import ControllerSettings
from planner.model.rule import DispatchBands
from planner.times import MINUTE_S


class GentleControl:
    """Shapes what the rule asks for. It knows no limits: protection is applied after it."""

    def __init__(self, settings: ControllerSettings) -> None:
        self.is_on = bool(
            settings.smoothing_seconds or settings.deadband_mw or settings.ramp_mw_per_minute
        )
        self._settings = settings
        self._sum_mw = self._weight = 0.0
        self._at_s: float | None = None

    def smoothed_mw(self, wind_mw: float, now_s: float) -> float:
        """The wind's exponential mean, with weights exp(-age / `smoothing_seconds`).

        It is divided by the weights' sum, so that the first gust after a start counts no more
        than any other.
        """
        settings = self._settings
        if not settings.smoothing_seconds:
            return wind_mw
        seconds = settings.heartbeat_seconds if self._at_s is None else abs(now_s - self._at_s)
        kept = math.exp(-seconds / settings.smoothing_seconds)
        self._sum_mw = kept * self._sum_mw + (1 - kept) * wind_mw
        self._weight, self._at_s = kept * self._weight + (1 - kept), now_s
        return self._sum_mw / self._weight if self._weight else wind_mw

    def beyond_deadband_mw(self, imbalance_mw: float) -> float:
        """The part of an imbalance to answer now. The rest adds up, and is answered later."""
        return math.copysign(max(abs(imbalance_mw) - self._settings.deadband_mw, 0), imbalance_mw)

    def held_mw(self, target_mw: float, last_mw: float) -> float:
        """A target, unless it is within the deadband of zero or of the last setpoint."""
        if abs(target_mw) < self._settings.deadband_mw:
            return 0.0
        return last_mw if abs(target_mw - last_mw) < self._settings.deadband_mw else target_mw

    def ramped_mw(self, target_mw: float, last_mw: float, seconds: float) -> float:
        """As far towards a target as the ramp allows in some seconds."""
        if self._settings.ramp_mw_per_minute is None:
            return target_mw
        reach_mw = self._settings.ramp_mw_per_minute * seconds / MINUTE_S
        return min(max(target_mw, last_mw - reach_mw), last_mw + reach_mw)

    def since(self, last: Setpoint | None, now_s: float, pace_s: float) -> tuple[float, float]:
        """The power in force, and the seconds to ramp over. A long wait earns no larger step."""
        seconds = pace_s or self._settings.heartbeat_seconds
        if last and last.time_s <= now_s <= last.valid_until_s:
            return last.battery_mw, min(now_s - last.time_s, seconds)
        return 0.0, seconds


def remaining_band(bands: DispatchBands, interval: OpenInterval, left_s: float) -> DispatchBands:
    """The band for the time left that keeps the interval's mean power within its band.

        edge_left = edge + (edge * covered_s - battery_mws) / left_s

    Without this, scheduled energy that a ramp has delayed would never be made up.
    """
    stretch = 1 + interval.covered_s / left_s
    return replace(
        bands,
        scheduled_mw=bands.scheduled_mw * stretch - interval.own_mws / left_s,
        charge_reserve_mw=bands.charge_reserve_mw * stretch,
        discharge_reserve_mw=bands.discharge_reserve_mw * stretch,
    )

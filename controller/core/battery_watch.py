"""Whether the battery does what it is told, and what it can be asked for."""

import math

from controller.core.alarms import Alarms
from controller.core.messages import BatteryReading
from planner.model.plant import PlantSpec
from planner.times import HOUR_S

POWER_TOLERANCE = 0.1
"""As a share of rated power."""
ENERGY_TOLERANCE = 0.1
"""As a share of the highest energy."""
PATIENCE = 5
"""A battery that misses for this many times `follow_within_seconds` is asked for less."""
PROBATION_S = 1800
"""After this long, such a battery is asked for full power again."""


class BatteryWatch:
    """Compares readings with setpoints. `plant` is the plant as it can be relied on now."""

    def __init__(self, rated: PlantSpec, follow_within_s: float, alarms: Alarms) -> None:
        self.plant = rated
        self.energy_jumps = 0
        self._rated = rated
        self._follow_within_s = follow_within_s
        self._alarms = alarms
        self._missing_since_s: float | None = None
        self._shown_mw = (math.inf, math.inf)
        self._probation_until_s = -math.inf
        self._jumped_at_s = -math.inf

    def observe(
        self, reading: BatteryReading, previous: BatteryReading | None, asked_mw: float | None
    ) -> None:
        """Take a reading, with the fresh one before it and the power asked in between, if any."""
        self._watch_following(reading, previous, asked_mw)
        self._watch_energy(reading, previous)
        reported_mw = _reported_limits_mw(reading)
        reported = self._rated.derated(*reported_mw)
        self.plant = reported.derated(*self._shown_mw)
        message = None
        if not reading.available:
            message = "the battery reports that it is unavailable"
        elif reported is not self._rated:
            message = (
                f"the battery reports limits of {reported.battery.charge_mw:g} MW charging "
                f"and {reported.battery.discharge_mw:g} MW discharging"
            )
        self._alarms.update("battery-derated", message, reading.time_s)

    def _watch_following(
        self, reading: BatteryReading, previous: BatteryReading | None, asked_mw: float | None
    ) -> None:
        now_s, given_mw, battery = reading.time_s, reading.power_mw, self._rated.battery
        if not 0 < self._probation_until_s - now_s <= PROBATION_S:
            self._shown_mw = (math.inf, math.inf)
        tolerance_mw = POWER_TOLERANCE * max(battery.charge_mw, battery.discharge_mw, 0.1)
        if previous is None or asked_mw is None or abs(given_mw - asked_mw) <= tolerance_mw:
            self._missing_since_s = None
            if self._shown_mw == (math.inf, math.inf):
                self._alarms.update("battery-not-following", None, now_s)
            return
        if self._missing_since_s is None:
            self._missing_since_s = previous.time_s
        missed_s = now_s - self._missing_since_s
        if missed_s >= self._follow_within_s:
            message = f"the battery gives {given_mw:.1f} MW where {asked_mw:.1f} MW was asked"
            self._alarms.update("battery-not-following", message, now_s)
        if missed_s >= PATIENCE * self._follow_within_s:
            charge_mw, discharge_mw = self._shown_mw
            if asked_mw < given_mw <= 0:
                self._shown_mw = (abs(given_mw), discharge_mw)
            elif 0 <= given_mw < asked_mw:
                self._shown_mw = (charge_mw, given_mw)
            else:  # it overshoots or runs the wrong way, so nothing is asked of it
                self._shown_mw = (0.0, 0.0)
            self._probation_until_s = now_s + PROBATION_S

    def _watch_energy(self, reading: BatteryReading, previous: BatteryReading | None) -> None:
        battery, now_s = self._rated.battery, reading.time_s
        tolerance_mwh = ENERGY_TOLERANCE * max(battery.max_mwh, 0.1)
        if previous is not None:
            hours = (now_s - previous.time_s) / HOUR_S
            # Either reading's power may be the one that held in between.
            least_mwh = min(
                float(battery.energy_after(previous.energy_mwh, power_mw, hours))
                for power_mw in (previous.power_mw, reading.power_mw)
            )
            if (lost_mwh := least_mwh - reading.energy_mwh) > tolerance_mwh:
                self.energy_jumps += 1
                self._jumped_at_s = now_s
                message = f"the battery reports {lost_mwh:.1f} MWh less than its power explains"
                self._alarms.update("battery-energy", message, now_s)
        if abs(now_s - self._jumped_at_s) >= PROBATION_S:
            slack_mwh = tolerance_mwh / 10
            inside = (
                battery.min_mwh - slack_mwh <= reading.energy_mwh <= battery.max_mwh + slack_mwh
            )
            outside = f"the battery holds {reading.energy_mwh:.1f} MWh, which is outside its band"
            self._alarms.update("battery-energy", None if inside else outside, now_s)


def _reported_limits_mw(reading: BatteryReading) -> tuple[float, float]:
    if not reading.available:
        return 0.0, 0.0
    charge_mw, discharge_mw = reading.charge_limit_mw, reading.discharge_limit_mw
    return (
        math.inf if charge_mw is None else charge_mw,
        math.inf if discharge_mw is None else discharge_mw,
    )

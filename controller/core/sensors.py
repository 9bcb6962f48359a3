"""The newest believable readings, and how long they count."""

import math
from dataclasses import dataclass, field
from typing import NamedTuple

from controller.core.messages import (
    BatteryReading,
    MeterReading,
    RejectedError,
    Sensor,
    WindReading,
)
from controller.core.screening import check_time, check_values
from controller.settings.control import ControllerSettings
from planner.model.plant import PlantSpec

AT_LIMIT_SHARE = 0.01
"""Output this near a limit, as a share of capacity, is taken to be held by it."""


class WindState(NamedTuple):
    """A wind reading, read in the light of the limit that the farm was under."""

    reading: WindReading
    limit_mw: float | None
    available_mw: float
    available_is_guess: bool

    def flowing_mw(self, limit_mw: float | None) -> float:
        """The farm's output under a limit: as measured, unless the limit has changed since."""
        if limit_mw == self.limit_mw:
            return self.reading.power_mw
        return min(self.available_mw, math.inf if limit_mw is None else limit_mw)


class Trouble(NamedTuple):
    """Why the battery must go to zero."""

    reason: str
    detail: str


@dataclass
class Sensors:
    """`pace_s` is the simulator's step, for which any reading holds; it is 0 on the wall clock."""

    plant: PlantSpec
    settings: ControllerSettings
    pace_s: float = 0.0
    wind: WindState | None = None
    battery: BatteryReading | None = None
    meter: MeterReading | None = None
    _rejections: dict[str, RejectedError] = field(default_factory=dict)

    def screen(self, reading: WindReading | BatteryReading, now_s: float) -> None:
        """Raise RejectedError unless the reading can be believed."""
        sensor: Sensor = "wind" if isinstance(reading, WindReading) else "battery"
        check_values(reading, self.plant)
        check_time(
            reading,
            self._newest(sensor),
            now_s,
            max_age_s=self._lifetime_s(sensor),
            max_skew_s=self.settings.max_skew_seconds,
        )
        self._rejections.pop(sensor, None)

    def note_rejection(self, sensor: str, error: RejectedError) -> None:
        """Remember why a sensor's last message was dropped, in case it then goes stale."""
        self._rejections[sensor] = error

    def take_wind(self, reading: WindReading, limit_mw: float | None) -> None:
        """Take a screened reading. Output that sits at a limit says nothing of the wind."""
        margin_mw = AT_LIMIT_SHARE * self.plant.wind.capacity_mw
        held = limit_mw is not None and reading.power_mw >= limit_mw - margin_mw
        available_mw = reading.available_mw
        is_guess = held and available_mw is None
        if available_mw is None:
            available_mw = self.wind.available_mw if held and self.wind else reading.power_mw
        self.wind = WindState(reading, limit_mw, max(available_mw, reading.power_mw), is_guess)

    def fresh_until_s(self, sensor: Sensor) -> float:
        newest = self._newest(sensor)
        return newest.time_s + self._lifetime_s(sensor) if newest else -math.inf

    def trouble(self, sensor: Sensor, now_s: float) -> Trouble | None:
        """What is wrong with a sensor, if it has no reading that counts."""
        newest = self._newest(sensor)
        from_future = newest and newest.time_s > now_s + self.settings.max_skew_seconds
        if now_s < self.fresh_until_s(sensor) and not from_future:
            return None
        if from_future:
            return Trouble("clock-skew", f"clock skew: the last {sensor} reading is in the future")
        if newest:
            reason = f"stale-{sensor}"
            detail = f"the {sensor} reading is stale: over {self._lifetime_s(sensor):g} s old"
        else:
            reason, detail = f"missing-{sensor}", f"no {sensor} reading has arrived"
        if rejection := self._rejections.get(sensor):
            reason = "clock-skew" if rejection.cause == "clock-skew" else reason
            detail += f"; the last message was rejected ({rejection})"
        return Trouble(reason, detail)

    def _newest(self, sensor: Sensor) -> WindReading | BatteryReading | None:
        if sensor == "battery":
            return self.battery
        return self.wind.reading if self.wind else None

    def _lifetime_s(self, sensor: Sensor) -> float:
        sensor = sensor if self.plant.battery.exists else "wind"  # whose readings stand in for it
        if sensor in self.settings.publishes_on_change:
            return max(self.settings.on_change_stale_after_seconds, self.pace_s)
        return max(self.settings.stale_after_seconds, self.pace_s)

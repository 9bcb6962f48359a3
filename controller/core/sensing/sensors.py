"""The newest believable readings, and how long they count."""

import math
from dataclasses import dataclass, field
from typing import NamedTuple, TypeAlias

from controller.core.messages import (
    BatteryReading,
    MeterReading,
    RejectedError,
    Sensor,
    Trouble,
    WindReading,
)
from controller.core.sensing.frozen_wind import FreezeWatch
from controller.core.sensing.grid_meter import MeterState, judge_meter
from controller.core.sensing.screening import check_time, check_values
from controller.settings.control import ControllerSettings
from planner.model.plant import PlantSpec
from planner.model.table import Table
from planner.times import iso

AT_LIMIT_SHARE = 0.01
"""Output this near a limit, as a share of capacity, is taken to be held by it."""
CALM_SHARE, RATED_SHARE = 0.01, 0.95
"""Below the one and above the other, as shares of capacity, output may be quite steady."""
SAME_MOMENT_S = 0.5
"""Readings dated this near the meter's belong with it, whichever arrives first."""
Reading: TypeAlias = WindReading | BatteryReading | MeterReading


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


@dataclass
class Sensors:
    """`pace_s` is the simulator's step, for which any reading holds; it is 0 on the wall clock."""

    plant: PlantSpec
    settings: ControllerSettings
    pace_s: float = 0.0
    wind: WindState | None = None
    battery: BatteryReading | None = None
    meter_state: MeterState | None = None
    freeze: FreezeWatch = field(default_factory=FreezeWatch)
    _meter_before: MeterState | None = None
    _metered_limit_mw: float | None = None
    _rejections: dict[str, RejectedError] = field(default_factory=dict)

    @property
    def meter(self) -> MeterReading | None:
        return self.meter_state.reading if self.meter_state else None

    @property
    def trusted_meter(self) -> MeterState | None:
        return self.meter_state if self.meter_state and not self.meter_state.fault else None

    @property
    def meter_is_expected(self) -> bool:
        """A site need have no meter, but one that has spoken at all should go on."""
        return self.meter_state is not None or "meter" in self._rejections

    def restore_meter(self, state: MeterState | None) -> None:
        self.meter_state = self._meter_before = state

    def screen(self, sensor: Sensor, reading: Reading, now_s: float) -> None:
        """Raise RejectedError unless the reading can be believed."""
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

    def take_wind(
        self, reading: WindReading, limit_mw: float | None, announced: Table, now_s: float
    ) -> None:
        """Take a screened reading. Output that sits at a limit says nothing of the wind."""
        margin_mw = AT_LIMIT_SHARE * self.plant.wind.capacity_mw
        is_limited = limit_mw is not None and reading.power_mw >= limit_mw - margin_mw
        available_mw = reading.available_mw
        is_guess = is_limited and available_mw is None
        if available_mw is None:
            available_mw = self.wind.available_mw if is_limited and self.wind else reading.power_mw
        self.wind = WindState(reading, limit_mw, max(available_mw, reading.power_mw), is_guess)
        if "wind" not in self.settings.publishes_on_change:
            at_limit = limit_mw is not None and abs(reading.power_mw - limit_mw) <= margin_mw
            held_back = (reading.available_mw or 0) > reading.power_mw + margin_mw
            repeats = reading.power_mw in self.freeze.values_mw[-1:]
            at_an_end = repeats and self._is_at_an_end(reading, announced)
            self.freeze.take(reading, is_curtailed=at_limit or held_back, is_at_an_end=at_an_end)
        self._compare_meter(reading.time_s, now_s)

    def take_battery(self, reading: BatteryReading, now_s: float) -> None:
        self.battery = reading
        self._compare_meter(reading.time_s, now_s)

    def take_meter(self, reading: MeterReading, limit_mw: float | None, now_s: float) -> None:
        """Take a screened reading, with the limit that the farm is under."""
        self._meter_before, self._metered_limit_mw = self.meter_state, limit_mw
        self._judge_meter(reading, now_s)

    def meter_offset_mw(self, now_s: float) -> float:
        """What the meter shows beyond wind plus battery, or 0 while it does not count."""
        if self.meter_state is None or self.trouble("meter", now_s):
            return 0.0
        return self.meter_state.mean_offset_mw or 0.0

    def fresh_until_s(self, sensor: Sensor) -> float:
        newest = self._newest(sensor)
        if newest is None or (sensor == "wind" and self.freeze.since_s is not None):
            return -math.inf
        return newest.time_s + self._lifetime_s(sensor)

    def trouble(self, sensor: Sensor, now_s: float) -> Trouble | None:
        """What is wrong with a sensor, if it has no reading that counts."""
        newest = self._newest(sensor)
        from_future = newest and newest.time_s > now_s + self.settings.max_skew_seconds
        if newest and now_s < newest.time_s + self._lifetime_s(sensor) and not from_future:
            return self._untruth(sensor)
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

    def _untruth(self, sensor: Sensor) -> Trouble | None:
        """What is wrong with a sensor whose readings are fresh."""
        if sensor == "wind" and self.wind and (since_s := self.freeze.since_s) is not None:
            power_mw = self.wind.reading.power_mw
            detail = f"the wind reading is frozen: exactly {power_mw:g} MW since {iso(since_s)}"
            return Trouble("frozen-wind", detail)
        if sensor == "meter" and self.meter_state and self.meter_state.fault:
            return Trouble("implausible-meter", self.meter_state.fault)
        return None

    def _is_at_an_end(self, reading: WindReading, announced: Table) -> bool:
        """Whether output is calm, rated for the turbines that run, or at the export limit."""
        capacity_mw, power_mw = self.plant.wind.capacity_mw, reading.power_mw
        share = announced.value("available_share", reading.time_s)
        rated_mw = capacity_mw * (1 if math.isnan(share) else share)
        limits_mw = (self.plant.grid.export_mw, announced.value("export_limit_mw", reading.time_s))
        at_limit = any(abs(power_mw - mw) <= AT_LIMIT_SHARE * capacity_mw for mw in limits_mw)
        return at_limit or not CALM_SHARE * capacity_mw < power_mw < RATED_SHARE * rated_mw

    def _compare_meter(self, time_s: float, now_s: float) -> None:
        if (meter := self.meter) and abs(time_s - meter.time_s) <= SAME_MOMENT_S:
            self._judge_meter(meter, now_s)

    def _judge_meter(self, reading: MeterReading, now_s: float) -> None:
        wind, battery, sensed_mw = self.wind, self.battery, None
        fresh_until_s = min(self.fresh_until_s("wind"), self.fresh_until_s("battery"))
        if wind and battery and now_s < fresh_until_s:
            sensed_mw = wind.flowing_mw(self._metered_limit_mw) + battery.power_mw
        self.meter_state = judge_meter(self._meter_before, reading, sensed_mw, self.plant)

    def _newest(self, sensor: Sensor) -> Reading | None:
        if sensor == "wind":
            return self.wind.reading if self.wind else None
        return self.battery if sensor == "battery" else self.meter

    def _lifetime_s(self, sensor: Sensor) -> float:
        if sensor == "battery" and not self.plant.battery.exists:
            sensor = "wind"  # whose readings stand in for it
        return max(self.settings.reading_lifetime_s(sensor), self.pace_s)

"""The newest believable readings, and how long they count."""

import math
from collections.abc import Iterator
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
from controller.core.sensing.curtailment import HELD_BACK, CurtailmentWatch
from controller.core.sensing.evidence import NO_EVIDENCE, Evidence
from controller.core.sensing.frozen_wind import FreezeWatch
from controller.core.sensing.grid_meter import MeterState, judge_meter
from controller.core.sensing.screening import check_time, check_values
from controller.settings.control import ControllerSettings
from planner.model.plant import PlantSpec
from planner.times import iso

AT_LIMIT_SHARE = 0.01
"""Output this near a limit, as a share of capacity, is taken to be held by it."""
CALM_SHARE, RATED_SHARE = 0.01, 0.95
"""Below the one and above the other, as shares of capacity, output may be quite steady."""
LATE, ON_TIME = 0.5, -0.1
"""What a reading adds to the evidence that its sensor is slower than the config expects."""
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
    _slow: dict[str, tuple[Evidence, float]] = field(default_factory=dict)
    _meter_before: MeterState | None = None
    _metered_limit_mw: float | None = None
    _rejections: dict[str, RejectedError] = field(default_factory=dict)

    def __post_init__(self) -> None:
        self.curtailment = CurtailmentWatch(self.plant.wind.capacity_mw)

    @property
    def meter(self) -> MeterReading | None:
        return self.meter_state.reading if self.meter_state else None

    @property
    def trusted_meter(self) -> MeterState | None:
        meter = self.meter_state
        return meter if meter and not meter.doubt.stands else None

    def disagree(self, now_s: float) -> bool:
        """Whether the meter and the others differ, with neither shown to be wrong."""
        meter = self.meter_state
        return meter is not None and meter.doubt.stands and not self.trouble("meter", now_s)

    def doubt(self, now_s: float) -> str | None:
        """Why the gap between output and position is not the battery's to close, if it is not."""
        if self.curtailment.evidence.stands:
            return "curtailed-by-others"
        return "sensors-disagree" if self.disagree(now_s) else None

    def alarms(self, now_s: float) -> Iterator[tuple[str, str | None]]:
        """Each alarm about the sensors, with its message if it stands."""
        meter = self.meter_state
        yield "wind-sensor", self._complaint("wind", now_s)
        yield "battery-sensor", self._complaint("battery", now_s)
        # A site need have no meter, but one that has spoken at all should go on.
        fault = self._complaint("meter", now_s) if meter or "meter" in self._rejections else None
        yield "meter-sensor", fault and f"{fault}; wind plus battery stands in"
        yield "sensors-disagree", meter.dispute if meter and self.disagree(now_s) else None
        is_held = self.curtailment.evidence.stands and now_s < self.fresh_until_s("wind")
        yield "curtailed-by-others", HELD_BACK if is_held else None

    def restore_meter(self, state: MeterState | None) -> None:
        self.meter_state = self._meter_before = state

    def screen(self, sensor: Sensor, reading: Reading, now_s: float) -> None:
        """Raise RejectedError unless the reading can be believed."""
        check_values(reading, self.plant)
        newest, lifetime_s = self._newest(sensor), self._lifetime_s(sensor)
        skew_s = self.settings.max_skew_seconds
        check_time(reading, newest, now_s, max_age_s=lifetime_s, max_skew_s=skew_s)
        is_late = newest is not None and now_s - newest.time_s > lifetime_s
        if newest and (is_late or sensor in self._slow):
            slow, gap_s = self._slow.pop(sensor, (NO_EVIDENCE, 0.0))
            gap_s = gap_s if slow.stands else now_s - newest.time_s
            if (slow := slow.plus(LATE if is_late else ON_TIME)).weight:
                self._slow[sensor] = slow, gap_s
        self._rejections.pop(sensor, None)

    def note_rejection(self, sensor: str, error: RejectedError) -> None:
        """Remember why a sensor's last message was dropped, in case it then goes stale."""
        self._rejections[sensor] = error

    def take_wind(
        self,
        reading: WindReading,
        limit_mw: float | None,
        tops_mw: tuple[float, float],
        now_s: float,
    ) -> None:
        """Take a screened reading. Output that sits at a limit says nothing of the wind.

        `tops_mw` are what the running turbines can give, and what the site may export.
        """
        capacity_mw, power_mw, before = self.plant.wind.capacity_mw, reading.power_mw, self.wind
        margin_mw = AT_LIMIT_SHARE * capacity_mw
        seconds = max(reading.time_s - before.reading.time_s, 0) if before else 0
        is_limited = limit_mw is not None and power_mw >= limit_mw - margin_mw
        available_mw = reading.available_mw
        is_guess = is_limited and available_mw is None
        if available_mw is None:
            available_mw = before.available_mw if is_limited and before else power_mw
        self.curtailment.take(reading, limit_mw, seconds)
        if self.curtailment.evidence.stands:  # so the rest is not ours to use, nor the baseline's
            available_mw, is_guess = power_mw, True
        self.wind = WindState(reading, limit_mw, max(available_mw, power_mw), is_guess)
        if "wind" not in self.settings.publishes_on_change:
            at_limit = limit_mw is not None and abs(power_mw - limit_mw) <= margin_mw
            is_free = CALM_SHARE * capacity_mw < power_mw < RATED_SHARE * tops_mw[0]
            self.freeze.take(
                reading,
                seconds,
                self.trusted_meter if now_s < self.fresh_until_s("meter") else None,
                is_curtailed=at_limit or (reading.available_mw or 0) > power_mw + margin_mw,
                is_at_an_end=not is_free or abs(power_mw - tops_mw[1]) <= margin_mw,
            )
        self._compare_meter(reading.time_s, now_s)

    def take_battery(self, reading: BatteryReading, now_s: float) -> None:
        self.battery = reading
        self._compare_meter(reading.time_s, now_s)

    def take_meter(self, reading: MeterReading, limit_mw: float | None, now_s: float) -> None:
        """Take a screened reading, with the limit that the farm is under."""
        self._meter_before, self._metered_limit_mw = self.meter_state, limit_mw
        self._judge_meter(reading, now_s)

    def meter_offset_mw(self, now_s: float) -> float:
        """What the meter shows beyond wind plus battery, or 0. In a dispute, the higher counts."""
        if (meter := self.meter_state) is None or self.trouble("meter", now_s):
            return 0.0
        return max(meter.mean_offset_mw or 0.0, 0.0 if meter.doubt.stands else -math.inf)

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
            detail = f"the {sensor} reading is stale: over {self._lifetime(sensor)} old"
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

    def _complaint(self, sensor: Sensor, now_s: float) -> str | None:
        """A sensor that is late time after time has one alarm, and not one for each reading."""
        slow, gap_s = self._slow.get(sensor, (NO_EVIDENCE, 0.0))
        trouble = self.trouble(sensor, now_s)
        if slow.stands and not (trouble and now_s > self.fresh_until_s(sensor) + gap_s):
            return f"{sensor} readings come {gap_s:.0f} s apart, but last {self._lifetime(sensor)}"
        return trouble.detail if trouble else None

    def _lifetime(self, sensor: Sensor) -> str:
        prefix = "on_change_" * (sensor in self.settings.publishes_on_change)
        return f"{self._lifetime_s(sensor):g} s ({prefix}stale_after_seconds)"

    def _compare_meter(self, time_s: float, now_s: float) -> None:
        if (meter := self.meter) and abs(time_s - meter.time_s) <= SAME_MOMENT_S:
            self._judge_meter(meter, now_s)

    def _judge_meter(self, reading: MeterReading, now_s: float) -> None:
        wind, battery, sensed_mw, sensed_s = self.wind, self.battery, None, now_s
        fresh_until_s = min(self.fresh_until_s("wind"), self.fresh_until_s("battery"))
        if wind and battery and now_s < fresh_until_s:
            sensed_mw = wind.flowing_mw(self._metered_limit_mw) + battery.power_mw
            times_s = {"wind": wind.reading.time_s, "battery": battery.time_s}
            quiet = self.settings.publishes_on_change  # whose values hold
            sensed_s = min(math.inf if name in quiet else at_s for name, at_s in times_s.items())
        before = self._meter_before
        if before and not before.fault and self.freeze.since_s is not None:
            before = before._replace(doubt=NO_EVIDENCE)  # it is the wind that is shown wrong
        if before and before.surprise.weight and not self.freeze.has_stood(before.compared_s):
            before = before._replace(surprise=NO_EVIDENCE)
        self.meter_state = judge_meter(
            before, reading, sensed_mw, sensed_s - SAME_MOMENT_S, self.plant
        )

    def _newest(self, sensor: Sensor) -> Reading | None:
        if sensor == "wind":
            return self.wind.reading if self.wind else None
        return self.battery if sensor == "battery" else self.meter

    def _lifetime_s(self, sensor: Sensor) -> float:
        if sensor == "battery" and not self.plant.battery.exists:
            sensor = "wind"  # whose readings stand in for it
        return max(self.settings.reading_lifetime_s(sensor), self.pace_s)

"""Faults that the simulated plant can act out, so that operators can rehearse them."""

import json
import math
import re
from collections.abc import Collection, Sequence
from typing import NamedTuple

from controller.core.messages import BatteryReading, LimitOrder, MeterReading, WindReading
from controller.transport.mqtt.payloads import MAX_PAYLOAD_BYTES, as_json, encode
from planner.errors import InputError
from planner.model.plant import Battery
from planner.times import DAY_S, HOUR_S, MINUTE_S
from sim.plant import Readings, SimulatedPlant

FAULTS = (
    *("silent-wind", "silent-battery", "garbage", "duplicates", "clock-ahead", "clock-behind"),
    *("flood", "stuck", "derated", "away", "energy-loss", "offline"),
    *("energy-glitch", "energy-leak", "energy-percent", "reversed-sign"),
    *("frozen-wind", "frozen-energy", "frozen-meter", "silent-meter", "reversed-meter"),
    *("low-wind", "turbines-out", "curtailed", "ordered-limit"),
)
"""docs/simulator.md says what each one does."""
POWER_SHARES = {"stuck": 0.0, "away": 0.0, "derated": 0.25}
LOW_WIND_SHARE = 0.75
RUNNING_SHARE, CURTAILED_SHARE = 0.6, 0.3
"""As shares of the farm's capacity."""
FLOOD_READINGS = 100
LEAK_PER_HOUR = 0.25
"""As a share of the highest energy."""
UNITS_S = {"s": 1, "m": MINUTE_S, "h": HOUR_S, "d": DAY_S}
_SPAN = r"(\d{1,9}(?:\.\d+)?)([smhd])"
_FAULT = re.compile(rf"([a-z-]+)(?:@{_SPAN})?(?:\+{_SPAN})?")


class Fault(NamedTuple):
    """A fault, and its span in seconds from the start of the run."""

    kind: str
    start_s: float
    end_s: float

    @classmethod
    def parse(cls, text: str) -> "Fault":
        """Read `KIND[@START][+LENGTH]`, such as `stuck@2h+30m`. By default it spans the run."""
        match = _FAULT.fullmatch(text)
        if match is None or match[1] not in FAULTS:
            raise InputError(
                f"--fault {text!r} is not KIND[@START][+LENGTH], such as stuck@2h+30m. "
                f"The kinds are {', '.join(FAULTS)}."
            )
        start_s = float(match[2]) * UNITS_S[match[3]] if match[2] else 0.0
        length_s = float(match[4]) * UNITS_S[match[5]] if match[4] else float("inf")
        return cls(match[1], start_s, start_s + length_s)


class FaultScript:
    """Acts out planned faults on a plant, and on what its sensors say."""

    def __init__(self, planned: Sequence[Fault], plant: SimulatedPlant, rated: Battery) -> None:
        self.active: set[str] = set()
        self._planned = planned
        self._plant = plant
        self._rated = rated
        self._start_s = plant.now_s
        self._frozen: dict[str, float] = {}
        self._ordered_mw: float | None = None

    def read(self, available_mw: float) -> Readings:
        """Start and end the faults that are due, and take the readings as they then are."""
        plant, elapsed_s = self._plant, self._plant.now_s - self._start_s
        active = {kind for kind, start_s, end_s in self._planned if start_s <= elapsed_s < end_s}
        if "energy-loss" in active - self.active:
            plant.energy_mwh /= 2
        plant.power_share = min((POWER_SHARES.get(kind, 1.0) for kind in active), default=1.0)
        plant.leak_mw = LEAK_PER_HOUR * self._rated.max_mwh * ("energy-leak" in active)
        plant.held_mw = self._farm_mw(CURTAILED_SHARE, "curtailed" in active)
        plant.turbines_mw = self._farm_mw(RUNNING_SHARE, "turbines-out" in active)
        self.active = active
        self._frozen = {kind: value for kind, value in self._frozen.items() if kind in active}
        if "offline" in active:
            return Readings(None, None, None)

        battery, meter, wind = plant.take_readings(available_mw)
        plant.sign = -1 if "reversed-sign" in active else 1
        time_s = plant.now_s + DAY_S * (("clock-ahead" in active) - ("clock-behind" in active))
        if meter:
            sign = -1 if "reversed-meter" in active else 1
            meter = MeterReading(time_s, self._held("frozen-meter", sign * meter.power_mw))
        if wind:
            share = LOW_WIND_SHARE if "low-wind" in active else 1
            power_mw = self._held("frozen-wind", share * wind.power_mw)
            wind = WindReading(time_s, power_mw, wind.available_mw and share * wind.available_mw)
        return Readings(
            self._misread(battery, time_s) if battery and "silent-battery" not in active else None,
            None if "silent-meter" in active else meter,
            None if "silent-wind" in active else wind,
        )

    def order(self) -> LimitOrder | None:
        """After `read`: the system operator's order, once for each change."""
        is_ordered = "ordered-limit" in self.active
        export_mw = CURTAILED_SHARE * self._plant.capacity_mw if is_ordered else None
        if export_mw == self._ordered_mw or "offline" in self.active:
            return None
        self._ordered_mw = export_mw
        return LimitOrder(self._plant.now_s, export_mw)

    def _farm_mw(self, share: float, is_active: bool) -> float:
        return share * self._plant.capacity_mw if is_active else math.inf

    def _misread(self, reading: BatteryReading, time_s: float) -> BatteryReading:
        rated, energy_mwh = self._rated, self._held("frozen-energy", reading.energy_mwh)
        if "energy-percent" in self.active:
            energy_mwh *= 100 / (rated.max_mwh or 100)
        if "energy-glitch" in self.active:
            energy_mwh = 0.0
        reading = reading._replace(
            time_s=time_s, energy_mwh=energy_mwh, available="away" not in self.active
        )
        if "derated" not in self.active:
            return reading
        share = POWER_SHARES["derated"]
        return reading._replace(
            charge_limit_mw=share * rated.charge_mw, discharge_limit_mw=share * rated.discharge_mw
        )

    def _held(self, kind: str, value: float) -> float:
        return self._frozen.setdefault(kind, value) if kind in self.active else value


def wind_payloads(reading: WindReading, capacity_mw: float, active: Collection[str]) -> list[bytes]:
    if "garbage" in active:
        values = (
            float("nan"),
            None,
            "n/a",
            -2147483647,
            1000 * max(reading.power_mw, capacity_mw / 2),
        )
        wrong = [json.dumps(as_json(reading) | {"power_mw": value}).encode() for value in values]
        oversized = encode(as_json(reading) | {"padding": " " * MAX_PAYLOAD_BYTES})
        return [*wrong, encode(reading)[:-5], oversized]
    readings = [reading]
    if "flood" in active:
        others_mw = (capacity_mw * n / FLOOD_READINGS for n in range(1, FLOOD_READINGS))
        readings = [*(WindReading(reading.time_s, power_mw) for power_mw in others_mw), reading]
    if "duplicates" in active:
        readings += [reading, WindReading(reading.time_s - 0.5, capacity_mw - reading.power_mw)]
    return [encode(each) for each in readings]

"""Faults that the simulated plant can act out, so that operators can rehearse them."""

import json
import re
from collections.abc import Collection
from typing import NamedTuple

from controller.core.messages import WindReading
from controller.transport.mqtt.payloads import MAX_PAYLOAD_BYTES, as_json, encode
from planner.errors import InputError
from planner.model.plant import Battery
from planner.times import DAY_S, HOUR_S, MINUTE_S
from sim.plant import Readings

FAULTS = (
    *("silent-wind", "silent-battery", "garbage", "duplicates", "clock-ahead", "clock-behind"),
    *("flood", "stuck", "derated", "away", "energy-loss", "offline"),
)
"""docs/operations.md says what each one does."""
POWER_SHARES = {"stuck": 0.0, "away": 0.0, "derated": 0.25}
FLOOD_READINGS = 100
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


def power_share(active: Collection[str]) -> float:
    return min((POWER_SHARES.get(kind, 1.0) for kind in active), default=1.0)


def misread(true: Readings, rated: Battery, active: Collection[str]) -> Readings:
    """The readings as faulty sensors give them."""
    battery, meter, wind = true
    assert battery and wind, "the plant itself is never silent"
    if "derated" in active:
        share = POWER_SHARES["derated"]
        battery = battery._replace(
            charge_limit_mw=share * rated.charge_mw, discharge_limit_mw=share * rated.discharge_mw
        )
    time_s = wind.time_s + _skew_s(active)
    battery = battery._replace(time_s=time_s, available="away" not in active)
    return Readings(
        None if "silent-battery" in active else battery,
        meter,
        None if "silent-wind" in active else wind._replace(time_s=time_s),
    )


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


def _skew_s(active: Collection[str]) -> float:
    return DAY_S * (("clock-ahead" in active) - ("clock-behind" in active))

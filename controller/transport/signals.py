"""From a plant's own values to readings, whichever way they came."""

import math
from collections.abc import Collection, Iterator, Mapping
from contextlib import suppress
from typing import Any, NamedTuple

from controller.core.messages import BatteryReading, MeterReading, RejectedError, WindReading
from controller.settings.control import ControllerSettings
from controller.settings.signals import Signal
from controller.transport.protocol import Received

READINGS: Mapping[str, Mapping[str, str]] = {
    "battery": {
        "energy_mwh": "energy_mwh",
        "battery_mw": "power_mw",
        "battery_available": "available",
        "charge_limit_mw": "charge_limit_mw",
        "discharge_limit_mw": "discharge_limit_mw",
    },
    "meter": {"meter_mw": "power_mw"},
    "wind": {"wind_mw": "power_mw", "available_mw": "available_mw"},
}
"""Each reading's signals, with their fields. Wind is last, since it calls for a setpoint."""
ESSENTIAL = frozenset({"energy_mwh", "battery_mw", "meter_mw", "wind_mw"})
MAY_BE_BLANK = ("available_mw", "charge_limit_mw", "discharge_limit_mw")
YES, NO = (1, "true", "on"), (0, "false", "off")


class SignalSample(NamedTuple):
    """One signal's value in MW or MWh, or 1 or 0 for a flag, beside what the plant really said.

    With no `value`, there is a `fault`, or else the plant has nothing to say, as of a limit.
    """

    time_s: float
    raw: Any = None
    value: float | None = None
    fault: RejectedError | None = None


def understand(
    name: str, signal: Signal, raw: Any, time_s: float, exponent: int = 0
) -> SignalSample:
    number = as_number(raw)
    if raw is None or (number is not None and math.isnan(number)) or is_among(raw, signal.no_data):
        if name in MAY_BE_BLANK:
            return SignalSample(time_s, raw)
        return faulty(name, signal, time_s, "no-data", "has no data", raw)
    if name == "battery_available":
        return _flag(signal, raw, time_s)
    if number is None or isinstance(raw, bool) or not math.isfinite(number):
        return faulty(name, signal, time_s, "bad-value", f"is {raw!r:.40}, not a number", raw)
    return SignalSample(time_s, raw, round(number * 10.0**exponent * signal.factor, 9) + 0.0)


def _flag(signal: Signal, raw: Any, time_s: float) -> SignalSample:
    state, number = raw, as_number(raw)
    if signal.bit is not None:
        state = (
            int(number) >> signal.bit & 1 if number is not None and number.is_integer() else None
        )
    if state is not None and signal.available_when:
        return SignalSample(time_s, raw, float(is_among(state, signal.available_when)))
    if is_among(state, YES + NO):
        return SignalSample(time_s, raw, float(is_among(state, YES)))
    why = f"is {raw!r:.40}, neither yes nor no: list the states for yes in available_when"
    return faulty("battery_available", signal, time_s, "bad-value", why, raw)


def faulty(
    name: str, at: Signal, time_s: float, cause: str, why: str, raw: Any = None
) -> SignalSample:
    return SignalSample(time_s, raw, fault=RejectedError(cause, f"{name} ({at.where}) {why}"))


def device_fault(trouble: str, time_s: float) -> SignalSample:
    return SignalSample(time_s, fault=RejectedError("device", trouble))


def as_number(raw: Any) -> float | None:
    """A number, also if it was sent as text."""
    with suppress(TypeError, ValueError, OverflowError):
        return float(raw)
    return None


def is_among(raw: Any, values: Collection[Any]) -> bool:
    """Whether it is one of the values, as a number or as text in any case."""
    number, text = as_number(raw), str(raw).strip().lower()
    return any(text == str(each).lower() or number == each for each in values)


class ReadingAssembler:
    """Joins the newest good samples of `names` into readings, each dated by its oldest sample.

    It judges no value: the core screens these readings as it does any other.
    """

    def __init__(self, names: Collection[str], settings: ControllerSettings) -> None:
        self._names = names
        self._settings = settings
        self._good: dict[str, SignalSample] = {}
        self._faults: dict[str, RejectedError | None] = {}
        self._last: dict[str, Received] = {}

    def take(
        self, samples: Mapping[str, SignalSample], now_s: float
    ) -> Iterator[tuple[str, Received]]:
        """What samples that came together have to say, for each reading that they touch."""
        for name, sample in samples.items():
            self._faults[name] = sample.fault or self._overtaken(name, sample, now_s)
            if not self._faults[name]:
                self._good[name] = sample
        for source, fields in READINGS.items():
            if arrived := [name for name in fields if name in samples]:
                received = self._assemble(source, arrived, now_s)
                if received != self._last.get(source):
                    self._last[source] = received
                    yield source, received

    def _overtaken(self, name: str, sample: SignalSample, now_s: float) -> RejectedError | None:
        held = self._good.get(name)
        if held and sample.time_s < held.time_s <= now_s + self._settings.max_skew_seconds:
            return RejectedError("out-of-order", f"{name} is older than the value before it")
        return None

    def _assemble(self, source: str, arrived: list[str], now_s: float) -> Received:
        names = [name for name in READINGS[source] if name in self._names]
        lacks = {name: self._lack(source, name, name in arrived, now_s) for name in names}
        # available_mw is sent only while the farm is curtailed, so it holds nothing up.
        needed = [name for name in names if name != "available_mw"]
        if fault := next(filter(None, (lacks[n] for n in (*arrived, *names) if n in needed)), None):
            flag = self._good.get("battery_available")
            if flag and flag.value == 0 and source == "battery" and not lacks["battery_available"]:
                return BatteryReading(flag.time_s, math.nan, math.nan, available=False)
            return fault
        times_s = [self._good[name].time_s for name in needed]
        ahead = max(times_s) > now_s + self._settings.max_skew_seconds  # which the core must see
        values = {name: self._good[name].value for name in names if not lacks[name]}
        return reading_of(source, values, max(times_s) if ahead else min(times_s))

    def _lack(self, source: str, name: str, arrived: bool, now_s: float) -> RejectedError | None:
        """Why a signal holds its reading up. One that has just come is left to the core."""
        held, fault, settings = self._good.get(name), self._faults.get(name), self._settings
        if arrived and (fault or name != "available_mw"):
            return fault
        if held is None:
            return fault or RejectedError("incomplete", f"no {name} has arrived")
        on_change = source in settings.publishes_on_change and name != "available_mw"
        if not on_change and now_s - held.time_s >= settings.stale_after_seconds:
            return fault or RejectedError("incomplete", f"{name} has gone stale")
        return None


def reading_of(
    source: str, values: Mapping[str, float | None], time_s: float
) -> WindReading | BatteryReading | MeterReading:
    fields: dict[str, Any] = {
        READINGS[source][name]: value for name, value in values.items() if value is not None
    }
    if source == "battery":
        return BatteryReading(time_s, **fields | {"available": fields.get("available") != 0})
    return WindReading(time_s, **fields) if source == "wind" else MeterReading(time_s, **fields)

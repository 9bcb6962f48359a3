"""From a plant's own values to readings, whichever way they came."""

import math
from collections.abc import Collection, Iterator, Mapping
from contextlib import suppress
from typing import Any, NamedTuple

from controller.core.messages import (
    Activation,
    BatteryReading,
    LimitOrder,
    Message,
    MeterReading,
    RejectedError,
    WindReading,
)
from controller.settings.control import ControllerSettings
from controller.settings.signals import Signal, kind_of, part_of
from controller.transport.protocol import Received

READINGS: Mapping[str, Mapping[str, str]] = {
    "limit": {"export_limit_mw": "export_mw"},
    "activation": {"activation_mw": "mw"},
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
"""Each reading's signals, with their fields, in the order in which readings are passed on.

The battery's power is judged by the activation, and the wind calls for a setpoint.
"""
ESSENTIAL = frozenset({"energy_mwh", "battery_mw", "meter_mw", "wind_mw"})
MAY_BE_BLANK = ("available_mw", "charge_limit_mw", "discharge_limit_mw")
UNDATED = 0.0
"""The time of a retained value that has none of its own."""
YES, NO = (1, "true", "on"), (0, "false", "off")


class SignalSample(NamedTuple):
    """One signal's value in MW or MWh, or 1 or 0 for a flag, beside what the plant really said.

    With no `value`, there is a `fault`, or else the plant has nothing to say, as of a limit.
    A value that `holds` is sent only when it changes. A fault `is_of_payload` if the signal
    itself was not found, so that it says nothing against such a value.
    """

    time_s: float
    raw: Any = None
    value: float | None = None
    fault: RejectedError | None = None
    holds: bool = False
    is_of_payload: bool = False


def signals_of(source: str, names: Collection[str]) -> list[str]:
    """Those of the names that belong to a reading, in its order."""
    return [name for kind in READINGS[source] for name in sorted(names) if kind_of(name) == kind]


def understand(
    name: str, signal: Signal, raw: Any, time_s: float, exponent: int = 0
) -> SignalSample:
    number = as_number(raw)
    if name == "export_limit_mw" and (raw is None or is_among(raw, signal.no_limit)):
        return SignalSample(time_s, raw)
    if raw is None or (number is not None and math.isnan(number)) or is_among(raw, signal.no_data):
        return no_data(name, signal, raw, time_s)
    if kind_of(name) == "battery_available":
        return _flag(signal, raw, time_s)
    if number is None or isinstance(raw, bool) or not math.isfinite(number):
        return faulty(name, signal, time_s, "bad-value", f"is {raw!r:.40}, not a number", raw)
    return SignalSample(time_s, raw, round(number * 10.0**exponent * signal.factor, 9) + 0.0)


def no_data(name: str, signal: Signal, raw: Any, time_s: float) -> SignalSample:
    if name in MAY_BE_BLANK:
        return SignalSample(time_s, raw)
    return faulty(name, signal, time_s, "no-data", "has no data", raw)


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


def measured_s(source: str, samples: Mapping[str, SignalSample]) -> float:
    """When a reading's source last showed that it is alive. A flag or a limit does not show it."""
    own = signals_of(source, samples)
    if source == "activation":  # which the battery delivers
        names = [*own, *ESSENTIAL.intersection(signals_of("battery", samples))]
    else:
        names = [name for name in own if name in ESSENTIAL]
    return max((samples[name].time_s for name in names), default=UNDATED)


class ReadingAssembler:
    """Joins the newest good samples of `names` into readings.

    A reading is dated by its oldest sample, where one that holds is as new as the newest
    measurement. No value is judged here: the core screens these readings as it does any other.
    """

    def __init__(self, names: Collection[str], settings: ControllerSettings) -> None:
        self._names = {source: signals_of(source, names) for source in READINGS}
        self._settings = settings
        self._good: dict[str, SignalSample] = {}
        self._faults: dict[str, RejectedError | None] = {}
        self._last: dict[str, Received] = {}

    def take(
        self, samples: Mapping[str, SignalSample], now_s: float
    ) -> Iterator[tuple[str, Received]]:
        """What samples that came together have to say, for each reading that they touch."""
        for name, sample in samples.items():
            self._keep(name, sample, now_s)
        of_battery = not samples.keys().isdisjoint(self._names["battery"])
        for source, names in self._names.items():
            arrived = [name for name in names if name in samples]
            if arrived or (source == "activation" and of_battery and any(map(self._holds, names))):
                received = self._assemble(source, arrived, now_s)
                if self._is_news(received, self._last.get(source)):
                    self._last[source] = received
                    yield source, received

    @staticmethod
    def _is_news(received: Received, last: Received | None) -> bool:
        if isinstance(received, LimitOrder) and isinstance(last, LimitOrder):
            return received.export_mw != last.export_mw
        return received != last

    def _holds(self, name: str) -> bool:
        return name in self._good and self._good[name].holds

    def _keep(self, name: str, sample: SignalSample, now_s: float) -> None:
        held, self._faults[name] = self._good.get(name), sample.fault
        if sample.fault:
            if held and not sample.is_of_payload:  # the value before must not outlast it for ever
                self._good[name] = held._replace(holds=False)
        elif held and sample.time_s == UNDATED:
            self._good[name] = sample._replace(time_s=held.time_s)
        elif held and sample.time_s < held.time_s <= now_s + self._settings.max_skew_seconds:
            why = f"{name} is older than the value before it"
            self._faults[name] = RejectedError("out-of-order", why)
        else:
            self._good[name] = sample

    def _assemble(self, source: str, arrived: list[str], now_s: float) -> Received:
        names = self._names[source]
        lacks = {name: self._lack(name, name in arrived, now_s) for name in names}
        # available_mw is sent only while the farm is curtailed, so it holds nothing up.
        needed = [name for name in names if name != "available_mw"]
        if fault := next(filter(None, (lacks[n] for n in (*arrived, *names) if n in needed)), None):
            flag = self._good.get("battery_available")
            if flag and flag.value == 0 and source == "battery" and not lacks["battery_available"]:
                return BatteryReading(flag.time_s, math.nan, math.nan, available=False)
            return fault
        values = {name: self._good[name].value for name in names if not lacks[name]}
        return reading_of(source, values, self._date_s(source, needed, now_s))

    def _date_s(self, source: str, names: list[str], now_s: float) -> float:
        if source == "limit":  # an order stands now, however long ago it was given
            return now_s
        samples = [self._good[name] for name in names]
        newest_s = max(sample.time_s for sample in samples)
        if newest_s > now_s + self._settings.max_skew_seconds:  # which the core must see
            return newest_s
        alive_s = measured_s(source, self._good)
        return min(alive_s if sample.holds else sample.time_s for sample in samples)

    def _lack(self, name: str, arrived: bool, now_s: float) -> RejectedError | None:
        """Why a signal holds its reading up. One that has just come is left to the core."""
        held, fault = self._good.get(name), self._faults.get(name)
        if arrived and (fault or name != "available_mw"):
            return fault
        if held is None:
            return fault or RejectedError("incomplete", f"no {name} has arrived")
        if not held.holds and now_s - held.time_s >= self._settings.stale_after_seconds:
            why = f"{name} has gone stale: if it is sent only when it changes, set its on_change"
            return fault or RejectedError("incomplete", why)
        return None


def reading_of(source: str, values: Mapping[str, float | None], time_s: float) -> Message:
    if source == "limit":
        return LimitOrder(time_s, values["export_limit_mw"])
    given = {name: value for name, value in values.items() if value is not None}
    if source == "activation":
        return Activation(time_s, {part_of(name): value for name, value in given.items()})
    fields: dict[str, Any] = {READINGS[source][kind_of(name)]: given[name] for name in given}
    if source == "battery":
        return BatteryReading(time_s, **fields | {"available": fields.get("available") != 0})
    return WindReading(time_s, **fields) if source == "wind" else MeterReading(time_s, **fields)

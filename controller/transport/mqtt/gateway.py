"""A gateway's own payloads: bare values, or values at paths in JSON."""

import json
from collections.abc import Mapping
from typing import Any

from controller.settings.signals import PICK, Place, Signal, Step, path_steps
from controller.transport.mqtt.link import Retained
from controller.transport.mqtt.payloads import MAX_PAYLOAD_BYTES, iso_seconds
from controller.transport.mqtt.topics import Topics
from controller.transport.signals import (
    ESSENTIAL,
    READINGS,
    UNDATED,
    SignalSample,
    as_number,
    faulty,
    is_among,
    understand,
)
from planner.times import iso

ABSENT = object()
EPOCH_RANGE_S = (1e9, 1e10)
"""From 2001 to 2286, so a count's size tells seconds from milli-, micro- and nanoseconds."""


class NativeSignal(Signal):
    """A key of Windkeel's own payloads, for a reading that [signals] maps in part."""


def native_signals(source: str, topics: Topics) -> dict[str, Signal]:
    return {
        name: NativeSignal(topic=topics[source], path=key, time_path="time")
        for name, key in READINGS[source].items()
    }


def read_samples(
    signals: Mapping[str, Signal], payload: bytes, now_s: float
) -> dict[str, SignalSample]:
    """What a payload says of its topic's signals. It need not hold them all.

    It must hold one, unless all are picked from a list, which may have only what has changed.
    """
    if len(payload) > MAX_PAYLOAD_BYTES:
        return _all_faulty(signals, now_s, "oversized", f"came in over {MAX_PAYLOAD_BYTES} bytes")
    document = parse(payload)
    if isinstance(document, str) and document.startswith(("{", "[")):
        return _all_faulty(signals, now_s, "bad-json", "came in a payload that is not JSON")
    found = {name: value_at(document, signal.path) for name, signal in signals.items()}
    if all(raw is ABSENT for raw in found.values()):
        expected = {name: at for name, at in signals.items() if not PICK.search(at.path or "")}
        return _all_faulty(expected, now_s, "bad-value", "is not in the payload")
    samples = {}
    for name, signal in signals.items():
        if found[name] is not ABSENT:
            arrival_s = None if isinstance(payload, Retained) else now_s
            samples[name] = _sample(name, signal, found[name], document, arrival_s)
    if samples.keys() & ESSENTIAL:  # what a reading may leave out no longer holds
        time_s = max(sample.time_s for sample in samples.values())
        for name in signals.keys() - {*ESSENTIAL, *samples}:
            lapses = name == "available_mw" and not signals[name].on_change
            if lapses or isinstance(signals[name], NativeSignal):
                samples[name] = SignalSample(time_s)
    return {name: each._replace(holds=signals[name].on_change) for name, each in samples.items()}


def _all_faulty(
    at: Mapping[str, Signal], now_s: float, cause: str, why: str
) -> dict[str, SignalSample]:
    return {
        name: faulty(name, signal, now_s, cause, why)._replace(is_of_payload=True)
        for name, signal in at.items()
    }


def _sample(
    name: str, signal: Signal, raw: Any, document: Any, arrival_s: float | None
) -> SignalSample:
    if signal.time_path:
        try:
            time_s = _moment_s(value_at(document, signal.time_path))
        except ValueError as error:
            why = f"has no time at {signal.time_path}: {error}"
            return faulty(name, signal, arrival_s or UNDATED, "bad-value", why, raw)
    elif arrival_s is None and not signal.on_change:
        why = "was retained, and has no time to tell its age"
        return faulty(name, signal, UNDATED, "old", why, raw)
    else:
        time_s = arrival_s or UNDATED
    if signal.quality_path:
        quality = value_at(document, signal.quality_path)
        if not is_among(quality, signal.good):
            why = "has no quality flag" if quality is ABSENT else f"has quality {quality!r:.40}"
            return faulty(name, signal, time_s, "bad-quality", why, raw)
    return understand(name, signal, raw, time_s)


def _moment_s(stamp: Any) -> float:
    if stamp is ABSENT:
        raise ValueError("the key is not there")
    if (count := as_number(stamp)) is None:
        return iso_seconds(stamp)
    for per_second in (1, 1e3, 1e6, 1e9):
        if EPOCH_RANGE_S[0] <= count / per_second < EPOCH_RANGE_S[1]:
            return count / per_second
    raise ValueError(f"{count:g} is no time since 1970, and a sign of an unset clock")


def parse(payload: bytes) -> Any:
    """The payload as JSON, or else as text."""
    text = payload.decode("utf-8-sig", errors="replace").strip()
    try:
        return json.loads(text)
    except (ValueError, RecursionError):
        return text


def value_at(document: Any, path: str | None) -> Any:
    """Follow keys, picks and list places. With no path, the value is bare, or under `value`."""
    if path is None:
        return document.get("value", ABSENT) if isinstance(document, dict) else document
    if isinstance(document, list):
        if pick := PICK.match(path):  # a list may tell of several changes, with the newest last
            item = _picked(document[::-1], pick[1], pick[2])
            return value_at(item, path[pick.end() :])
        document = {str(place): item for place, item in enumerate(document)}
    if not isinstance(document, dict):
        return ABSENT
    if path in document:  # a key may have dots in it
        return document[path]
    heads = (key for key in document if path.startswith((f"{key}.", f"{key}[")))
    found = (value_at(document[key], path[len(key) :].removeprefix(".")) for key in heads)
    return next((value for value in found if value is not ABSENT), ABSENT)


def _picked(items: list[Any], key: str, name: str) -> Any:
    named = (item for item in items if isinstance(item, dict) and key in item)
    return next((item for item in named if str(item[key]) == name), None)


def write_payloads(
    places: Mapping[str, Place], raws: Mapping[str, Any], time_s: float
) -> list[tuple[str, bytes]]:
    """A payload for each topic: a bare value, or one object for all the values that share it."""
    documents: dict[str, Any] = {}
    for name, raw in raws.items():
        if (place := places.get(name)) is None or place.topic is None:
            continue
        if isinstance(raw, float):
            raw = round(raw, 6)
            raw = int(raw) if raw.is_integer() else raw
        for path, value in ((place.path, raw), (place.time_path, iso(time_s))):
            if path:
                documents[place.topic] = _put(documents.get(place.topic), path_steps(path), value)
        if place.path is None:
            documents[place.topic] = raw
    return [(topic, json.dumps(document).encode()) for topic, document in documents.items()]


def _put(document: Any, steps: list[Step], value: Any) -> Any:
    """The document with a value in it. Objects and lists are made on the way."""
    if not steps:
        return value
    step, *rest = steps
    if isinstance(step, str):
        document = document if isinstance(document, dict) else {}
        return document | {step: _put(document.get(step), rest, value)}
    items = document if isinstance(document, list) else []
    item = _picked(items, *step) or dict([step])
    return [*(other for other in items if other is not item), _put(item, rest, value)]

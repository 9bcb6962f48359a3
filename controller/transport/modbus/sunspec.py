"""Finding a battery in a device's SunSpec models.

The layouts are the SunSpec Alliance's own definitions, as pysunspec2 ships them. SunSpec counts
generation as positive, as Windkeel does.
"""

import asyncio
import math
import struct
from collections.abc import Iterator, Mapping
from itertools import accumulate, pairwise
from typing import Any, NamedTuple

from sunspec2.device import get_model_def

from controller.settings.signals import Place, RegisterType, Signal
from controller.transport.modbus.connection import (
    PASSING,
    DeviceConnection,
    DeviceError,
    ExceptionReplyError,
)
from controller.transport.modbus.registers import NO_DATA, blocks, from_words

BASES = (40000, 0, 50000)
MARKER = [0x5375, 0x6E53]
"""The letters "SunS"."""
LAST_MODEL = 0xFFFF
MOST_MODELS = 200
COMMON_MODEL = 1
BUSY_WAITS_S = (0.05, 0.1, 0.2, 0.4)
TYPES: Mapping[str, RegisterType] = {
    **{kind: kind for kind in ("int16", "uint16", "int32", "uint32", "float32")},
    "enum16": "uint16",
    "sunssf": "int16",
}
POWER_MODELS = (701, 103, 102, 101, 113, 112, 111)
MODELS = (*POWER_MODELS, 702, 704, 713, 802)
AVAILABLE = (
    (701, "InvSt", ("SLEEPING", "STARTING", "RUNNING", "THROTTLED", "STANDBY")),
    (701, "ConnSt", ("CONNECTED",)),
    (713, "Sta", ("OK", "WARNING")),
    (802, "State", ("CONNECTED", "STANDBY", "SOC PROTECTION")),
)
"""A device can take a setpoint while each of these points that it has is in such a state."""


class Point(NamedTuple):
    """A point that the device implements, with the values that it had when it was found."""

    address: int
    type: RegisterType
    raw: float
    symbols: Mapping[str, int]
    exponent: "Point | None" = None

    @property
    def scale(self) -> float:
        return 10.0**self.exponent.raw if self.exponent else 1.0


class SunSpecBattery(NamedTuple):
    """`setup` is written before the first setpoint, and `enable` after each.

    `has_timer` is whether it claims to go to zero by itself once setpoints stop. `nameplate` has
    its maker, model, firmware and serial number.
    """

    signals: dict[str, Signal]
    setpoint: Place | None = None
    setup: tuple[tuple[Point, float], ...] = ()
    enable: tuple[tuple[Point, float], ...] = ()
    has_timer: bool = False
    nameplate: str = ""


Points = Mapping[tuple[int, str], Point]


async def discover(connection: DeviceConnection, name: str, revert_s: float) -> SunSpecBattery:
    """Walk the device's models. This only reads."""
    points: dict[tuple[int, str], Point] = {}
    nameplate = ""
    for model, span in (await _find_models(connection)).items():
        if model == COMMON_MODEL:
            nameplate = _nameplate(await _read_model(connection, model, span))
        elif model in MODELS:
            words = await _read_model(connection, model, span)
            points |= _model_points(model, span.start, words, connection)
    signals = dict(_signals(points, name))
    return _controls(points, name, revert_s)._replace(signals=signals, nameplate=nameplate)


async def _read(connection: DeviceConnection, block: range) -> list[int]:
    """Wait for a busy device, since to start the walk anew could find it busy again."""
    for wait_s in BUSY_WAITS_S:
        try:
            return await connection.read(block)
        except ExceptionReplyError as error:
            if error.code not in PASSING:
                raise
        await asyncio.sleep(wait_s)
    return await connection.read(block)


async def _pair_at(connection: DeviceConnection, address: int) -> list[int] | None:
    """Two registers, or None if the device has none there."""
    try:
        return await _read(connection, range(address, address + 2))
    except ExceptionReplyError as error:
        if error.code in PASSING:
            raise
        return None


async def _find_models(connection: DeviceConnection) -> dict[int, range]:
    """The registers of the first model of each number."""
    address = await _find_base(connection) + len(MARKER)
    found: dict[int, range] = {}
    for _ in range(MOST_MODELS):
        model, length = await _pair_at(connection, address) or (LAST_MODEL, 0)  # some have no end
        stop = address + 2 + length
        if model in (LAST_MODEL, 0) or stop + 2 > 2**16:
            break
        found.setdefault(model, range(address, stop))
        address = stop
    return found


async def _find_base(connection: DeviceConnection) -> int:
    for base in BASES:
        if await _pair_at(connection, base) == MARKER:
            return base
    raise DeviceError(f"has no SunSpec marker at any of {BASES}: check unit_id")


async def _read_model(connection: DeviceConnection, model: int, span: range) -> list[int]:
    """Each read ends between two points, since some devices refuse any other."""
    sizes = (point["size"] for point in get_model_def(model)["group"]["points"])
    edges = (edge for edge in accumulate(sizes, initial=span.start) if edge <= span.stop)
    reads = blocks((range(*pair) for pair in pairwise(edges)), 0)
    return [word for block in reads for word in await _read(connection, block)]


def _nameplate(words: list[int]) -> str:
    text = struct.pack(f">{len(words) - 2}H", *words[2:]).decode("ascii", errors="ignore")
    return " ".join("".join(char if char.isprintable() else " " for char in text).split())


def _model_points(
    model: int, address: int, words: list[int], connection: DeviceConnection
) -> dict[tuple[int, str], Point]:
    definitions, offset = get_model_def(model)["group"]["points"], 0
    found: dict[str, Point] = {}
    for definition in definitions:
        own, kind = words[offset : offset + definition["size"]], TYPES.get(definition["type"])
        if kind and len(own) == definition["size"]:
            raw = from_words(own, kind, connection.device)
            unset = abs(raw) > 10 if definition["type"] == "sunssf" else raw == NO_DATA[kind]
            symbols = {each["name"]: each["value"] for each in definition.get("symbols", ())}
            if not unset and not math.isnan(raw):
                found[definition["name"]] = Point(address + offset, kind, raw, symbols)
        offset += definition["size"]
    return {
        (model, each["name"]): found[each["name"]]._replace(exponent=found.get(each.get("sf")))
        for each in definitions
        if each["name"] in found and ("sf" not in each or each["sf"] in found)
    }


def _first(points: Points, *keys: tuple[int, str]) -> Point | None:
    return next((points[key] for key in keys if key in points), None)


def _signals(points: Points, device: str) -> Iterator[tuple[str, Signal]]:
    def signal(point: Point, **more: Any) -> Signal:
        # Some devices change their scale factors as they run, so those are read each time.
        at = point.exponent.address if point.exponent else None
        return Signal(
            device=device, address=point.address, type=point.type, exponent_address=at, **more
        )

    if power := _first(points, *((model, "W") for model in POWER_MODELS)):
        yield "battery_mw", signal(power, unit="W")
    charge = _first(points, (713, "SoC"), (802, "SoC"))
    rating = _first(points, (713, "WHRtg"), (802, "WHRtg"))
    if energy := points.get((713, "WHAvail")):
        yield "energy_mwh", signal(energy, unit="Wh")
    elif charge and rating and (of_mwh := _mega(rating)):
        yield "energy_mwh", signal(charge, unit="%", of_mwh=of_mwh)
    for name, key in (("charge_limit_mw", "WChaRteMax"), ("discharge_limit_mw", "WDisChaRteMax")):
        if limit := _first(points, (702, key), (802, key)):
            yield name, signal(limit, unit="W")
    for model, key, states in AVAILABLE:
        if state := points.get((model, key)):
            when = [state.symbols[each] for each in states]
            yield f"battery_available.{model}.{key}", signal(state, available_when=when)


def _mega(rating: Point) -> float | None:
    """A rating in MW or MWh, if it can be one."""
    size = rating.raw * rating.scale / 1e6
    return size if 1e-6 <= size <= 1e6 else None


def _controls(points: Points, device: str, revert_s: float) -> SunSpecBattery:
    """Model 704's active power setpoint: in watts, or else in per cent of the maximum."""
    controls = {key: point for (model, key), point in points.items() if model == 704}
    most = _first(points, (702, "WMax"), (702, "WMaxRtg"))
    unit: dict[str, Any]
    if "WSet" in controls:
        key, mode, unit = "WSet", "WATTS", {"unit": "W"}
    elif "WSetPct" in controls and most and _mega(most):
        key, mode, unit = "WSetPct", "W_MAX_PCT", {"unit": "%", "of_mw": _mega(most)}
    else:
        return SunSpecBattery({})

    def writes(*wanted: tuple[str, str | float]) -> tuple[tuple[Point, float], ...]:
        return tuple(
            (point, point.symbols[value] if isinstance(value, str) else value)
            for name, value in wanted
            if (point := controls.get(name))
        )

    at = controls[key]
    return SunSpecBattery(
        signals={},
        setpoint=Place(device=device, address=at.address, type=at.type, scale=at.scale, **unit),
        setup=writes(
            (f"{key}Rvrt", 0),
            ("WSetEnaRvrt", "ENABLED"),
            ("WSetRvrtTms", math.ceil(revert_s)),
            (key, 0),  # whatever was left there must not act when the mode changes
            ("WSetMod", mode),
        ),
        enable=writes(("WSetEna", "ENABLED")),
        has_timer=revert_s > 0 and {f"{key}Rvrt", "WSetRvrtTms"} <= controls.keys(),
    )

"""The `[signals]`, `[outputs]` and `[modbus.NAME]` sections."""

import re
from collections.abc import Collection, Iterator, Mapping
from itertools import combinations
from typing import Annotated, Any, Literal, Self, TypeAlias

from pydantic import BeforeValidator, Field, model_validator

from controller.settings.network import check_topic
from planner.model.config_section import ConfigSection

RegisterType: TypeAlias = Literal["int16", "uint16", "int32", "uint32", "float32"]
UNITS = {
    "_mw": {"MW": 1.0, "kW": 1e-3, "W": 1e-6},
    "_mwh": {"MWh": 1.0, "kWh": 1e-3, "Wh": 1e-6},
}
"""For each ending of a name, its units and their size in Windkeel's own."""
MQTT_KEYS = ("path", "time_path", "quality_path", "good", "on_change")
MODBUS_KEYS = ("address", "type", "table", "exponent_address")
NUMBER_KEYS = ("unit", "scale", "sign", "of_mw", "of_mwh", "exponent_address")
OWN_KEYS = {"battery_available": ("available_when", "bit"), "export_limit_mw": ("no_limit",)}
PICK = re.compile(r"\[([^=\]]+)=(.+?)\]\.")
"""A path's step to the item of a list that has a name, as in `values[id=bess.p].v`."""
Step: TypeAlias = str | tuple[str, str]


def path_steps(path: str) -> list[Step]:
    """A path's keys, with the key and the name of each item that it picks."""
    if not (pick := PICK.search(path)):
        return [*path.split(".")]
    keys = path[: pick.start()].split(".") if pick.start() else []
    return [*keys, (pick[1], pick[2]), *path_steps(path[pick.end() :])]


def kind_of(name: str) -> str:
    """The name of a signal or an output without its part, which follows a dot."""
    return name.partition(".")[0]


def part_of(name: str) -> str:
    """The product of a name such as `activation_mw.afrr_up`."""
    return name.partition(".")[2]


def _as_list(value: Any) -> Any:
    return value if isinstance(value, list | tuple) else [value]


Values = Annotated[tuple[bool | float | str, ...], BeforeValidator(_as_list)]


class Place(ConfigSection):
    """Where a value is kept, and how it is written there."""

    topic: str | None = Field(default=None, min_length=1, max_length=1024)
    """The MQTT topic, in full."""
    path: str | None = Field(default=None, min_length=1, max_length=256)
    """The value's keys in a JSON payload, as `a.p` or `tags[id=p].v`. Default: a bare value."""
    time_path: str | None = Field(default=None, min_length=1, max_length=256)
    """The keys of its time. A signal with none is dated on arrival."""
    device: str | None = None
    """The NAME of a `[modbus.NAME]` section, in place of `topic`."""
    address: int | None = Field(default=None, ge=0, le=65535)
    """The first register's address on the wire, counted from 0."""
    type: RegisterType | None = None
    """How the registers hold the number."""
    unit: Literal["MW", "kW", "W", "MWh", "kWh", "Wh", "%"] | None = None
    """The unit, after `scale`. Default: MW or MWh."""
    scale: float = Field(default=1, ge=1e-12, le=1e12)
    """What one count is worth in `unit`."""
    sign: Literal[1, -1] = 1
    """-1 if the plant counts charging, or import, as positive."""
    of_mw: float | None = Field(default=None, ge=1e-6, le=1e6)
    """The power that is 100 %."""
    of_mwh: float | None = Field(default=None, ge=1e-6, le=1e6)
    """The energy that is 100 %."""

    @model_validator(mode="after")
    def _is_one_place(self) -> Self:
        if (self.topic is None) == (self.device is None):
            raise ValueError("give either a topic or a device")
        if self.topic is not None:
            check_topic(self.topic)
            self.refuse(MODBUS_KEYS, "is for a device, and not for a topic")
        elif self.address is None or self.type is None:
            raise ValueError("a device's value needs an address and a type")
        elif self.registers.stop > 65536:
            raise ValueError("the value would run past the last register")
        else:
            self.refuse(MQTT_KEYS, "is for a topic, and not for a device")
        if (self.unit == "%") != bool(self.of_mw or self.of_mwh):
            raise ValueError('unit = "%" goes with of_mwh or of_mw, which says what 100 % is')
        return self

    def refuse(self, keys: Collection[str], why: str) -> None:
        for key in keys:
            if (field := type(self).model_fields.get(key)) and getattr(self, key) != field.default:
                raise ValueError(f"{key} {why}")

    @property
    def registers(self) -> range:
        first = self.address or 0
        return range(first, first + (1 if self.type in ("int16", "uint16") else 2))

    @property
    def factor(self) -> float:
        """What one count there is in MW or MWh, with its sign."""
        sizes = UNITS["_mw"] | UNITS["_mwh"] | {"%": (self.of_mw or self.of_mwh or 0) / 100}
        return self.sign * self.scale * sizes[self.unit or "MW"]

    @property
    def where(self) -> str:
        if self.topic is None:
            return f"{self.device} register {self.address}"
        return f"{self.path} on {self.topic}" if self.path else self.topic


class Signal(Place):
    """Where a value is read, and how it is written there."""

    table: Literal["holding", "input"] = "holding"
    """Holding registers (function 3), or input registers (function 4)."""
    exponent_address: int | None = Field(default=None, ge=0, le=65535)
    """A register that holds a power of ten to multiply by, as SunSpec's scale factors do."""
    no_data: Values = ()
    """Raw values that mean no data, besides null, NaN and the marker of the register's type."""
    quality_path: str | None = Field(default=None, min_length=1, max_length=256)
    """The keys of a quality flag in the payload."""
    good: Values = (True, "good", "ok")
    """The values of that flag with which the signal counts. Case is ignored."""
    available_when: Values = ()
    """For `battery_available`: the states that mean yes. Default: 1, true or on."""
    bit: int | None = Field(default=None, ge=0, le=31)
    """For `battery_available`: look at this bit of a status word alone, counted from 0."""
    no_limit: Values = ()
    """For `export_limit_mw`: raw values that lift the limit, as a JSON null does."""
    on_change: bool = False
    """It is published only when it changes, so it holds while its reading's others are fresh."""


class _Places(ConfigSection):
    @property
    def _flat(self) -> dict[str, Any]:
        """Each place that is given. Those of a table of products are named `table.product`."""
        places: dict[str, Any] = {}
        for name, given in self:
            if isinstance(given, dict):
                places |= {f"{name}.{product}": place for product, place in given.items()}
            elif given:
                places[name] = given
        return places

    @model_validator(mode="after")
    def _units_fit(self) -> Self:
        for name, place in self._flat.items():
            try:
                _check_unit(kind_of(name), place)
            except ValueError as error:
                raise ValueError(f"in {name}, {error}") from None
        return self


def _check_unit(name: str, place: Place) -> None:
    ending = name[name.rfind("_") :]
    for owner, keys in OWN_KEYS.items():
        if name != owner:
            place.refuse(keys, f"is for {owner} alone")
    if ending not in UNITS:
        place.refuse(NUMBER_KEYS, "has no meaning")
    elif place.unit not in (None, "%", *UNITS[ending]):
        raise ValueError(f"the unit cannot be {place.unit}: use {', '.join(UNITS[ending])} or %")
    else:
        place.refuse({"of_mw", "of_mwh"} - {f"of{ending}"}, f"should be of{ending}")


class Signals(_Places):
    """Where readings come from, if not from Windkeel's own topics. See [Signals](signals.md)."""

    wind_mw: Signal | None = None
    """The farm's output."""
    available_mw: Signal | None = None
    """What the farm could give, while it is curtailed."""
    battery_mw: Signal | None = None
    """The battery's power."""
    energy_mwh: Signal | None = None
    """Its stored energy, or state of charge."""
    battery_available: Signal | None = None
    """Whether it can take a setpoint."""
    charge_limit_mw: Signal | None = None
    """The most that it can charge now."""
    discharge_limit_mw: Signal | None = None
    """The most that it can discharge now."""
    meter_mw: Signal | None = None
    """Power at the grid connection."""
    export_limit_mw: Signal | None = None
    """The system operator's limit on export, beside the `limit` topic. The tighter holds."""
    activation_mw: dict[str, Signal] = Field(default_factory=dict)
    """For each ancillary product, what the plant is delivering of it. Upward is positive."""

    @property
    def given(self) -> dict[str, Signal]:
        return self._flat


class Outputs(_Places):
    """Where setpoints go, besides Windkeel's own topic. See [Signals](signals.md)."""

    battery_mw: Place | None = None
    """The battery's setpoint."""
    wind_limit_mw: Place | None = None
    """The farm's limit. It is `[wind] capacity_mw` while the wind runs free."""
    ancillary_mw: dict[str, Place] = Field(default_factory=dict)
    """For each ancillary product, the capacity that the plant is to serve."""
    heartbeat: Place | None = None
    """A counter that moves with each setpoint, for the plant's watchdog."""

    @property
    def given(self) -> dict[str, Place]:
        return self._flat

    @model_validator(mode="after")
    def _each_has_its_own_place(self) -> Self:
        for (name, one), (other_name, other) in combinations(self.given.items(), 2):
            if _overlap(one, other):
                raise ValueError(f"{name} and {other_name} would overwrite each other")
        for name, output in self.given.items():
            if output.time_path and (not output.path or _nested(output.path, output.time_path)):
                raise ValueError(f"in {name}, time_path needs a path that is apart from it")
        return self


def _overlap(one: Place, other: Place) -> bool:
    if one.device:
        return one.device == other.device and bool({*one.registers} & {*other.registers})
    if one.topic != other.topic:
        return False
    if not one.path or not other.path:
        return True
    pairs = ((one.path, other.path), (one.path, other.time_path), (other.path, one.time_path))
    return any(second and _nested(first, second) for first, second in pairs)


def _nested(one: str, other: str) -> bool:
    """Whether one path lies within the other, or needs a list where that needs an object."""
    pairs = zip(path_steps(one), path_steps(other), strict=False)
    fork = next((pair for pair in pairs if pair[0] != pair[1]), None)
    return fork is None or type(fork[0]) is not type(fork[1])


class ModbusDevice(ConfigSection):
    """A Modbus TCP device, under a name of your choice. See [Signals](signals.md#modbus-tcp)."""

    host: str = Field(pattern=r"^[A-Za-z0-9:][\w:%-]{0,62}(\.[\w%-]{1,63})*\.?$")
    """The device's address."""
    port: int = Field(default=502, ge=1, le=65535)
    """Its port."""
    unit_id: int = Field(default=1, ge=0, le=255)
    """Its unit, or slave, number."""
    word_order: Literal["high-first", "low-first"] = "high-first"
    """Which half of a 32-bit value has the lower address."""
    poll_seconds: float = Field(default=1, ge=0.01, le=3600)
    """The time between reads."""
    timeout_seconds: float = Field(default=1, ge=0.01, le=60)
    """With no answer for this long, the connection is made anew."""
    single_writes: bool = True
    """Write a 16-bit value with function 6. With false, every write uses function 16."""
    sunspec: bool = False
    """Find the battery's readings, setpoint and revert timer in the device's SunSpec models."""
    revert_timer: bool = True
    """With false, SunSpec's revert timer is turned off, for a device on which it does harm."""


def clashes(
    signals: Signals,
    outputs: Outputs,
    devices: Mapping[str, ModbusDevice],
    *,
    stale_after_s: float,
    products: Collection[str],
    keep_alive_topic: str | None,
) -> Iterator[str]:
    """What the three sections get wrong, between them and with the rest of the config."""
    places: dict[str, Place] = {f"[signals] {name}": at for name, at in signals.given.items()}
    heard = {place.topic for place in places.values() if place.topic}
    if keep_alive_topic and not heard:
        yield "[mqtt] keep_alive_topic is for a gateway, but [signals] names no topic"
    for name, output in outputs.given.items():
        places[f"[outputs] {name}"] = output
        if output.topic in heard:
            yield f"[outputs] {name} goes to {output.topic}, which is a signal's topic too"
    for label, place in places.items():
        if "." in label and part_of(label) not in products:
            yield f"{label} names a product, but there is no [ancillary.{part_of(label)}]"
        if place.topic and place.topic == keep_alive_topic:
            yield f"[mqtt] keep_alive_topic is the topic of {label} too"
    yield from _device_clashes(places, devices, stale_after_s)


def _device_clashes(
    places: Mapping[str, Place], devices: Mapping[str, ModbusDevice], stale_after_s: float
) -> Iterator[str]:
    for label, place in places.items():
        if place.device is not None and place.device not in devices:
            yield f"{label} names a device, but there is no [modbus.{place.device}]"
    for name, device in devices.items():
        if not device.sunspec and all(place.device != name for place in places.values()):
            yield f"[modbus.{name}] is not used: name it in a signal or output, or set sunspec"
        if device.poll_seconds >= stale_after_s:
            yield f"[modbus.{name}] poll_seconds must be below [controller] stale_after_seconds"
        if device.sunspec and device.word_order != "high-first":
            yield f"[modbus.{name}] has sunspec = true, and SunSpec puts the high word first"
    if sum(device.sunspec for device in devices.values()) > 1:
        yield "[modbus] has sunspec = true on several devices, but a site has one battery"

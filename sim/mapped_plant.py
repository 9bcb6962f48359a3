"""The simulated plant on the config's own registers and topics, with its watchdog."""

import math
import time
from collections import defaultdict
from collections.abc import AsyncIterator, Sequence
from contextlib import AsyncExitStack, asynccontextmanager, suppress
from functools import partial
from typing import Any

from pymodbus.server import ModbusTcpServer
from pymodbus.simulator import DataType, SimData, SimDevice

from controller.core.messages import Activation, LimitOrder, RejectedError, Setpoint
from controller.settings import Settings
from controller.settings.network import is_loopback
from controller.settings.signals import Place, Signal, kind_of, part_of
from controller.transport.modbus.registers import NO_DATA, from_words, to_words
from controller.transport.mqtt.gateway import ABSENT, parse, value_at, write_payloads
from controller.transport.mqtt.link import BrokerLink, LinkListener
from controller.transport.mqtt.payloads import decode, encode
from controller.transport.mqtt.topics import Topics
from controller.transport.mqtt.transport import INBOUND
from controller.transport.signals import ESSENTIAL, READINGS, as_number, is_among, signals_of
from planner.errors import InputError
from planner.times import DAY_S

READ_INPUT_REGISTERS = 4
FOR_EVER_S = 365 * DAY_S
KEEP_ALIVES_MISSED = 3
SENT_WITH = {"battery": "activation", "wind": "limit"}
"""What the plant last said of these goes out ahead of each such reading."""


class MappedPlantLink(BrokerLink):
    """Stands between the simulator and the daemon, as the plant's controller would.

    The watchdog takes the battery to zero once the heartbeat has stood still for
    `valid_for_seconds`. With no heartbeat a setpoint holds for ever, as on a real plant. A
    register has no data once its sensor has been silent for `holds_s`.

    With a keep-alive topic, the gateway publishes only while it is asked to. It then sends an
    `on_change` signal when that changes, and once after each keep-alive.
    """

    def __init__(self, settings: Settings, holds_s: float) -> None:
        for name, device in settings.modbus.items():
            if not is_loopback(device.host) or device.sunspec:
                raise InputError(
                    f"[modbus.{name}] cannot be simulated: in a copy of the config, set its host "
                    'to "127.0.0.1", and give its registers in place of sunspec = true'
                )
        self._site, self._holds_s = settings, holds_s
        self._signals, self._outputs = settings.signals.given, settings.outputs.given
        told = Topics(settings.site.name, settings.controller.shadow)
        self._setpoint_topic = told["setpoint"]
        self._sources = {told[source]: source for source in READINGS}
        self._raws: dict[str, tuple[Any, float]] = {}
        self._commanded: dict[str, float] = {}
        self._native: Setpoint | None = None
        self._fed_s = 0.0
        self._said: dict[str, Any] = {
            "limit": LimitOrder(0, None),
            "activation": Activation(0, {}),
        }
        self._published: dict[str, Any] = {}
        self._awake_until_s = 0.0 if settings.mqtt.keep_alive_topic else math.inf
        topics = (settings.mqtt.keep_alive_topic, *(at.topic for at in self._outputs.values()))
        heard = set(filter(None, topics))
        super().__init__(settings.mqtt, [told["setpoint"], told["status"], *heard])

    async def run(self, listener: LinkListener) -> None:
        self._simulator = listener
        async with self._serving():
            await super().run(listener)

    async def send(self, topic: str, payload: bytes, *, retain: bool = False) -> bool:
        """Put a reading where the config looks for it."""
        source, reading = self._sources[topic], None
        with suppress(RejectedError):
            reading = decode(INBOUND[source], payload)
        self._said[source], raws = reading, {}
        for each in filter(None, (SENT_WITH.get(source), source)):
            for name in signals_of(each, self._signals):
                raws[name] = self._raw_of(name, READINGS[each][kind_of(name)], self._said[each])
                self._raws[name] = raws[name], time.monotonic() + self._holds_s
        messages = self._gateway_payloads(raws, reading.time_s if reading else time.time())
        mapped = signals_of(source, self._signals)
        if not mapped or ESSENTIAL.intersection(READINGS[source]) - {*mapped}:
            messages.append((topic, payload))
        for message in messages:
            await super().send(*message)
        return True

    def _raw_of(self, name: str, field: str, reading: Any) -> Any:
        signal, value = self._signals[name], getattr(reading, field, None)
        if isinstance(value, dict):
            value = value.get(part_of(name), 0.0)
        elif isinstance(reading, LimitOrder) and value is None:
            if signal.no_limit:
                return signal.no_limit[0]
            value = self._site.grid.export_mw if signal.device else None
        return _raw(name, signal, value)

    def _gateway_payloads(self, raws: dict[str, Any], time_s: float) -> list[tuple[str, bytes]]:
        if time.monotonic() >= self._awake_until_s:
            return []
        places: dict[str, Place] = {}
        for name, raw in list(raws.items()):
            signal = self._signals[name]
            if signal.on_change and self._published.get(name, ABSENT) == raw:
                continue
            places[name] = signal
            if self._site.mqtt.keep_alive_topic:
                self._published[name] = raw
            if signal.quality_path:
                places[f"{name} quality"] = Place(topic=signal.topic, path=signal.quality_path)
                raws[f"{name} quality"] = signal.good[0] if signal.good else None
        return write_payloads(places, raws, time_s)

    async def _deliver(self, topic: str, payload: bytes, listener: LinkListener) -> None:
        here = {name: output for name, output in self._outputs.items() if output.topic == topic}
        if here:
            raws = {name: value_at(parse(payload), output.path) for name, output in here.items()}
            await self._obey(
                {name: as_number(raw) for name, raw in raws.items() if raw is not ABSENT}
            )
        elif topic == self._site.mqtt.keep_alive_topic:
            awake_s = KEEP_ALIVES_MISSED * self._site.mqtt.keep_alive_seconds
            self._awake_until_s, self._published = time.monotonic() + awake_s, {}
        elif topic == self._setpoint_topic:
            with suppress(RejectedError):
                self._native = decode(Setpoint, payload)
            await self._obey({})
        else:
            await listener.on_message(topic, payload)

    async def _obey(self, raws: dict[str, float | None]) -> None:
        """Hand the simulator all that the plant has been told, as one setpoint."""
        now_s, told, outputs = time.time(), self._commanded, self._outputs
        for name, raw in raws.items():
            if raw is not None and math.isfinite(raw):
                if name == "heartbeat" and raw != told.get(name):
                    self._fed_s = now_s
                told[name] = raw * outputs[name].factor
        native = self._native or Setpoint(now_s, now_s, 0.0, None, "rule")
        battery_mw, until_s = native.battery_mw, native.valid_until_s
        if "battery_mw" in outputs:
            battery_mw, until_s = told.get("battery_mw", 0.0), now_s + FOR_EVER_S
        if "heartbeat" in outputs:
            fed_until_s = self._fed_s + self._site.controller.valid_for_seconds
            until_s = min(until_s, max(fed_until_s, now_s))
        limit_mw = told.get("wind_limit_mw") if "wind_limit_mw" in outputs else native.wind_limit_mw
        served_mw = dict(native.ancillary_mw or {})
        for product in self._site.outputs.ancillary_mw:
            served_mw[product] = told.get(f"ancillary_mw.{product}", 0.0)
        setpoint = Setpoint(now_s, until_s, battery_mw, limit_mw, "rule", "", served_mw or None)
        await self._simulator.on_message(self._setpoint_topic, encode(setpoint))

    @asynccontextmanager
    async def _serving(self) -> AsyncIterator[None]:
        units: defaultdict[tuple[str, int], list[SimDevice]] = defaultdict(list)
        for name, device in self._site.modbus.items():
            if any(unit.id == device.unit_id for unit in units[device.host, device.port]):
                raise InputError(f"[modbus.{name}] has another device's port and unit_id")
            bits = [SimData(0, values=False, datatype=DataType.BITS)]
            words = [SimData(0, count=2**16, datatype=DataType.REGISTERS)]
            tables = (bits, [*bits], words, [*words])
            action = partial(self._on_request, name)
            units[device.host, device.port].append(SimDevice(device.unit_id, tables, action=action))
        async with AsyncExitStack() as stack:
            for (host, port), devices in units.items():
                server = ModbusTcpServer(devices, address=(host, port))
                if not await server.listen():
                    raise InputError(
                        f"cannot serve Modbus on {host}:{port}: choose a free port above 1023"
                    )
                stack.callback(server.close)
            yield

    async def _on_request(
        self,
        name: str,
        function: int,
        _start: int,
        address: int,
        _count: int,
        registers: list[int],
        written: Sequence[int] | None,
    ) -> None:
        """pymodbus calls this before it reads or writes a device's `registers`."""
        if len(registers) < 2**16:  # coils, which the plant does not use
            return
        device = self._site.modbus[name]
        table = "input" if function == READ_INPUT_REGISTERS else "holding"
        outputs = {key: at for key, at in self._outputs.items() if at.device == name}
        if written:
            span = range(address, address + len(written))
            registers[span.start : span.stop] = written
            await self._obey(
                {
                    key: from_words([registers[each] for each in at.registers], at.type, device)
                    for key, at in outputs.items()
                    if at.type and {*span} & {*at.registers}
                }
            )
            return
        commanded = {("holding", at.address) for at in outputs.values()}
        for key, at in self._signals.items():
            if at.device == name and at.type and at.table == table:
                raw, until_s = self._raws.get(key, (None, 0.0))
                words = to_words(NO_DATA[at.type], at.type, device)
                if (number := as_number(raw)) is not None and time.monotonic() < until_s:
                    with suppress(ValueError):
                        words = to_words(number, at.type, device)
                if (table, at.address) not in commanded:  # else it reads the setpoint back
                    registers[at.registers.start : at.registers.stop] = words


def _raw(name: str, signal: Signal, value: float | None) -> Any:
    """What the plant would say for a value in Windkeel's units."""
    if value is None or math.isnan(value):
        return None
    if name != "battery_available":
        return value / signal.factor
    yes = signal.available_when or (1,)
    state = yes[0] if value else next(n for n in range(len(yes) + 2) if not is_among(n, yes))
    return state if signal.bit is None else int(as_number(state) or 0) << signal.bit

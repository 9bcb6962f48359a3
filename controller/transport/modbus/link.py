"""A device that is polled and commanded in a task of its own, so that control never waits."""

import asyncio
import time
from collections.abc import Callable, Mapping
from contextlib import suppress
from typing import TYPE_CHECKING

from controller.logs import log
from controller.settings import Settings
from controller.settings.signals import Place, Signal, kind_of
from controller.transport.modbus.connection import (
    DeviceConnection,
    DeviceError,
    ExceptionReplyError,
    connect_device,
)
from controller.transport.modbus.polling import RegisterReader
from controller.transport.modbus.registers import setpoint_words, to_words
from controller.transport.modbus.timer_proof import TimerProof
from controller.transport.signals import ESSENTIAL, READINGS, SignalSample, device_fault

if TYPE_CHECKING:
    from controller.transport.modbus.sunspec import SunSpecBattery

RETRY_S = 0.5
NO_SETPOINT = "has no power setpoint in SunSpec model 704: give battery_mw in [outputs]"
NO_REVERT_TIMER = (
    "has no proved SunSpec revert timer, so maybe nothing takes the battery to zero if the daemon "
    "dies: prove it with `windkeel probe --test-mw`, or add an [outputs] heartbeat for a watchdog"
)


class DeviceLink:
    """Only the newest values wait to be written, so nothing old is sent when a device returns.

    `trouble` says why reads fail, and `unwritten` why each output's last write did. `signals`
    and `outputs` grow by what SunSpec finds.
    """

    def __init__(
        self, name: str, settings: Settings, on_samples: Callable[[dict[str, SignalSample]], None]
    ) -> None:
        self.name = name
        self.device = device = settings.modbus[name]
        self.label = f"the Modbus device {name} at {device.host}:{device.port}"
        self.trouble: str | None = None
        self.unwritten: dict[str, str] = {}
        self.battery: SunSpecBattery | None = None
        signals, outputs = settings.signals.given, settings.outputs.given
        self.signals: dict[str, Signal] = {n: at for n, at in signals.items() if at.device == name}
        self.outputs: dict[str, Place] = {n: at for n, at in outputs.items() if at.device == name}
        self._sought = [n for n in READINGS["battery"] if device.sunspec and n not in signals]
        self._seeks_setpoint = device.sunspec and "battery_mw" not in outputs
        self._needs_timer = self._seeks_setpoint and "heartbeat" not in outputs
        self._proof = TimerProof(settings.storage.path)
        self._settings = settings
        self._on_samples = on_samples
        self._waiting: dict[str, float] = {}
        self._is_set_up = False
        self._closed = False
        self._wake = asyncio.Event()

    @property
    def is_behind(self) -> bool:
        """Whether it may hold something other than the newest values."""
        return bool(self._waiting or self.unwritten.keys() - {"heartbeat"})

    @property
    def lacks_setpoint(self) -> bool:
        return bool(self._seeks_setpoint and self.battery and not self.battery.setpoint)

    @property
    def lacks_watchdog(self) -> bool:
        """Whether the setpoint that SunSpec found may hold for ever."""
        is_proved = self.relies_on_timer and self._proof.device == self._identity
        return bool(self.battery and self._needs_timer and not is_proved)

    @property
    def relies_on_timer(self) -> bool:
        """Whether it has a revert timer, and no other watchdog."""
        return bool(self._needs_timer and self.battery and self.battery.has_timer)

    @property
    def _identity(self) -> str:
        at, nameplate = self.device, self.battery and self.battery.nameplate
        return f"{at.host}:{at.port} unit {at.unit_id}: {nameplate}\n"

    def record_timer(self, *, works: bool) -> None:
        self._proof.record(self._identity if works else None)

    def command(self, values: Mapping[str, float]) -> None:
        """Have those of the values written that belong here, in place of any that still wait."""
        own = {*self.outputs, *["battery_mw"] * self._seeks_setpoint}
        self._waiting = {name: value for name, value in values.items() if name in own}
        self._wake.set()

    def close(self) -> None:
        """Let `run` end, after one more try at what waits."""
        self._closed = True
        self._wake.set()

    async def try_once(self) -> None:
        """Connect and read once, which sets `trouble`, and write nothing."""
        try:
            async with connect_device(self.device) as connection:
                await self._find_battery(connection)
                reader = RegisterReader(connection, self.signals, self.label)
                await reader.poll(lambda: asyncio.sleep(0))
                self.trouble = reader.trouble
        except DeviceError as error:
            self.trouble = f"{self.label} {error}"

    async def run(self) -> None:
        while True:
            is_last_try = self._closed
            try:
                async with connect_device(self.device) as connection:
                    warned = self.lacks_watchdog
                    await self._find_battery(connection)
                    if self.lacks_watchdog and not warned:
                        log.warning("mapping in doubt", detail=f"{self.label} {NO_REVERT_TIMER}")
                    await self._serve(connection)
            except DeviceError as error:
                self.trouble = f"{self.label} {error}"
                self.unwritten |= dict.fromkeys(self._waiting, self.trouble)
                names = {*self.signals, *self._sought}
                self._on_samples(dict.fromkeys(names, device_fault(self.trouble, time.time())))
            if is_last_try or (self._closed and not self._waiting):
                return
            retry_at_s = time.monotonic() + RETRY_S
            while not self._closed and time.monotonic() < retry_at_s:
                await self._rest(retry_at_s)

    async def _serve(self, connection: DeviceConnection) -> None:
        reader = RegisterReader(connection, self.signals, self.label)
        due_s = time.monotonic()
        while True:
            await self._write_waiting(connection)
            if self._closed and not self._waiting:
                return
            if time.monotonic() >= due_s and not self._closed:
                due_s = time.monotonic() + self.device.poll_seconds
                samples = await reader.poll(lambda: self._write_waiting(connection))
                self.trouble = reader.trouble
                blanks = dict.fromkeys(self._sought, SignalSample(time.time()))
                self._on_samples(blanks | samples | _worst_state(samples))
            await self._rest(due_s)

    async def _rest(self, until_s: float) -> None:
        with suppress(TimeoutError):
            async with asyncio.timeout(until_s - time.monotonic()):
                await self._wake.wait()
        self._wake.clear()

    async def _find_battery(self, connection: DeviceConnection) -> None:
        """At each connection, since a device that restarts may come back with another map."""
        if not self.device.sunspec:
            return
        from controller.transport.modbus.sunspec import discover

        revert_s = self._settings.controller.valid_for_seconds if self.device.revert_timer else 0
        battery = await discover(connection, self.name, revert_s)
        if lacking := ESSENTIAL.intersection(self._sought) - battery.signals.keys():
            raise DeviceError(f"has no SunSpec point for {min(lacking)}: give it in [signals]")
        given = {n: at for n, at in self.signals.items() if kind_of(n) not in self._sought}
        found = {n: at for n, at in battery.signals.items() if kind_of(n) in self._sought}
        self.signals = given | found
        if self._seeks_setpoint:
            self.outputs.pop("battery_mw", None)
            self.outputs |= {"battery_mw": battery.setpoint} if battery.setpoint else {}
        self.battery, self._is_set_up = battery, False

    async def _write_waiting(self, connection: DeviceConnection) -> None:
        values = self._waiting
        for name, value in values.items():
            if name == "heartbeat" and "battery_mw" in self.unwritten:
                continue  # the plant's watchdog must act
            try:
                await self._write(connection, name, value)
                self.unwritten.pop(name, None)
            except ExceptionReplyError as error:
                self.unwritten[name] = f"{self.label} {error}"
                await self._fall_back(connection, name)
            except ValueError as error:
                self.unwritten[name] = f"{self.label} was sent no {name}: {error}"
                await self._fall_back(connection, name)
        if self._waiting is values:
            self._waiting = {}

    async def _fall_back(self, connection: DeviceConnection, name: str) -> None:
        """A battery that cannot be given its setpoint or a service must not keep the last one."""
        if kind_of(name) in ("battery_mw", "ancillary_mw"):
            with suppress(ExceptionReplyError, ValueError):
                await self._write(connection, name, 0.0)

    async def _write(self, connection: DeviceConnection, name: str, value: float) -> None:
        if (output := self.outputs.get(name)) is None:
            raise ValueError(f"it {NO_SETPOINT}")
        writes = [(output.registers.start, setpoint_words(value, output, self.device))]
        sunspec = self.battery if name == "battery_mw" and self._seeks_setpoint else None
        if sunspec:
            before, after = (
                [(point.address, to_words(raw, point.type, self.device)) for point, raw in steps]
                for steps in (() if self._is_set_up else sunspec.setup, sunspec.enable)
            )
            writes, self._is_set_up = [*before, *writes, *after], False
        for address, words in writes:
            await connection.write(address, words)
        self._is_set_up |= bool(sunspec)


def _worst_state(samples: Mapping[str, SignalSample]) -> dict[str, SignalSample]:
    """Of the states that SunSpec found, a no outranks one that cannot be read, and that a yes."""
    states = [each for name, each in samples.items() if kind_of(name) == "battery_available"]
    states.sort(key=lambda state: (state.value != 0, not state.fault))
    return {"battery_available": states[0]} if states else {}

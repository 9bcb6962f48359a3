"""Commissioning: looking at the plant's signals with no daemon, and trying its setpoint."""

import asyncio
import time
from collections.abc import AsyncIterator, Mapping
from contextlib import AsyncExitStack, asynccontextmanager, suppress
from typing import NamedTuple

from controller.core.messages import LimitOrder, RejectedError, Setpoint
from controller.core.sensing.screening import check_time, check_values
from controller.core.site import SiteController
from controller.settings import Settings
from controller.settings.signals import Signal, kind_of
from controller.transport.mqtt.gateway import NativeSignal, read_samples
from controller.transport.mqtt.link import BrokerLink
from controller.transport.mqtt.payloads import decode, encode
from controller.transport.mqtt.remote import describe_daemon, is_other_daemon, watching
from controller.transport.mqtt.topics import Topics
from controller.transport.points import PlantPoints
from controller.transport.signals import (
    ESSENTIAL,
    READINGS,
    SignalSample,
    measured_s,
    reading_of,
    signals_of,
)
from planner.errors import InputError

SENT_VALID_FOR_S = 5.0
FAREWELL_S = 3.0


class Sighting(NamedTuple):
    """A signal as it stands. With a `fault` the daemon could not use it; a `doubt` is a guess."""

    name: str
    where: str
    sample: SignalSample | None
    fault: str | None = None
    doubt: str | None = None


class Probe:
    """`samples` holds each signal's newest, good or bad. Only `send` commands anything."""

    def __init__(self, settings: Settings, site: SiteController | None = None) -> None:
        self.settings = settings
        self.samples: dict[str, SignalSample] = {}
        readings = ["wind", *["battery"] * settings.battery.exists]
        self.points = PlantPoints(settings, self.samples.update, also=readings)
        self._topics = Topics(settings.site.name)
        self.link = BrokerLink(
            settings.mqtt, [*self.points.by_topic], optional=[self._topics["limit"]]
        )
        self.link.wakes_gateway = True
        self._site = site or SiteController(settings)

    async def on_connect(self) -> None:
        """A probe only listens."""

    async def on_message(self, topic: str, payload: bytes) -> None:
        if topic not in self.points.by_topic:
            with suppress(RejectedError):
                self._site.observe(decode(LimitOrder, payload), time.time())
            return
        for name, sample in read_samples(self.points.by_topic[topic], payload, time.time()).items():
            if not (sample.is_of_payload and name in self.samples and self.samples[name].holds):
                self.samples[name] = sample

    @property
    def troubles(self) -> list[str]:
        found = [self.link.trouble, *(device.trouble for device in self.points.devices)]
        return [trouble for trouble in found if trouble]

    def sightings(self, now_s: float) -> list[Sighting]:
        signals: dict[str, Signal] = {}
        for own in (*self.points.by_topic.values(), *(d.signals for d in self.points.devices)):
            signals |= own
        found = []
        for source in reversed(self.points.mapped):
            for name in signals_of(source, {*ESSENTIAL, *signals}):
                signal, sample = signals.get(name), self.samples.get(name)
                unsaid = sample is None or sample.raw is None
                if name in ESSENTIAL or (
                    signal and not (isinstance(signal, NativeSignal) and unsaid)
                ):
                    fault = _fault(source, name, self.samples, self.settings, now_s)
                    doubt = signal and _doubt(name, signal, sample, self.settings)
                    where = signal.where if signal else "SunSpec"
                    found.append(Sighting(name, where, sample, fault, doubt or None))
        return found

    async def send(self, battery_mw: float) -> None:
        """Command the battery as the daemon would, with the export limit held."""
        now_s = time.time()
        if (order := self.samples.get("export_limit_mw")) and not order.fault:
            with suppress(RejectedError):
                self._site.observe(LimitOrder(now_s, order.value, "export_limit_mw"), now_s)
        limit_mw = self._site.last_setpoint(now_s).wind_limit_mw
        until_s, detail = now_s + SENT_VALID_FOR_S, "a test by windkeel probe"
        setpoint = Setpoint(now_s, until_s, battery_mw, limit_mw, "probe", detail)
        for message in [
            *self.points.command(setpoint),
            (self._topics["setpoint"], encode(setpoint)),
        ]:
            await self.link.send(*message)


@asynccontextmanager
async def probing(settings: Settings, site: SiteController | None = None) -> AsyncIterator[Probe]:
    """Listen and poll. If the config has the embedded broker and no daemon runs it, run it."""
    probe = Probe(settings, site)
    try:
        async with AsyncExitStack() as stack:
            if settings.mqtt.embedded:
                from controller.transport.mqtt.broker import embedded_broker

                with suppress(InputError):
                    await stack.enter_async_context(embedded_broker(settings.mqtt))
            tasks = await stack.enter_async_context(asyncio.TaskGroup())
            stack.callback(tasks.create_task(probe.link.run(probe)).cancel)
            probe.points.start()
            try:
                yield probe
            finally:
                with suppress(TimeoutError):
                    async with asyncio.timeout(FAREWELL_S):
                        await asyncio.gather(probe.points.close(), probe.link.close([]))
    except ExceptionGroup as errors:
        raise errors.exceptions[0] from None


async def refuse_if_controlled(settings: Settings) -> None:
    """Raise InputError if a daemon is heard on the broker, or something moves the heartbeat."""
    async with watching(settings) as watch:
        status = await watch.alive()
    if status and is_other_daemon(status):
        who = describe_daemon(status).replace("another", "a", 1)
        raise InputError(f"{who} is in control: stop it before a test")
    beat = settings.outputs.heartbeat
    if beat and beat.device is not None:  # a daemon on another machine may have its own broker
        from controller.transport.modbus.connection import DeviceError, connect_device

        beats = []
        for wait_s in (0, settings.controller.heartbeat_seconds + 1):
            await asyncio.sleep(wait_s)
            with suppress(DeviceError):
                async with connect_device(settings.modbus[beat.device]) as connection:
                    beats.append(await connection.read(beat.registers))
        if len(beats) == 2 and beats[0] != beats[1]:
            raise InputError(
                f"the heartbeat ({beat.where}) is moving, so something is in control: "
                "stop it before a test"
            )


def _fault(
    source: str, name: str, samples: Mapping[str, SignalSample], settings: Settings, now_s: float
) -> str | None:
    """The core's own screening, of a reading that has this value and nothing else amiss."""
    if (sample := samples.get(name)) is None:
        return None if name in ("available_mw", "export_limit_mw") else "nothing has arrived"
    if sample.fault:
        return str(sample.fault)
    control = settings.controller
    max_age_s = control.reading_lifetime_s(source)
    others = dict.fromkeys(ESSENTIAL.intersection(READINGS[source]), 0.0)
    time_s = max(sample.time_s, measured_s(source, samples)) if sample.holds else sample.time_s
    reading = reading_of(
        source, {**others, name: sample.value}, now_s if source == "limit" else time_s
    )
    try:
        check_values(reading, settings.plant)
        check_time(reading, None, now_s, max_age_s=max_age_s, max_skew_s=control.max_skew_seconds)
    except RejectedError as error:
        return str(error)
    return None


def _doubt(
    name: str, signal: Signal, sample: SignalSample | None, settings: Settings
) -> str | None:
    """A slip of unit that screening cannot see, since the value is possible."""
    if sample is None:
        return "no order has arrived: is it retained?" if name == "export_limit_mw" else None
    value, battery = sample.value, settings.battery
    if not value or kind_of(name) == "battery_available":
        return None
    if name == "energy_mwh":
        if signal.unit == "%" and signal.of_mwh and 0 < value <= signal.of_mwh / 100:
            return "at most 1 %: a share of 1, which needs scale = 100?"
        if signal.unit != "%" and 1.1 * battery.max_mwh < value <= 100:
            return 'above max_mwh: a state of charge, which needs unit = "%"?'
        full = battery.max_mwh
    elif name in READINGS["battery"] or kind_of(name) == "activation_mw":
        full = max(battery.charge_mw, battery.discharge_mw)
    else:
        full = settings.wind.capacity_mw
    if name == "export_limit_mw" and not 0 <= value <= 2 * max(full, settings.grid.export_mw):
        return "no limit for this plant: kW for MW, or a value to list in no_limit?"
    if signal.unit in ("kW", "W", "kWh", "Wh") and abs(value) <= full / 1000:
        return f"tiny for this plant: is the unit a thousand times larger than {signal.unit}?"
    return None

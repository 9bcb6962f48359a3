"""The plant's own topics and registers, as the config maps them."""

import asyncio
from collections.abc import Callable, Collection, Iterator, Mapping
from typing import TYPE_CHECKING

from controller.core.messages import Setpoint
from controller.logs import log
from controller.settings import Settings
from controller.settings.signals import Signal, path_steps
from controller.transport.mqtt.gateway import native_signals, write_payloads
from controller.transport.mqtt.topics import Topics
from controller.transport.signals import ESSENTIAL, READINGS, SignalSample, signals_of

if TYPE_CHECKING:
    from controller.transport.modbus.link import DeviceLink

HIGHEST_BEAT = 2**15 - 1
"""The heartbeat counts from 1 to this, which fits every type of register."""


class PlantPoints:
    """`names` are the signals of the `mapped` readings, and `by_topic` those that come by MQTT.

    The readings in `also` count as mapped, even if they come whole on Windkeel's own topics.
    """

    def __init__(
        self,
        settings: Settings,
        on_samples: Callable[[dict[str, SignalSample]], None],
        *,
        also: Collection[str] = (),
    ) -> None:
        self._settings = settings
        self._beat = 0
        self._tasks: list[asyncio.Task[None]] = []
        signals = settings.signals.given
        found = READINGS["battery"] if any(d.sunspec for d in settings.modbus.values()) else {}
        self.mapped = [s for s in READINGS if s in also or signals_of(s, {*signals, *found})]
        for source in self.mapped:
            if ESSENTIAL.intersection(READINGS[source]) - {*signals, *found}:
                signals = native_signals(source, Topics(settings.site.name)) | signals
        self.names = {*signals, *found}
        self.by_topic: dict[str, dict[str, Signal]] = {}
        holding = _holding(signals, settings)
        for name, signal in signals.items():
            if signal.topic:
                own = signal.model_copy(update={"on_change": signal.on_change or name in holding})
                self.by_topic.setdefault(signal.topic, {})[name] = own
        self.outputs = {} if settings.controller.shadow else settings.outputs.given
        self.devices: list[DeviceLink] = []
        if settings.modbus:
            from controller.transport.modbus import link

            self.devices = [link.DeviceLink(name, settings, on_samples) for name in settings.modbus]

    @property
    def unwritten(self) -> dict[str, str]:
        return {name: why for device in self.devices for name, why in device.unwritten.items()}

    def start(self) -> list[asyncio.Task[None]]:
        """Start polling. The tasks run until `close`, and end sooner only on a defect."""
        self._tasks = [asyncio.create_task(device.run()) for device in self.devices]
        return self._tasks

    def command(self, setpoint: Setpoint, *, beat: bool = True) -> list[tuple[str, bytes]]:
        """Hand the devices their values, and return the topics and payloads to publish.

        The heartbeat vouches for the battery's setpoint, so it stops while that cannot be written.
        """
        if self._settings.controller.shadow:
            return []
        limit_mw = setpoint.wind_limit_mw
        values = {
            "battery_mw": setpoint.battery_mw,
            "wind_limit_mw": self._settings.wind.capacity_mw if limit_mw is None else limit_mw,
        }
        for product in self._settings.outputs.ancillary_mw:
            values[f"ancillary_mw.{product}"] = (setpoint.ancillary_mw or {}).get(product, 0.0)
        if beat and "battery_mw" not in self.unwritten:
            values["heartbeat"] = self._beat = self._beat % HIGHEST_BEAT + 1
        for device in self.devices:
            device.command(values)
        raws = {
            name: values[name] / at.factor for name, at in self.outputs.items() if name in values
        }
        return write_payloads(self.outputs, raws, setpoint.time_s)

    def withdraw(self) -> None:
        """Drop what waits to be written."""
        for device in self.devices:
            device.command({})

    async def close(self) -> None:
        """Stop polling, once what waits has been written or has failed."""
        for device in self.devices:
            device.close()
        try:
            if self._tasks:
                await asyncio.wait(self._tasks)
        finally:  # also when the caller can wait no longer
            for device in self.devices:
                if device.is_behind:
                    log.warning("the last setpoint was not written", device=device.label)


def _holding(names: Collection[str], settings: Settings) -> set[str]:
    """The signals that count as `on_change` without saying so."""
    sensors = settings.controller.publishes_on_change
    sources = ["limit", *sensors, *["activation"] * ("battery" in sensors)]
    return {name for source in sources for name in signals_of(source, names)} - {"available_mw"}


def output_doubts(settings: Settings) -> Iterator[str]:
    """What is unsafe in the outputs and the signals' paths, as far as the config alone tells."""
    outputs, sunspec = settings.outputs, any(each.sunspec for each in settings.modbus.values())
    if outputs.battery_mw and not outputs.heartbeat:
        yield (
            "nothing takes the battery to zero if the daemon dies, since [outputs] battery_mw "
            "never expires: add an [outputs] heartbeat, and have the plant's watchdog watch it"
        )
    if (outputs.battery_mw or sunspec) and settings.wind.curtailable and not outputs.wind_limit_mw:
        yield "the farm is curtailable, but [outputs] has no wind_limit_mw to carry its limit"
    if outputs.battery_mw or sunspec:
        for product in sorted(settings.ancillary.keys() - outputs.ancillary_mw.keys()):
            yield f"[outputs] has no ancillary_mw.{product} to tell the plant what it is to serve"
    for name, signal in settings.signals.given.items():
        paths = filter(None, (signal.path, signal.time_path, signal.quality_path))
        if placed := [p for p in paths if any(str(step).isdecimal() for step in path_steps(p))]:
            yield (
                f"[signals] {name} takes {placed[0]} by its place, and would read another value "
                "if the list changed: pick the item by its name, as in values[id=power].v"
            )


def misfits(settings: Settings) -> Iterator[str]:
    """The outputs whose registers cannot hold all that the plant may be asked for."""
    battery = settings.battery
    extremes_mw: Mapping[str, tuple[float, ...]] = {
        "battery_mw": (-battery.charge_mw, battery.discharge_mw),
        "wind_limit_mw": (settings.wind.capacity_mw,),
        **{f"ancillary_mw.{each.name}": (each.max_mw,) for each in settings.market.services},
    }
    for name, output in settings.outputs.given.items():
        if output.device is not None:
            from controller.transport.modbus.registers import setpoint_words

            for value_mw in extremes_mw.get(name, ()):
                try:
                    setpoint_words(value_mw, output, settings.modbus[output.device])
                except ValueError as error:
                    yield (
                        f"[outputs] {name} cannot carry {value_mw:g} MW, since {error}: "
                        "check its type, unit and scale"
                    )

"""A plant that speaks in its own way: a gateway's topics, Modbus registers, or both."""

import asyncio
import time
from collections.abc import Mapping
from typing import Any

from controller.core.messages import LimitOrder, Setpoint
from controller.logs import log
from controller.settings import Settings
from controller.transport.mqtt.gateway import read_samples
from controller.transport.mqtt.topics import Topics
from controller.transport.mqtt.transport import MqttTransport
from controller.transport.points import PlantPoints, misfits, output_doubts
from controller.transport.protocol import Received, Receiver
from controller.transport.signals import ReadingAssembler, SignalSample


class MappedTransport(MqttTransport):
    """Meets `Transport`. Commands, reports and whatever is not mapped stay on Windkeel's topics."""

    def __init__(self, settings: Settings) -> None:
        self._points = points = PlantPoints(settings, self._on_poll)
        output_topics = {output.topic for output in points.outputs.values() if output.topic}
        # An order counts on Windkeel's own topic too, unless that is where the signal comes.
        shares_topic = Topics(settings.site.name)["limit"] in points.by_topic
        mapped = [source for source in points.mapped if source != "limit" or shares_topic]
        orders = [topic for topic, own in points.by_topic.items() if [*own] == ["export_limit_mw"]]
        super().__init__(
            settings,
            mapped=mapped,
            signals=[*points.by_topic],
            outputs=[*output_topics],
            orders=orders,
        )
        self._link.wakes_gateway = True
        self._assembler = ReadingAssembler(points.names, settings.controller)
        self._polled: dict[tuple[str, bool], Received] = {}
        self._has_polled = asyncio.Event()
        self._closed = False
        for doubt in (*output_doubts(settings), *misfits(settings)):
            log.warning("mapping in doubt", detail=doubt)

    @property
    def troubles(self) -> Mapping[str, str | None]:
        unread = [device.trouble for device in self._points.devices if device.trouble]
        unwritten = dict.fromkeys(self._points.unwritten.values())
        return {
            **super().troubles,
            "modbus": "; ".join(unread) or None,
            "output": f"a write failed: {'; '.join(unwritten)}" if unwritten else None,
        }

    async def run(self, receiver: Receiver) -> None:
        """The devices outlive this call, so that however it ends they get the last setpoint."""
        own = [asyncio.create_task(job) for job in (super().run(receiver), self._pass_on(receiver))]
        try:
            tasks = [*own, *self._points.start()]
            for ended in (await asyncio.wait(tasks, return_when=asyncio.FIRST_COMPLETED))[0]:
                ended.result()
            await own[0]  # a device has closed, and the broker may have yet to
        finally:
            for task in own:
                task.cancel()

    async def send(self, setpoint: Setpoint) -> bool:
        messages = self._command(setpoint, beat=True)
        taken = [await self._link.send(topic, payload) for topic, payload in messages]
        announced = await super().send(setpoint)
        if self._points.outputs.keys() - {"heartbeat"} or self._points.devices:
            return all(taken) and not self._points.unwritten and not self._link.displaced
        return announced

    async def close(self, setpoint: Setpoint, status: Mapping[str, Any]) -> None:
        outputs = [(*message, False) for message in self._command(setpoint, beat=False)]
        last_words = [*outputs, *self._last_words(setpoint, status)]
        self._closed = True
        await asyncio.gather(self._points.close(), self._link.close(last_words))

    async def on_message(self, topic: str, payload: bytes) -> None:
        if topic in self._points.by_topic:
            now_s = round(time.time(), 3)
            samples = read_samples(self._points.by_topic[topic], payload, now_s)
            for source, received in self._assemble(samples, now_s):
                await self._receiver.on_receive(source, received)
        if topic in self._sources:
            await super().on_message(topic, payload)

    def _command(self, setpoint: Setpoint, *, beat: bool) -> list[tuple[str, bytes]]:
        if self._closed:
            return []
        if self._link.displaced:
            self._points.withdraw()
            return []
        battery = self._points.outputs.get("battery_mw")
        lost = battery is not None and battery.topic in self._link.undelivered
        return self._points.command(setpoint, beat=beat and not lost)

    def _assemble(
        self, samples: dict[str, SignalSample], now_s: float
    ) -> list[tuple[str, Received]]:
        return [
            (
                source,
                each._replace(signal="export_limit_mw") if isinstance(each, LimitOrder) else each,
            )
            for source, each in self._assembler.take(samples, now_s)
        ]

    def _on_poll(self, samples: dict[str, SignalSample]) -> None:
        for source, received in self._assemble(samples, round(time.time(), 3)):
            slot = source, isinstance(received, LimitOrder)  # a fault must not displace an order
            self._polled.pop(slot, None)  # to keep a poll's readings in their order
            self._polled[slot] = received
        self._has_polled.set()

    async def _pass_on(self, receiver: Receiver) -> None:
        """Apart from polling, so that a slow broker holds no device up. The newest reading wins."""
        while await self._has_polled.wait():
            self._has_polled.clear()
            while self._polled:
                slot = next(iter(self._polled))
                await receiver.on_receive(slot[0], self._polled.pop(slot))

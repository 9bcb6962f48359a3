"""The plant on Windkeel's own topics and payloads."""

from collections.abc import Collection, Mapping, Sequence
from typing import Any

from controller.core.messages import (
    Activation,
    BatteryReading,
    Command,
    Fill,
    LimitOrder,
    Message,
    MeterReading,
    PriceReading,
    RejectedError,
    Setpoint,
    Tick,
    WindReading,
)
from controller.logs import log
from controller.settings import Settings
from controller.transport.mqtt.guard import GuardedLink
from controller.transport.mqtt.payloads import decode, encode
from controller.transport.mqtt.topics import Topics
from controller.transport.protocol import Received, Receiver, Report

INBOUND: Mapping[str, type[Message | Tick]] = {
    "wind": WindReading,
    "battery": BatteryReading,
    "meter": MeterReading,
    "price": PriceReading,
    "limit": LimitOrder,
    "activation": Activation,
    "trade": Fill,
    "command": Command,
    "clock": Tick,
}
OPTIONAL = ("meter", "price", "limit", "activation", "trade")
"""A broker that was set up before these topics existed may refuse them."""
KEPT = ("limit", "trade")
"""These are told once, and count however late, so the broker holds them while we are away."""


class MqttTransport:
    """Meets `Transport`. Reports are retained, and setpoints never are.

    The readings in `mapped` do not come whole on their topics. `signals` and `outputs` are a
    gateway's own topics, which the link then listens to and proves too. `orders` are those of
    the `signals` that bring nothing but the limit on export.
    """

    def __init__(
        self,
        settings: Settings,
        *,
        mapped: Collection[str] = (),
        signals: Sequence[str] = (),
        outputs: Sequence[str] = (),
        orders: Sequence[str] = (),
    ) -> None:
        self._broker = f"{settings.mqtt.host}:{settings.mqtt.port}"
        self._topics = topics = Topics(settings.site.name, settings.controller.shadow)
        unused = [*mapped, *(["clock"] if settings.controller.clock == "wall" else [])]
        self._sources = {topics[name]: name for name in INBOUND if name not in unused}
        self._link = GuardedLink(
            settings,
            [*(topic for topic, name in self._sources.items() if name not in OPTIONAL), *signals],
            optional=[topic for topic, name in self._sources.items() if name in OPTIONAL],
            commands=[topics["setpoint"], *outputs],
        )
        # The embedded broker holds nothing, and in lock step no tick may overtake a fill.
        if settings.controller.clock == "wall" and not settings.mqtt.embedded:
            self._link.kept = [*orders, *(t for t, name in self._sources.items() if name in KEPT)]

    @property
    def connected(self) -> bool:
        return self._link.connected

    @property
    def backlog(self) -> int:
        return self._link.backlog

    @property
    def troubles(self) -> Mapping[str, str | None]:
        lost = " and ".join(self._link.undelivered)
        return {
            "broker": self._link.trouble,
            "takeover": self._link.takeover,
            "delivery": undelivered(lost) if lost else None,
        }

    async def claim(self) -> None:
        await self._link.claim()

    async def run(self, receiver: Receiver) -> None:
        self._receiver = receiver
        await self._link.run(self)

    async def send(self, setpoint: Setpoint) -> bool:
        return await self._link.send(self._topics["setpoint"], encode(setpoint))

    async def report(self, kind: Report, document: Mapping[str, Any]) -> None:
        if kind == "status":
            await self._link.send_status(document)
        elif kind == "plan":
            await self._link.send(self._topics[kind], encode(document), retain=True)
        else:
            await self._link.offer(self._topics[kind], encode(document))

    async def close(self, setpoint: Setpoint, status: Mapping[str, Any]) -> None:
        await self._link.close(self._last_words(setpoint, status))

    async def on_connect(self) -> None:
        log.info("connected", broker=self._broker)
        await self._receiver.on_connect()

    async def on_message(self, topic: str, payload: bytes) -> None:
        source = self._sources[topic]
        received: Received
        try:
            received = decode(INBOUND[source], payload)
        except RejectedError as error:
            received = error
        await self._receiver.on_receive(source, received)

    def _last_words(
        self, setpoint: Setpoint, status: Mapping[str, Any]
    ) -> list[tuple[str, bytes, bool]]:
        return [
            (self._topics["setpoint"], encode(setpoint), False),
            (self._topics["status"], self._link.signed(status), True),
        ]


def undelivered(topic: str) -> str:
    return (
        f"what is sent to {topic} does not come back from the broker, so the plant may get "
        "nothing: the broker's ACL must let [mqtt] username write and read it"
    )

"""The plant on Windkeel's own topics and payloads."""

from collections.abc import Mapping
from typing import Any

import aiomqtt

from controller.core.messages import (
    BatteryReading,
    Command,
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
from controller.transport.mqtt.link import BrokerLink
from controller.transport.mqtt.payloads import decode, encode
from controller.transport.mqtt.topics import Topics
from controller.transport.protocol import Received, Receiver, Report

INBOUND: Mapping[str, type[Message | Tick]] = {
    "wind": WindReading,
    "battery": BatteryReading,
    "meter": MeterReading,
    "price": PriceReading,
    "command": Command,
    "clock": Tick,
}
LAST_WILL = {"state": "offline", "reason": "the connection was lost"}


class MqttTransport:
    """Meets `Transport`. Reports are retained, and setpoints never are."""

    def __init__(self, settings: Settings) -> None:
        self._settings = settings.mqtt
        self._topics = Topics(settings.site.name, settings.controller.shadow)
        simulated = settings.controller.clock == "simulated"
        self._sources = {
            self._topics[name]: name for name in INBOUND if simulated or name != "clock"
        }
        self._link = BrokerLink(
            settings.mqtt,
            list(self._sources),
            identifier=self._topics["daemon"].replace("/", "-"),
            will=aiomqtt.Will(self._topics["status"], encode(LAST_WILL), qos=1, retain=True),
        )

    @property
    def connected(self) -> bool:
        return self._link.connected

    @property
    def backlog(self) -> int:
        return self._link.backlog

    @property
    def troubles(self) -> Mapping[str, str | None]:
        return {"broker": self._link.trouble}

    async def run(self, receiver: Receiver) -> None:
        self._receiver = receiver
        await self._link.run(self)

    async def send(self, setpoint: Setpoint) -> bool:
        return await self._link.send(self._topics["setpoint"], encode(setpoint))

    async def report(self, kind: Report, document: Mapping[str, Any]) -> None:
        await self._link.send(self._topics[kind], encode(document), retain=True)

    async def close(self, setpoint: Setpoint, status: Mapping[str, Any]) -> None:
        await self._link.close(
            [
                (self._topics["setpoint"], encode(setpoint), False),
                (self._topics["status"], encode(status), True),
            ]
        )

    async def on_connect(self) -> None:
        log.info("connected", broker=f"{self._settings.host}:{self._settings.port}")
        await self._receiver.on_connect()

    async def on_message(self, topic: str, payload: bytes) -> None:
        source = self._sources[topic]
        received: Received
        try:
            received = decode(INBOUND[source], payload)
        except RejectedError as error:
            received = error
        await self._receiver.on_receive(source, received)

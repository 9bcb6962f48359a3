"""A connection that comes back by itself."""

import asyncio
import time
from collections.abc import Collection, Sequence
from contextlib import suppress
from typing import Protocol

import aiomqtt

from controller.logs import log
from controller.settings.network import MqttSettings
from controller.transport.mqtt.connection import (
    BrokerConnection,
    BrokerError,
    RefusedError,
    connect,
)
from planner.errors import InputError

FIRST_RETRY_S = 0.1
LONGEST_RETRY_S = 2.0
MISSED_WITHIN_S = 5.0


class Retained(bytes):
    """A payload that the broker had kept, and so may be of any age."""


class LinkListener(Protocol):
    async def on_connect(self) -> None: ...

    async def on_message(self, topic: str, payload: bytes) -> None: ...


class BrokerLink:
    """Nothing is queued while the broker is away, so nothing old is sent on its return.

    `trouble` says why there is no connection. The broker may refuse the `optional` topics.
    While it `wakes_gateway`, it sends the config's keep-alive message, if there is one.
    The broker holds what comes on the `kept` topics while the link is away.
    """

    def __init__(
        self,
        settings: MqttSettings,
        topics: Sequence[str],
        *,
        optional: Sequence[str] = (),
        identifier: str | None = None,
        will: aiomqtt.Will | None = None,
    ) -> None:
        self.trouble: str | None = None
        self.wakes_gateway = False
        self.kept: Collection[str] = ()
        self._settings = settings
        self._topics = topics
        self._optional = optional
        self._identifier = identifier
        self._will = will
        self._connection: BrokerConnection | None = None
        self._has_connected = False
        self._closed = False

    @property
    def connected(self) -> bool:
        return self._connection is not None

    @property
    def backlog(self) -> int:
        """How many messages wait to be handled."""
        return len(self._connection.messages) if self._connection else 0

    async def run(self, listener: LinkListener) -> None:
        """Serve until closed. A refusal of the first connection is a mistake in the settings."""
        retry_s = FIRST_RETRY_S
        while not self._closed:
            try:
                await self._before_connecting()
                async with connect(
                    self._settings, [], identifier=self._identifier, will=self._will, kept=self.kept
                ) as connection:
                    await self._take_missed(connection, listener)
                    await connection.require(self._topics)
                    for topic in await connection.listen_to(self._optional):
                        log.warning("topic refused", topic=topic, detail="see the broker's ACL")
                    if self._closed:
                        return
                    self._connection, self._has_connected, self.trouble = connection, True, None
                    retry_s = FIRST_RETRY_S
                    waking = asyncio.create_task(self._keep_gateway_awake(connection))
                    try:
                        await self._serve(connection, listener)
                    finally:
                        waking.cancel()
            except BrokerError as error:
                if isinstance(error, RefusedError) and not self._has_connected:
                    raise InputError(str(error)) from None
                self.trouble = str(error)
            finally:
                self._connection = None
            await asyncio.sleep(retry_s)
            retry_s = min(2 * retry_s, LONGEST_RETRY_S)

    async def send(self, topic: str, payload: bytes, *, retain: bool = False) -> bool:
        """Publish, and say whether the broker took it. If not, start over with a new connection."""
        if (connection := self._connection) is None:
            return False
        try:
            await connection.send(topic, payload, retain=retain)
        except (aiomqtt.MqttError, TimeoutError):
            connection.abort()
            if self._connection is connection:
                self._connection = None
            return False
        return True

    async def close(self, last_words: Sequence[tuple[str, bytes, bool]]) -> None:
        """Publish some last topics, payloads and retain flags, and let nothing follow them."""
        connection, self._connection, self._closed = self._connection, None, True
        if connection is not None:
            with suppress(aiomqtt.MqttError):
                for topic, payload, retain in last_words:
                    await connection.send(topic, payload, retain=retain)
                await connection.__aexit__(None, None, None)

    async def _before_connecting(self) -> None:
        """A subclass may put an attempt off, with a BrokerError."""

    async def _take_missed(self, connection: BrokerConnection, listener: LinkListener) -> None:
        """Before anything is sent. What a broker held of other topics is of any age, so dropped."""
        until_s, has_more = time.monotonic() + MISSED_WITHIN_S, bool(self.kept)
        while has_more and time.monotonic() < until_s:
            try:
                await connection.catch_up()
            finally:  # what has come is acknowledged, and will not come again
                missed = [m for m in connection.take_waiting() if m.topic.value in self.kept]
                for message in missed:
                    await listener.on_message(message.topic.value, message.payload)
            has_more = bool(missed)

    async def _keep_gateway_awake(self, connection: BrokerConnection) -> None:
        """The first message follows the subscriptions, since a gateway may answer it at once."""
        mqtt = self._settings
        while self.wakes_gateway and mqtt.keep_alive_topic and self._connection is connection:
            await self.send(mqtt.keep_alive_topic, mqtt.keep_alive_payload.encode())
            await asyncio.sleep(mqtt.keep_alive_seconds)

    async def _serve(self, connection: BrokerConnection, listener: LinkListener) -> None:
        await listener.on_connect()
        # The embedded broker sends retained messages that were never asked for.
        asked_for = {*self._topics, *self._optional}
        async for message in connection.each_message():
            if message.topic.value in asked_for:
                payload = Retained(message.payload) if message.retain else message.payload
                await self._deliver(message.topic.value, payload, listener)

    async def _deliver(self, topic: str, payload: bytes, listener: LinkListener) -> None:
        await listener.on_message(topic, payload)

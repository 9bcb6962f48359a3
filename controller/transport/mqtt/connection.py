"""One connection to the broker, with the repairs that aiomqtt needs for control."""

import asyncio
import math
import os
import socket
import ssl
from collections import Counter, deque
from collections.abc import AsyncIterator, Sequence
from contextlib import asynccontextmanager, suppress
from typing import Any

import aiomqtt

from controller.settings.network import MqttSettings
from planner.errors import InputError, UnreachableError

PASSWORD_VARIABLE = "WINDKEEL_MQTT_PASSWORD"
ANSWER_WITHIN_S = 2.0
"""A broker that takes longer counts as frozen."""
KEEPALIVE_S = 5
QUEUED_PER_TOPIC = 128


class BrokerError(UnreachableError):
    """The broker is away or silent, which may pass."""


class RefusedError(BrokerError):
    """The login or the certificate was refused, which a person must mend."""


class _NewestQueue(asyncio.Queue[aiomqtt.Message]):
    """Bounded by topic, dropping the oldest: a flood of readings cannot push out a command."""

    _queue: deque[aiomqtt.Message]

    def __init__(self, maxsize: int = 0) -> None:
        super().__init__(maxsize)
        self._queued: Counter[str] = Counter()

    def _put(self, item: aiomqtt.Message) -> None:
        if self._queued[item.topic.value] < QUEUED_PER_TOPIC:
            self._queued[item.topic.value] += 1
        else:
            self._queue.remove(next(old for old in self._queue if old.topic == item.topic))
        self._queue.append(item)

    def _get(self) -> aiomqtt.Message:
        item = self._queue.popleft()
        self._queued[item.topic.value] -= 1
        return item


class BrokerConnection(aiomqtt.Client):
    """A client whose calls end in bounded time, and that can be dropped at once."""

    async def send(self, topic: str, payload: bytes, *, retain: bool = False) -> None:
        """Publish at QoS 1 and wait for the broker's receipt."""
        # aiomqtt's own time-out can swallow a cancellation on Python 3.11.
        async with asyncio.timeout(ANSWER_WITHIN_S):
            await self.publish(topic, payload, qos=1, retain=retain, timeout=math.inf)

    def _on_socket_register_write(self, client: Any, userdata: Any, sock: Any) -> None:
        """As aiomqtt's, which fails if the socket closes before the loop gets to watch it."""

        def write() -> None:
            try:
                client.loop_write()
            except Exception as error:  # any failure here means that the connection is broken
                if not self._disconnected.done():
                    self._disconnected.set_exception(error)

        def watch() -> None:
            if sock.fileno() >= 0:
                self._loop.add_writer(sock.fileno(), write)

        self._loop.call_soon_threadsafe(watch)

    def abort(self) -> None:
        """Break the connection with no farewell, so that the broker publishes the last will."""
        if isinstance(link := self._client.socket(), socket.socket):
            with suppress(OSError):
                socket.socket.shutdown(link, socket.SHUT_RDWR)
        for outcome in (self._connected, self._disconnected):
            outcome.add_done_callback(lambda done: done.cancelled() or done.exception())


@asynccontextmanager
async def connect(
    settings: MqttSettings,
    topics: Sequence[str],
    *,
    identifier: str | None = None,
    will: aiomqtt.Will | None = None,
) -> AsyncIterator[BrokerConnection]:
    """Connect and subscribe. Any failure, then or later, is a BrokerError that names its cause."""
    client = BrokerConnection(
        settings.host,
        settings.port,
        username=settings.username,
        password=os.environ.get(PASSWORD_VARIABLE) if settings.username else None,
        identifier=identifier,
        will=will,
        timeout=math.inf,
        keepalive=KEEPALIVE_S,
        queue_type=_NewestQueue,
        tls_context=_tls_context(settings),
        # Without this, a QoS 1 round trip waits some 40 ms each way for delayed acknowledgements.
        socket_options=[(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)],
    )
    try:
        async with asyncio.timeout(ANSWER_WITHIN_S * (2 if settings.tls else 1)):
            await client.__aenter__()
            await _subscribe(client, topics)
        yield client
        async with asyncio.timeout(ANSWER_WITHIN_S):
            await client.__aexit__(None, None, None)
    except (aiomqtt.MqttError, TimeoutError) as error:
        raise _explained(error, settings) from None
    finally:
        client.abort()


async def _subscribe(client: BrokerConnection, topics: Sequence[str]) -> None:
    if topics:
        codes = await client.subscribe([(topic, 1) for topic in topics])
        for topic, code in zip(topics, codes, strict=True):
            if getattr(code, "is_failure", False):
                raise RefusedError(f"the broker does not let this user read {topic}: see its ACL")


def _tls_context(settings: MqttSettings) -> ssl.SSLContext | None:
    try:
        return ssl.create_default_context(cafile=settings.ca_file) if settings.tls else None
    except OSError as error:
        raise InputError(f"[mqtt] ca_file {settings.ca_file} cannot be used: {error}") from None


def _explained(error: Exception, settings: MqttSettings) -> BrokerError:
    broker = f"the broker at {settings.host}:{settings.port}"
    text = str(error.__cause__ or error)
    if isinstance(error, TimeoutError):
        return BrokerError(f"{broker} does not answer")
    if "CERTIFICATE_VERIFY_FAILED" in text:
        return RefusedError(
            f"{broker} has a certificate that is not trusted ({text}): "
            "check [mqtt] host, and name its authority in [mqtt] ca_file"
        )
    if "Not authorized" in text or "Bad user name or password" in text:
        return RefusedError(
            f"{broker} refused the login: check [mqtt] username, "
            f"and the password in {PASSWORD_VARIABLE}"
        )
    return BrokerError(f"{broker} cannot be reached: {text}")

"""One connection to the broker, with the repairs that aiomqtt needs for control."""

import asyncio
import math
import os
import secrets
import socket
import ssl
from collections import Counter, deque
from collections.abc import AsyncIterator, Awaitable, Callable, Collection, Sequence
from contextlib import asynccontextmanager, suppress
from typing import Any, TypeAlias

import aiomqtt

from controller.settings.network import MqttSettings
from planner.errors import InputError, UnreachableError

PASSWORD_VARIABLE = "WINDKEEL_MQTT_PASSWORD"
ANSWER_WITHIN_S = 2.0
"""A broker that takes longer counts as frozen."""
KEEPALIVE_S = 5
QUEUED_PER_TOPIC = 128
QUEUED_TRADES = 20_000
"""A trading program may tell a whole day again, and each fill counts."""
HUNG_UP = "it hung up before the login"
Hears: TypeAlias = Callable[[bytes | None, float], Awaitable[bool]]
"""Whether a payload, or with None any, arrives within so many seconds."""


class BrokerError(UnreachableError):
    """The broker is away or silent, which may pass."""


class RefusedError(BrokerError):
    """The login or the certificate was refused, which a person must mend."""


class NoDaemonError(BrokerError):
    """An embedded broker is part of the daemon, so with no broker there is no daemon."""


class _NewestQueue(asyncio.Queue[aiomqtt.Message]):
    """Bounded by topic, dropping the oldest: a flood of readings cannot push out a command."""

    _queue: deque[aiomqtt.Message]

    def __init__(self, maxsize: int = 0) -> None:
        super().__init__(maxsize)
        self._queued: Counter[str] = Counter()

    def _put(self, item: aiomqtt.Message) -> None:
        most = QUEUED_TRADES if item.topic.value.endswith("/trade") else QUEUED_PER_TOPIC
        if self._queued[item.topic.value] < most:
            self._queued[item.topic.value] += 1
        else:
            self._queue.remove(next(old for old in self._queue if old.topic == item.topic))
        self._queue.append(item)

    def _get(self) -> aiomqtt.Message:
        item = self._queue.popleft()
        self._queued[item.topic.value] -= 1
        return item


class BrokerConnection(aiomqtt.Client):
    """A client whose calls end in bounded time, and that can be dropped at once.

    `given_up` is true if this side broke the connection, and not the broker. With `kept` topics
    the session persists. The others are then heard at QoS 0, so that the broker queues none.
    """

    def __init__(self, *arguments: Any, kept: Collection[str], **options: Any) -> None:
        super().__init__(*arguments, clean_session=not kept, **options)
        self._kept = kept
        self.given_up = False
        self._has_news = asyncio.Event()
        self._overheard: dict[str, asyncio.Queue[bytes]] = {}

    async def send(self, topic: str, payload: bytes, *, retain: bool = False) -> None:
        """Publish at QoS 1 and wait for the broker's receipt."""
        # aiomqtt's own time-out can swallow a cancellation on Python 3.11.
        async with asyncio.timeout(ANSWER_WITHIN_S):
            await self.publish(topic, payload, qos=1, retain=retain, timeout=math.inf)

    async def each_message(self) -> AsyncIterator[aiomqtt.Message]:
        """As `messages`, without the task and the turns of the loop that it spends on each."""
        self._disconnected.add_done_callback(lambda _: self._has_news.set())
        while True:
            self._has_news.clear()
            if not self._queue.empty():
                yield self._queue.get_nowait()
            elif self._disconnected.done():
                raise aiomqtt.MqttError("disconnected") from self._disconnected.exception()
            else:
                await self._has_news.wait()

    async def listen_to(self, topics: Sequence[str]) -> list[str]:
        """Subscribe, and return the topics that the broker refused."""
        if not topics:
            return []
        async with asyncio.timeout(ANSWER_WITHIN_S):
            codes = await self.subscribe([(t, int(t in (self._kept or topics))) for t in topics])
        pairs = zip(topics, codes, strict=True)
        return [topic for topic, code in pairs if getattr(code, "is_failure", False)]

    async def require(self, topics: Sequence[str]) -> None:
        if refused := await self.listen_to(topics):
            raise RefusedError(f"the broker does not let this user read {refused[0]}: see its ACL")

    def take_waiting(self) -> list[aiomqtt.Message]:
        return [self._queue.get_nowait() for _ in range(self._queue.qsize())]

    async def catch_up(self) -> None:
        """Make a round trip that changes nothing, behind which retained messages have come."""
        async with asyncio.timeout(ANSWER_WITHIN_S):
            await self.unsubscribe("windkeel")

    @asynccontextmanager
    async def overhearing(self, topic: str) -> AsyncIterator[Hears]:
        """Listen to a topic apart from `messages`, so that a backlog there hides nothing."""
        heard = self._overheard[topic] = asyncio.Queue[bytes](QUEUED_PER_TOPIC)

        async def hears(payload: bytes | None, within_s: float) -> bool:
            with suppress(TimeoutError):
                async with asyncio.timeout(within_s):
                    while payload not in (await heard.get(), None):
                        pass
                    return True
            await self.catch_up()  # a broker that has frozen is another fault
            return any(payload in (heard.get_nowait(), None) for _ in range(heard.qsize()))

        await self.listen_to([topic])
        yield hears
        async with asyncio.timeout(ANSWER_WITHIN_S):
            await self.unsubscribe(topic)
        del self._overheard[topic]

    def _on_message(self, client: Any, userdata: Any, message: Any) -> None:
        if (heard := self._overheard.get(message.topic)) is None:
            super()._on_message(client, userdata, message)
            self._has_news.set()
        elif not message.retain and not heard.full():
            heard.put_nowait(message.payload)

    def _on_disconnect(self, *arguments: Any, **options: Any) -> None:
        """aiomqtt overlooks a hang-up that comes in place of the broker's answer."""
        if not self._connected.done():
            self._connected.set_exception(aiomqtt.MqttError(HUNG_UP))
        elif not self._connected.cancelled():
            super()._on_disconnect(*arguments, **options)

    def _on_socket_register_write(self, client: Any, userdata: Any, sock: Any) -> None:
        """As aiomqtt's, which fails if the socket closes before the loop gets to watch it."""

        def write() -> None:
            try:
                client.loop_write()
            except Exception as error:  # any failure here means that the connection is broken
                if not self._disconnected.done():
                    self._disconnected.set_exception(error)

        def watch() -> None:
            if self.given_up:
                # A connect that timed out goes on in its thread, and ends up here. Its CONNECT
                # must not be sent, since the broker would evict the connection made since.
                _shut(sock)
            elif sock.fileno() >= 0:
                self._loop.add_writer(sock.fileno(), write)

        self._loop.call_soon_threadsafe(watch)

    def abort(self) -> None:
        """Break the connection with no farewell, so that the broker publishes the last will."""
        self.given_up |= not self._disconnected.done()
        _shut(self._client.socket())
        for outcome in (self._connected, self._disconnected):
            outcome.add_done_callback(lambda done: done.cancelled() or done.exception())


def _shut(link: object) -> None:
    if isinstance(link, socket.socket):
        with suppress(OSError):
            socket.socket.shutdown(link, socket.SHUT_RDWR)


@asynccontextmanager
async def connect(
    settings: MqttSettings,
    topics: Sequence[str],
    *,
    identifier: str | None = None,
    will: aiomqtt.Will | None = None,
    kept: Collection[str] = (),
) -> AsyncIterator[BrokerConnection]:
    """Connect and subscribe. Any failure, then or later, is a BrokerError that names its cause."""
    if identifier is None and settings.client_id:  # a broker may admit ids by their prefix
        identifier = f"{settings.client_id}-{secrets.token_hex(3)}"
    client = BrokerConnection(
        settings.host,
        settings.port,
        username=settings.username,
        password=os.environ.get(PASSWORD_VARIABLE) if settings.username else None,
        identifier=identifier,
        will=will,
        kept=kept,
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
        await client.require(topics)
        yield client
        async with asyncio.timeout(ANSWER_WITHIN_S):
            await client.__aexit__(None, None, None)
    except (aiomqtt.MqttError, TimeoutError) as error:
        raise _explained(error, settings) from None
    finally:
        client.abort()


def _tls_context(settings: MqttSettings) -> ssl.SSLContext | None:
    if not settings.tls:
        return None
    try:
        context = ssl.create_default_context(cafile=settings.ca_file)
    except OSError as error:
        raise InputError(f"[mqtt] ca_file {settings.ca_file} cannot be used: {error}") from None
    if settings.cert_file:
        try:  # with no password given, OpenSSL would ask for one on the terminal
            context.load_cert_chain(settings.cert_file, settings.key_file, password="")
        except OSError as error:
            raise InputError(
                f"[mqtt] cert_file {settings.cert_file} cannot be used ({error}): it and key_file "
                "must be PEM files that belong together, and the key must have no passphrase"
            ) from None
    return context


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
    if settings.tls and (text == HUNG_UP or "_ALERT_" in text):  # TLS 1.3 refuses in the first way
        return BrokerError(
            f"{broker} may want a client certificate that it trusts ({text}): "
            "check [mqtt] cert_file and key_file"
        )
    if "identifier not valid" in text:
        return RefusedError(f"{broker} refused the client id: check [mqtt] client_id")
    if "Not authorized" in text or "Bad user name or password" in text:
        return RefusedError(
            f"{broker} refused the login: check [mqtt] username, "
            f"and the password in {PASSWORD_VARIABLE}"
        )
    if settings.embedded and "Connection refused" in text:
        return NoDaemonError(
            f"the daemon is not running, since nothing listens on {settings.host}:{settings.port}: "
            "start it with `windkeel run`"
        )
    return BrokerError(f"{broker} cannot be reached: {text}")

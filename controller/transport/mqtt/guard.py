"""The daemon's own link: it makes sure that it alone commands the plant, and that it is heard."""

import asyncio
import math
import os
import socket
import time
from collections import Counter
from collections.abc import Mapping, Sequence
from contextlib import suppress
from typing import Any

import aiomqtt

from controller.logs import log
from controller.settings import Settings
from controller.transport.mqtt.connection import (
    ANSWER_WITHIN_S,
    BrokerConnection,
    BrokerError,
    RefusedError,
)
from controller.transport.mqtt.link import BrokerLink, LinkListener, Retained
from controller.transport.mqtt.payloads import encode
from controller.transport.mqtt.remote import (
    Document,
    describe_daemon,
    is_other_daemon,
    parse_status,
    watching,
)
from controller.transport.mqtt.topics import Topics
from planner.errors import InputError
from planner.times import iso

LAST_WILL = {"state": "offline", "reason": "the connection was lost"}
PROVE_EVERY_S = 5.0
TAKEOVER_STANDS_S = 30.0
MOST_REFUSALS = 2


class GuardedLink(BrokerLink):
    """Of two daemons for a site, the one that started later ends, and never evicts the other.

    `displaced` is true while another daemon has the plant. `undelivered` are the `commands`
    topics from which the newest proof did not come back.
    """

    def __init__(
        self,
        settings: Settings,
        topics: Sequence[str],
        *,
        optional: Sequence[str],
        commands: Sequence[str],
    ) -> None:
        self.displaced = False
        self.undelivered: list[str] = []
        self._site = settings
        self._commands = commands
        own = Topics(settings.site.name, settings.controller.shadow)
        self._status_topic = own["status"]
        self._who = {"host": socket.gethostname(), "pid": os.getpid(), "started": iso(time.time())}
        self._status = b""
        self._takeover, self._takeover_until_s = "", -math.inf
        self._was_dropped = False
        self._just_looked = False
        self._refusals: Counter[str] = Counter()
        self._offering = False
        self._awaited: dict[str, asyncio.Future[bytes]] = {}
        named = settings.mqtt.client_id
        super().__init__(
            settings.mqtt,
            topics,
            optional=[*optional, self._status_topic],
            identifier=named + "-shadow" * own.shadow if named else own["daemon"].replace("/", "-"),
            will=aiomqtt.Will(self._status_topic, self.signed(LAST_WILL), qos=1, retain=True),
        )

    @property
    def takeover(self) -> str | None:
        stands = self.displaced or time.monotonic() < self._takeover_until_s
        return self._takeover if stands else None

    def signed(self, status: Mapping[str, Any]) -> bytes:
        """A status payload that says which daemon it is from."""
        return encode({**status, "daemon": self._who})

    async def claim(self) -> None:
        """Raise InputError if a daemon is running for this site. An absent broker cannot say."""
        with suppress(BrokerError):
            status = None if self._site.mqtt.embedded else await self._look()
            if status and is_other_daemon(status):
                raise self._second(status)
            self._just_looked = True

    async def send_status(self, status: Mapping[str, Any]) -> None:
        self._status = self.signed(status)
        await self.send(self._status_topic, self._status, retain=True)

    async def offer(self, topic: str, payload: bytes) -> None:
        """Retain what the ACL may lack. Some brokers hang up then, which must not end control."""
        if self.connected and self._refusals[topic] < MOST_REFUSALS:
            self._offering = True
            if await self.send(topic, payload, retain=True):
                self._offering, self._refusals[topic] = False, 0
            else:
                self._refusals[topic] += 1
            if self._refusals[topic] == MOST_REFUSALS:
                log.warning("topic refused", topic=topic, detail="see the broker's ACL")

    async def send(self, topic: str, payload: bytes, *, retain: bool = False) -> bool:
        awaited = self._awaited.pop(topic, None)
        taken = await super().send(topic, payload, retain=retain)
        if taken and awaited and not awaited.done():
            awaited.set_result(payload)
        return taken

    async def _look(self) -> Document | None:
        with suppress(RefusedError):  # the daemon's own connection will say so, if it matters
            async with watching(self._site) as watch:
                return await watch.alive(self._who)
        return None

    async def _before_connecting(self) -> None:
        """To connect under the daemon's client id would evict whoever has it, so look first."""
        dropped, looked = self._was_dropped, self._just_looked
        self._was_dropped = self._just_looked = False
        status = None if looked else await self._look()
        if status and is_other_daemon(status, self._who):
            self.displaced = True
            self._meet(status, "has taken over this site: this one commands nothing until it stops")
            raise BrokerError(self._takeover)
        self.displaced = False
        # MQTT 3.1.1 gives no reason for a hang-up. A broker that restarted has lost our status.
        if dropped and status and status.get("daemon") == self._who:
            self._note_takeover(
                "the broker hung up though it kept running: another client has probably taken "
                f"over the client id {self._identifier}"
            )

    async def _serve(self, connection: BrokerConnection, listener: LinkListener) -> None:
        mqtt = self._site.mqtt
        proofs = [
            asyncio.create_task(self._keep_proving(connection, topic))
            for topic in self._commands
            if mqtt.prove_delivery and not mqtt.embedded
        ]
        try:
            await super()._serve(connection, listener)
        except aiomqtt.MqttError:
            self._was_dropped = not connection.given_up and not self._offering
            if not self._was_dropped:
                raise
            raise BrokerError(
                "the broker hung up: it has stopped, or another client has taken over "
                f"the client id {self._identifier}"
            ) from None
        finally:
            self._offering = False
            for proof in proofs:
                proof.cancel()

    async def _deliver(self, topic: str, payload: bytes, listener: LinkListener) -> None:
        if topic != self._status_topic:
            await listener.on_message(topic, payload)
        elif payload != self._status and not isinstance(payload, Retained):
            status = parse_status(payload) or {}
            if is_other_daemon(status, self._who):
                self._meet(status, "commands this site too, under another client id: stop it")
            elif status.get("state") == "offline" and self._status:  # a last will that came late
                await self.send(topic, self._status, retain=True)

    async def _keep_proving(self, connection: BrokerConnection, topic: str) -> None:
        """Now and then, hear a setpoint come back. Hearing all of them would slow control."""
        with suppress(aiomqtt.MqttError, TimeoutError):  # the link notices by itself
            while True:
                async with connection.overhearing(topic) as hears:
                    self._awaited[topic] = sent = asyncio.get_running_loop().create_future()
                    came_back = await hears(await sent, ANSWER_WITHIN_S)
                others = [each for each in self.undelivered if each != topic]
                self.undelivered = others if came_back else sorted([*others, topic])
                await asyncio.sleep(PROVE_EVERY_S)

    def _meet(self, other: Document, doing: str) -> None:
        who = other.get("daemon")
        if isinstance(who, dict) and str(who.get("started")) < str(self._who["started"]):
            self.displaced = True
            raise self._second(other)
        self._note_takeover(f"{describe_daemon(other)} {doing}")

    def _note_takeover(self, message: str) -> None:
        self._takeover, self._takeover_until_s = message, time.monotonic() + TAKEOVER_STANDS_S

    def _second(self, first: Document) -> InputError:
        return InputError(
            f"{describe_daemon(first)} is already running for the site {self._site.site.name}: "
            "two would give the battery rival setpoints, so stop that one first"
        )

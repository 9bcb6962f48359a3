"""Talking to a running daemon, as the operator's commands do."""

import asyncio
import json
import time
from collections.abc import AsyncIterator, Mapping
from contextlib import asynccontextmanager, suppress
from typing import Any, Literal, TypeAlias

from controller.core.messages import Command
from controller.core.site import SiteController
from controller.settings import Settings
from controller.transport.mqtt.connection import (
    ANSWER_WITHIN_S,
    BrokerConnection,
    BrokerError,
    connect,
)
from controller.transport.mqtt.payloads import MAX_PAYLOAD_BYTES, encode
from controller.transport.mqtt.topics import Topics
from controller.transport.protocol import STATUS_EVERY_S, UNDELIVERED
from planner.times import DAY_S, seconds

RETAINED_WITHIN_S = 1.5
CONFIRMED_WITHIN_S = 6.0
HOLDS_FOR_S = 1.0
"""How long a pause is watched, once it is confirmed."""
UNHEARD = {"state": "offline", "reason": "the broker has no status for this site"}

Document: TypeAlias = dict[str, Any]


def parse_status(payload: bytes) -> Document | None:
    with suppress(ValueError, RecursionError):
        if len(payload) <= 8 * MAX_PAYLOAD_BYTES and isinstance(found := json.loads(payload), dict):
            return found
    return None


class StatusWatch:
    """A site's statuses as they come. `live` is whether the last one was not a retained one."""

    def __init__(self, connection: BrokerConnection, topics: Topics) -> None:
        self.live = False
        self.connection = connection
        self.topics = topics

    async def next(self, until_s: float) -> Document | None:
        """The next status, if one comes before a moment on the monotonic clock."""
        with suppress(TimeoutError):
            async with asyncio.timeout(until_s - time.monotonic()):
                async for message in self.connection.messages:
                    ours = message.topic.value == self.topics["status"]
                    if ours and (status := parse_status(message.payload)):
                        self.live = not message.retain
                        return status
        return None

    async def retained(self) -> Document:
        return await self.next(_in(RETAINED_WITHIN_S)) or UNHEARD

    async def alive(self, own: Mapping[str, Any] | None = None) -> Document | None:
        """The status as it stands. If it says online, a daemon other than `own` must prove it.

        A daemon whose machine lost power stays online until the broker notices, so only a
        status that is sent while we listen counts.
        """
        await self.connection.catch_up()
        status, until_s = await self.next(_in(0.1)), _in(STATUS_EVERY_S + ANSWER_WITHIN_S)
        while status and is_other_daemon(status, own) and not self.live:
            status = await self.next(until_s)
        return status

    async def send(self, action: Literal["pause", "resume", "replan"]) -> Document:
        """Send a command to a daemon that is online, and return its status from before."""
        status = await self.retained()
        if status.get("state") != "online":
            raise BrokerError(f"the daemon is offline ({status.get('reason')}): nothing was sent")
        now_s = time.time()
        if status.get("clock") == "simulated":
            if not status.get("time"):
                raise BrokerError("the simulated clock has not started: nothing was sent")
            now_s = seconds(status["time"])
        await self.connection.send(self.topics["command"], encode(Command(now_s, action)))
        return status


@asynccontextmanager
async def watching(settings: Settings) -> AsyncIterator[StatusWatch]:
    """Listen under a client id of no consequence, so that the daemon keeps its connection."""
    topics = Topics(settings.site.name, settings.controller.shadow)
    async with connect(settings.mqtt, [topics["status"]]) as connection:
        yield StatusWatch(connection, topics)


def is_other_daemon(status: Document | None, own: Mapping[str, Any] | None = None) -> bool:
    if not status or status.get("state") != "online":
        return False
    return own is None or status.get("daemon") != own


def describe_daemon(status: Document) -> str:
    who = status.get("daemon")
    if not isinstance(who, dict):
        return "another daemon"
    return f"another daemon (process {who.get('pid')} on {who.get('host')})"


def delivery_alarms(status: Document) -> list[str]:
    """Why the plant may not be following this daemon's setpoints."""
    return [each["message"] for each in status.get("alarms", ()) if each["code"] in UNDELIVERED]


async def read_status(settings: Settings) -> Document:
    """The daemon's retained status."""
    async with watching(settings) as watch:
        return await watch.retained()


async def command(settings: Settings, action: Literal["pause", "resume"]) -> Document:
    """Send a command, and return the status that shows it to hold."""
    async with watching(settings) as watch:
        await watch.send(action)
        until_s = _in(CONFIRMED_WITHIN_S)
        while status := await watch.next(until_s):
            if status.get("paused") == (action == "pause"):
                if action == "pause" and status.get("clock") == "wall":
                    await _watch_pause(watch, status, settings)
                return status
    raise _unconfirmed(action)


async def _watch_pause(watch: StatusWatch, paused: Document, settings: Settings) -> None:
    """A paused daemon holds the battery only if it alone commands it, and its zero arrives."""
    # A write that fails shows in the status once it has timed out, behind a poll that did too.
    slowest_s = max((2 * each.timeout_seconds + 1 for each in settings.modbus.values()), default=0)
    until_s = _in(HOLDS_FOR_S + slowest_s)
    status: Document | None = paused
    while status:
        causes = delivery_alarms(status)
        if status.get("state") != "online":
            causes.append("it went offline, as it does when another daemon takes over")
        elif status.get("daemon") != paused.get("daemon"):
            causes.append(f"{describe_daemon(status)} is running too")
        elif not status.get("paused"):
            causes.append("the pause did not last")
        if causes:
            raise BrokerError(
                f"the daemon took the pause, but the battery may not be held: {'; '.join(causes)}"
            )
        status = await watch.next(until_s)


async def replan(settings: Settings) -> Document:
    """Ask for tomorrow's bids anew, and wait for the outcome in the daemon's status."""
    async with watching(settings) as watch:
        before = (await watch.send("replan")).get("replan")
        sent_s, within_s, pending = time.monotonic(), CONFIRMED_WITHIN_S, False
        while status := await watch.next(sent_s + within_s):
            if status.get("state") != "online":
                raise BrokerError(f"the daemon went offline ({status.get('reason')}): see its log")
            if (outcome := status.get("replan")) and outcome != before:
                if outcome["state"] != "pending":
                    return dict(outcome)
                within_s, pending = 3 * settings.planner.time_limit_seconds, True
    if pending:
        raise BrokerError(f"the daemon is still planning after {within_s:g} s: see its log")
    raise _unconfirmed("replan")


async def setpoint_comes_back(watch: StatusWatch, settings: Settings, has_daemon: bool) -> bool:
    """Whether the broker passes setpoints on: a running daemon's, or else one long expired.

    A daemon on the simulated clock, or with a slow heartbeat, may have none to send soon.
    """
    control, topic = settings.controller, watch.topics["setpoint"]
    async with watch.connection.overhearing(topic) as hears:
        if has_daemon and control.clock == "wall" and control.heartbeat_seconds <= STATUS_EVERY_S:
            return await hears(None, control.heartbeat_seconds + ANSWER_WITHIN_S)
        zero = SiteController(settings).last_setpoint(time.time() - DAY_S)
        payload = encode(zero._replace(reason="check", detail="a test of delivery"))
        await watch.connection.send(topic, payload)
        return await hears(payload, ANSWER_WITHIN_S)


def _in(wait_s: float) -> float:
    return time.monotonic() + wait_s


def _unconfirmed(action: str) -> BrokerError:
    return BrokerError(
        f"the daemon did not confirm the {action} within {CONFIRMED_WITHIN_S:g} s: see its log. "
        "The clocks may differ, or the broker's ACL may bar this user from the command topic."
    )

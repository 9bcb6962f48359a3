"""Talking to a running daemon, as the operator's commands do."""

import asyncio
import json
import time
from contextlib import suppress
from typing import Any, Literal

from controller.core.messages import Command
from controller.settings import Settings
from controller.transport.mqtt.connection import BrokerConnection, BrokerError, connect
from controller.transport.mqtt.payloads import encode
from controller.transport.mqtt.topics import Topics
from planner.times import seconds

RETAINED_WITHIN_S = 1.5
CONFIRMED_WITHIN_S = 6.0
UNHEARD = {"state": "offline", "reason": "the broker has no status for this site"}


async def read_status(settings: Settings) -> dict[str, Any]:
    """The daemon's retained status."""
    topic = _topics(settings)["status"]
    async with connect(settings.mqtt, [topic]) as connection:
        return await _next_status(connection, topic, RETAINED_WITHIN_S) or UNHEARD


async def command(settings: Settings, action: Literal["pause", "resume"]) -> None:
    """Send a command, and wait until the daemon's status shows that it holds."""
    topic = _topics(settings)["status"]
    async with connect(settings.mqtt, [topic]) as connection:
        await _send(connection, settings, action)
        deadline_s = time.monotonic() + CONFIRMED_WITHIN_S
        while news := await _next_status(connection, topic, deadline_s - time.monotonic()):
            if news.get("paused") == (action == "pause"):
                return
    raise _unconfirmed(action)


async def replan(settings: Settings) -> dict[str, Any]:
    """Ask for tomorrow's bids anew, and wait for the outcome in the daemon's status."""
    topic = _topics(settings)["status"]
    async with connect(settings.mqtt, [topic]) as connection:
        before = (await _send(connection, settings, "replan")).get("replan")
        sent_s, within_s = time.monotonic(), CONFIRMED_WITHIN_S
        while news := await _next_status(connection, topic, sent_s + within_s - time.monotonic()):
            if news.get("state") != "online":
                raise BrokerError(f"the daemon went offline ({news.get('reason')}): see its log")
            if (outcome := news.get("replan")) and outcome != before:
                if outcome["state"] != "pending":
                    return dict(outcome)
                within_s = 3 * settings.planner.time_limit_seconds
    if within_s == CONFIRMED_WITHIN_S:
        raise _unconfirmed("replan")
    raise BrokerError(f"the daemon is still planning after {within_s:g} s: see its log")


async def _send(
    connection: BrokerConnection, settings: Settings, action: Literal["pause", "resume", "replan"]
) -> dict[str, Any]:
    """Send a command to a daemon that is online, and return its status from before."""
    topics = _topics(settings)
    status = await _next_status(connection, topics["status"], RETAINED_WITHIN_S) or UNHEARD
    if status.get("state") != "online":
        raise BrokerError(f"the daemon is offline ({status.get('reason')}): nothing was sent")
    now_s = time.time()
    if status.get("clock") == "simulated":
        if not status.get("time"):
            raise BrokerError("the simulated clock has not started: nothing was sent")
        now_s = seconds(status["time"])
    await connection.send(topics["command"], encode(Command(now_s, action)))
    return status


def _unconfirmed(action: str) -> BrokerError:
    return BrokerError(
        f"the daemon did not confirm the {action} within {CONFIRMED_WITHIN_S:g} s: see its log. "
        "The clocks may differ, or the broker's ACL may bar this user from the command topic."
    )


def _topics(settings: Settings) -> Topics:
    return Topics(settings.site.name, settings.controller.shadow)


async def _next_status(
    connection: BrokerConnection, topic: str, within_s: float
) -> dict[str, Any] | None:
    with suppress(TimeoutError):
        async with asyncio.timeout(within_s):
            async for message in connection.messages:
                with suppress(ValueError):
                    status = json.loads(message.payload) if message.topic.value == topic else None
                    if isinstance(status, dict):
                        return status
    return None

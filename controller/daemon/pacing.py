"""When the daemon acts: on the wall clock, or in lock step with the simulator's."""

import asyncio
import math
import os
import socket
import time
from contextlib import suppress
from datetime import datetime

from apscheduler.schedulers.asyncio import AsyncIOScheduler
from apscheduler.triggers.cron import CronTrigger

from controller.core.messages import RejectedError, Tick
from controller.daemon.wiring import Daemon
from controller.transport.protocol import EVENTS, STATUS_EVERY_S, Received
from planner.model.market import MarketRules
from planner.times import MINUTE_S

SAVE_EVERY_S = 1.0
LOOK_EVERY_S = 0.25
POLL_INPUTS_EVERY_S = 2.0


def bid_trigger(market: MarketRules) -> CronTrigger:
    at = market.bid_time
    return CronTrigger(hour=at.hour, minute=at.minute, second=at.second, timezone=market.zone)


class RealTime:
    """On the wall clock, control, planning and saving each go at their own pace."""

    def __init__(self, daemon: Daemon) -> None:
        self._daemon = daemon
        self._planning_due = asyncio.Event()
        self._prices_due = asyncio.Event()

    async def run(self) -> None:
        daemon = self._daemon
        scheduler = self._scheduler()
        scheduler.start()
        try:
            async with asyncio.TaskGroup() as tasks:
                tasks.create_task(self._beat())
                tasks.create_task(self._keep_saving())
                tasks.create_task(self._plan())
                tasks.create_task(self._fetch())
                tasks.create_task(daemon.visit_exchange())
                tasks.create_task(daemon.jobs.keep_reserves_fresh())
        finally:
            scheduler.shutdown(wait=False)

    async def on_connect(self) -> None:
        await self._daemon.greet()
        await self._daemon.control.answer(self._daemon.clock.now_s())

    async def on_receive(self, source: str, received: Received) -> None:
        daemon = self._daemon
        await daemon.control.react(source, received, daemon.clock.now_s())
        daemon.jobs.reserves_due.set()

    def _scheduler(self) -> AsyncIOScheduler:
        """Jobs only say that work may be due, so one that is late or runs twice does no harm."""
        settings = self._daemon.settings
        scheduler = AsyncIOScheduler(
            timezone=settings.market.zone,
            job_defaults={"misfire_grace_time": None, "coalesce": True},
        )
        scheduler.add_job(_raise_flag, bid_trigger(settings.market), [self._planning_due])
        if settings.prices.service != "none":
            scheduler.add_job(
                _raise_flag,
                "interval",
                [self._prices_due],
                seconds=settings.prices.poll_minutes * MINUTE_S,
                next_run_time=datetime.now(settings.market.zone),
            )
        return scheduler

    async def _plan(self) -> None:
        """Catch up at the start, at the bid time, and often enough to notice files and retry."""
        while True:
            await self._daemon.jobs.catch_up()
            await self._daemon.announce()
            await _until(self._planning_due, POLL_INPUTS_EVERY_S)

    async def _fetch(self) -> None:
        await self._daemon.jobs.has_read_inputs.wait()
        while await self._prices_due.wait():
            self._prices_due.clear()
            await self._daemon.prices.fetch(self._daemon.clock.now_s())
            self._planning_due.set()

    async def _keep_saving(self) -> None:
        while True:
            await _until(self._daemon.control.commanded, SAVE_EVERY_S)
            await self._daemon.persistence.save()
            await self._daemon.announce()

    async def _beat(self) -> None:
        """Send a setpoint when a reading expires, when an interval ends, and as a heartbeat."""
        daemon, control = self._daemon, self._daemon.control
        settings = daemon.settings.controller
        beat_s = min(settings.heartbeat_seconds, settings.valid_for_seconds / 3)
        status_sent_s = -math.inf
        while True:
            notify_systemd("WATCHDOG=1")
            before_s = daemon.clock.now_s()
            left_s = daemon.site.next_deadline_s(before_s) - before_s
            is_late = daemon.site.setpoint_is_outdated(before_s)  # it lapsed during the last turn
            await asyncio.sleep(0 if is_late else min(LOOK_EVERY_S, beat_s, left_s))
            since_s = time.monotonic() - status_sent_s
            silent = time.monotonic() - control.answered_s >= beat_s
            due = silent or daemon.site.setpoint_is_outdated(daemon.clock.now_s())
            if due or since_s >= min(beat_s, STATUS_EVERY_S):
                # The status goes first, so a frozen broker never holds a setpoint to pass on late.
                status_sent_s = time.monotonic()
                await daemon.announce(even_if_unchanged=True)
            if due:
                await control.answer(daemon.clock.now_s())
                await daemon.announce()


async def _raise_flag(flag: asyncio.Event) -> None:
    flag.set()


async def _until(flag: asyncio.Event, longest_s: float) -> None:
    with suppress(TimeoutError):
        async with asyncio.timeout(longest_s):
            await flag.wait()
    flag.clear()


MOST_MESSAGES_PER_TICK = 32_000
ANNOUNCE_EVERY_S = 1.0


class LockStep:
    """Messages wait for the tick that says what time it is, so that a replay is repeatable."""

    def __init__(self, daemon: Daemon) -> None:
        self._daemon = daemon
        self._waiting: list[tuple[str, Received]] = []
        self._steps: asyncio.Queue[tuple[Tick, list[tuple[str, Received]]]] = asyncio.Queue(1)

    async def run(self) -> None:
        async with asyncio.TaskGroup() as tasks:
            tasks.create_task(self._daemon.visit_exchange())
            tasks.create_task(self._follow_ticks())

    async def _follow_ticks(self) -> None:
        while True:
            notify_systemd("WATCHDOG=1")
            try:
                async with asyncio.timeout(ANNOUNCE_EVERY_S):
                    step = await self._steps.get()
            except TimeoutError:
                if self._daemon.clock.started:  # a call that failed is repeated while time stands
                    self._daemon.jobs.caught_up.set()
                await self._daemon.announce(even_if_unchanged=True)
            else:
                await self._step(*step)

    async def on_connect(self) -> None:
        await self._daemon.greet()

    async def on_receive(self, source: str, received: Received) -> None:
        if isinstance(received, Tick):
            messages, self._waiting = self._waiting, []
            await self._steps.put((received, messages))
        elif source == "clock" and isinstance(received, RejectedError):
            self._daemon.control.reject(source, received)
        else:
            self._waiting.append((source, received))
            del self._waiting[:-MOST_MESSAGES_PER_TICK]

    async def _step(self, tick: Tick, messages: list[tuple[str, Received]]) -> None:
        daemon, site = self._daemon, self._daemon.site
        # The simulator repeats a step that it has had no answer to. Only readings are repeated.
        repeated = tick.time_s == daemon.clock.tick_s
        daemon.clock.tick_s, site.sensors.pace_s = tick
        for source, received in messages:
            if not repeated or source in EVENTS:
                daemon.control.take(source, received, tick.time_s)
        await daemon.jobs.catch_up()
        setpoint = site.decide(tick.time_s)
        await daemon.persistence.save()
        await daemon.announce()
        await daemon.control.send(setpoint)


def notify_systemd(state: str) -> None:
    """Send `READY=1`, `WATCHDOG=1` or `STOPPING=1`. Outside systemd, do nothing."""
    if address := os.environ.get("NOTIFY_SOCKET"):
        with suppress(OSError), socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as channel:
            channel.setblocking(False)
            abstract = address.startswith("@")
            channel.sendto(state.encode(), "\0" + address[1:] if abstract else address)

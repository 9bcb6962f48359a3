"""Running on the wall clock: control, planning and saving each go at their own pace."""

import asyncio
import math
import time
from contextlib import suppress
from datetime import datetime

from apscheduler.schedulers.asyncio import AsyncIOScheduler
from apscheduler.triggers.cron import CronTrigger

from controller.daemon.station import Station
from controller.daemon.watchdog import notify_systemd
from planner.market import Market
from planner.times import MINUTE_S

SAVE_EVERY_S = 1.0
LOOK_EVERY_S = 0.25
POLL_INPUTS_EVERY_S = 2.0


def bid_trigger(market: Market) -> CronTrigger:
    at = market.bid_time
    return CronTrigger(hour=at.hour, minute=at.minute, second=at.second, timezone=market.zone)


class RealTime:
    def __init__(self, station: Station) -> None:
        self._station = station
        self._planning_due = asyncio.Event()
        self._prices_due = asyncio.Event()

    async def run(self) -> None:
        station = self._station
        scheduler = self._scheduler()
        scheduler.start()
        try:
            async with asyncio.TaskGroup() as tasks:
                tasks.create_task(self._beat())
                tasks.create_task(self._keep_books())
                tasks.create_task(self._plan())
                tasks.create_task(self._fetch())
                tasks.create_task(station.planning.keep_reserves_fresh())
        finally:
            scheduler.shutdown(wait=False)

    async def on_connect(self) -> None:
        await self._station.greet()
        await self._station.control.answer(self._station.clock.now_s())

    async def on_message(self, topic: str, payload: bytes) -> None:
        station, name = self._station, topic.rpartition("/")[2]
        await station.control.react(name, payload, station.clock.now_s())
        station.planning.reserves_due.set()

    def _scheduler(self) -> AsyncIOScheduler:
        """Jobs only say that work may be due, so one that is late or runs twice does no harm."""
        settings = self._station.settings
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
            await self._station.planning.catch_up()
            await self._station.announce()
            await _until(self._planning_due, POLL_INPUTS_EVERY_S)

    async def _fetch(self) -> None:
        await self._station.planning.has_read_inputs.wait()
        while await self._prices_due.wait():
            self._prices_due.clear()
            await self._station.prices.fetch(self._station.clock.now_s())
            self._planning_due.set()

    async def _keep_books(self) -> None:
        while True:
            await _until(self._station.control.commanded, SAVE_EVERY_S)
            await self._station.books.save()
            await self._station.announce()

    async def _beat(self) -> None:
        """Send a setpoint when a reading expires, when an interval ends, and as a heartbeat."""
        station, control = self._station, self._station.control
        settings = station.settings.controller
        beat_s = min(settings.heartbeat_seconds, settings.valid_for_seconds / 3)
        status_sent_s = -math.inf
        while True:
            notify_systemd("WATCHDOG=1")
            before_s = station.clock.now_s()
            await asyncio.sleep(
                min(LOOK_EVERY_S, beat_s, station.site.next_deadline_s(before_s) - before_s)
            )
            since_s = time.monotonic() - status_sent_s
            silent = time.monotonic() - control.answered_s >= beat_s
            due = silent or station.site.setpoint_is_outdated(station.clock.now_s())
            if due or since_s >= beat_s:
                # The status goes first, so a frozen broker never holds a setpoint to pass on late.
                status_sent_s = time.monotonic()
                await station.announce(even_if_unchanged=True)
            if due:
                await control.answer(station.clock.now_s())
                await station.announce()


async def _raise_flag(flag: asyncio.Event) -> None:
    flag.set()


async def _until(flag: asyncio.Event, longest_s: float) -> None:
    with suppress(TimeoutError):
        async with asyncio.timeout(longest_s):
            await flag.wait()
    flag.clear()

"""Calling for help beside control: looking at snapshots, delivering, and pinging."""

import asyncio
import sqlite3
import time
from collections.abc import Awaitable, Callable
from contextlib import suppress
from functools import partial
from typing import TypeVar

from pydantic import TypeAdapter, ValidationError

from controller.core.journal import Event
from controller.daemon.wiring import Daemon
from controller.logs import Throttle, log
from controller.notify import cases, courier
from controller.notify.cases import Casebook
from controller.notify.courier import Address, Notice
from controller.store.documents import load_document, save_document
from controller.store.ledger import load_ledger
from controller.web.status import health
from planner.model.market import ONE_DAY
from planner.times import HOUR_S, MINUTE_S

LOOK_EVERY_S = 0.5
STARTING_S = 10.0
"""Each start raises alarms until the broker, the plan and the first readings are there.

A daemon that keeps dying sooner than this tells nobody, so it must not ping either.
"""
FIRST_RETRY_S, LONGEST_RETRY_S = 2.0, 60.0
FAILURES_TO_ALARM = 5
STORE_WITHIN_S = 2.0
KIND, KEY = "notify", "casebooks"
CASEBOOKS = TypeAdapter(dict[str, Casebook])
Found = TypeVar("Found")


class Notifier:
    """Each address has its own casebook, so one that fails neither delays nor doubles another."""

    def __init__(self, daemon: Daemon) -> None:
        self._daemon = daemon
        self._store = daemon.persistence.store
        self._addresses = courier.notify_addresses()
        self._books: dict[str, Casebook] = {}
        self._queued = self._written = self._books.copy()
        self._seen: frozenset[Event] = frozenset()
        self._failures = {address: list[str]() for address in self._addresses}
        self._throttle = Throttle(HOUR_S)

    async def run(self) -> None:
        """Until it is cancelled. With no address set, it does nothing."""
        if not self._daemon.clock.simulated:
            await asyncio.sleep(STARTING_S)
            events = self._daemon.snapshot.events
            self._seen = frozenset(each for each in events if each.kind == "alarm")
        async with asyncio.TaskGroup() as tasks:
            if pinged := courier.ping_address():
                tasks.create_task(self._repeat(partial(self._ping, pinged)))
            if self._addresses:
                await self._restore()
                tasks.create_task(self._repeat(self._look))
                for address in self._addresses:
                    tasks.create_task(self._repeat(partial(self._tell, address)))

    async def _restore(self) -> None:
        with suppress(ValidationError):  # saying something twice is the lesser harm
            stored = await self._read(partial(load_document, kind=KIND, key=KEY))
            self._books = CASEBOOKS.validate_json(stored or "{}")

    async def _repeat(self, step: Callable[[], Awaitable[float]]) -> None:
        """A step says how long to wait after it. No fault in one may stop control, or the rest."""
        while True:
            try:
                wait_s = await step()
            except Exception:
                log.exception("calling for help failed")
                wait_s = LONGEST_RETRY_S
            await asyncio.sleep(wait_s)

    async def _look(self) -> float:
        snapshot = self._daemon.snapshot
        if snapshot.now_s is not None:
            news = [event for event in snapshot.events if event not in self._seen]
            self._seen = frozenset(snapshot.events)
            blank = Casebook({}, cases.summary_day(snapshot.now_s, self._daemon.settings.market))
            self._books = {
                name: self._books.get(name, blank).noting(news, snapshot)
                for name, _ in self._addresses
            }
            self._save()
        return LOOK_EVERY_S

    async def _tell(self, address: Address) -> float:
        snapshot, settings, name = self._daemon.snapshot, self._daemon.settings, address.name
        if (now_s := snapshot.now_s) is None or (book := self._books.get(name)) is None:
            return LOOK_EVERY_S
        if due := book.due(now_s):
            if await self._deliver(address, cases.alarm_notice(due, snapshot, settings)):
                self._books[name] = self._books[name].having_told(due, now_s)
        elif (day := cases.summary_day(now_s, settings.market)) != book.summarised:
            start_s, end_s = settings.market.day_span_s(day - ONE_DAY)
            ledger = await self._read(partial(load_ledger, start_s=start_s, end_s=end_s))
            notice = cases.summary_notice(day - ONE_DAY, ledger, book.cases, snapshot, settings)
            if await self._deliver(address, notice):
                self._books[name] = self._books[name].having_summarised(book.cases, day)
        self._save()
        count = len(self._failures[address])
        return min(FIRST_RETRY_S * 2 ** (count - 1), LONGEST_RETRY_S) if count else LOOK_EVERY_S

    async def _deliver(self, address: Address, notice: Notice) -> bool:
        if failure := await courier.deliver(address, notice):
            self._warn(failure)
        else:
            log.info("notified", to=address.name, title=notice.title)
        self._failures[address] = [*self._failures[address][-9:], failure] if failure else []
        lasting = (each[-1] for each in self._failures.values() if len(each) >= FAILURES_TO_ALARM)
        self._daemon.site.alarms.update(
            "notify", "; ".join(lasting) or None, self._daemon.clock.now_s()
        )
        return not failure

    async def _ping(self, address: Address) -> float:
        """An alarm that a person was told of may stand for days, and must not hide a death."""
        snapshot = self._daemon.snapshot
        told = cases.CAN_WAIT.union(*(book.told for book in self._books.values()))
        is_untold = any(alarm.code not in told for alarm in snapshot.alarms)
        if is_untold or not health(snapshot, time.monotonic()).ok:
            return LOOK_EVERY_S
        began_s = time.monotonic()
        if failure := await courier.ping(address):
            self._warn(failure)
        return began_s + MINUTE_S - time.monotonic()

    def _warn(self, failure: str) -> None:
        if count := self._throttle.admit(failure):
            log.warning("not delivered", detail=failure, count=count)

    async def _read(self, query: Callable[[sqlite3.Connection], Found]) -> Found | None:
        """A store that hangs is one of the things to tell of."""
        with suppress(TimeoutError):
            return await asyncio.wait_for(self._store.read(query), STORE_WITHIN_S)
        return None

    def _save(self) -> None:
        """One write waits at a time, since the store's queue is for the ledger."""
        has_room = self._queued is self._written and not self._store.trouble
        if has_room and self._books != self._queued:
            self._queued = self._books.copy()
            self._store.record(partial(self._write, books=self._queued))

    def _write(self, connection: sqlite3.Connection, books: dict[str, Casebook]) -> None:
        save_document(connection, KIND, KEY, CASEBOOKS.dump_json(books).decode())
        self._written = books

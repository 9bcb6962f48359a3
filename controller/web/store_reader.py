"""Reading the store for the API, so that a broken or hung store costs only what it holds."""

import asyncio
import sqlite3
import time
from collections.abc import Callable, Hashable
from concurrent.futures import ThreadPoolExecutor
from datetime import date
from typing import Any, TypeVar

from controller.core.journal import Event, EventKind
from controller.core.trading.jobs import DayPlan
from controller.settings import Settings
from controller.snapshot import Snapshot
from controller.store.database import reading
from controller.store.events import load_events
from controller.store.ledger import load_intervals, load_ledger, settle_stored
from controller.store.plans import load_plans
from controller.web.days import ledger_table
from planner.errors import InputError
from planner.model.knowledge import known_at
from planner.model.table import Table

ANSWER_WITHIN_S = 2.0
FRESH_FOR_S = 1.0
Found = TypeVar("Found")


class StoreError(Exception):
    """The store cannot be read now. The message says why."""


class StoreReader:
    """Reads run one at a time in their own thread, and pages that ask together share one."""

    def __init__(self, settings: Settings) -> None:
        self._settings = settings
        self._reader = ThreadPoolExecutor(max_workers=1, thread_name_prefix="web-store")
        self._recent: dict[Hashable, tuple[float, Any]] = {}

    async def plan(self, day: date, snapshot: Snapshot) -> DayPlan | None:
        """A day's plan. The daemon holds today's and tomorrow's, so they need no store."""
        assert snapshot.now_s is not None, "a day is only known at some time"
        if day >= self._settings.market.day_of(snapshot.now_s):
            return next((day_plan for day_plan in snapshot.plans if day_plan.day == day), None)
        found = await self._read(day, lambda connection: load_plans(connection, day, day))
        return found[0] if found else None

    async def settled(self, first_day: date, last_day: date, snapshot: Snapshot) -> Table:
        """The closed intervals of some days, with their money as known at the daemon's time."""
        assert snapshot.now_s is not None, "a day is only known at some time"
        market, now_s = self._settings.market, snapshot.now_s
        start_s = market.day_span_s(first_day)[0]
        end_s = min(market.day_span_s(last_day)[1], market.interval_start_s(now_s))
        # A replay's inputs hold the future, so the store settles at prices not yet published.
        recent_s = min(
            max(market.interval_start_s(now_s - market.imbalance_delay_s), start_s), end_s
        )

        def load(connection: sqlite3.Connection) -> Table:
            table = ledger_table(load_ledger(connection, start_s, recent_s), market.step_s)
            later = load_intervals(connection, recent_s) if recent_s < end_s else []
            if not (recent := [each for each in later if each.start_s < end_s]):
                return table
            # A group clears on all of its day's prices.
            whole_days_s = start_s, market.day_span_s(last_day)[1]
            outcomes = snapshot.inputs.outcomes(*whole_days_s)
            known = known_at(outcomes, market, now_s)
            ledger = settle_stored(connection, recent, known, self._settings, now_s)
            return table.overlaid(ledger_table(ledger, market.step_s))

        if start_s >= end_s:
            return Table(0, market.step_s, {})
        return await self._read((start_s, recent_s, end_s), load)

    async def events(self, kinds: frozenset[EventKind], until_s: float, count: int) -> list[Event]:
        return await self._read(
            (kinds, until_s, count), lambda store: load_events(store, kinds, until_s, count)
        )

    async def _read(self, key: Hashable, load: Callable[[sqlite3.Connection], Found]) -> Found:
        path, oldest_s = self._settings.storage.path, time.monotonic() - FRESH_FOR_S
        self._recent = {key: kept for key, kept in self._recent.items() if kept[0] > oldest_s}
        found: Found
        if key in self._recent:
            _, found = self._recent[key]
            return found

        def read() -> Found:
            with reading(path, self._settings.market) as connection:
                return load(connection)

        try:
            async with asyncio.timeout(ANSWER_WITHIN_S):
                found = await asyncio.wrap_future(self._reader.submit(read))
        except TimeoutError:
            raise StoreError(f"the store {path} gave no answer in {ANSWER_WITHIN_S:g} s") from None
        except (InputError, OSError) as error:
            raise StoreError(str(error)) from None
        self._recent[key] = (time.monotonic(), found)
        return found

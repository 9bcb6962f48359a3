"""Reading the store for the API, so that a broken or hung store costs only what it holds."""

import asyncio
import sqlite3
import time
from collections.abc import Callable, Hashable
from concurrent.futures import ThreadPoolExecutor
from datetime import date
from typing import Any, TypeVar

from controller.core.journal import Event, EventKind
from controller.settings import Settings
from controller.snapshot import Snapshot
from controller.store.database import reading
from controller.store.events import load_events
from controller.store.ledger import load_intervals, load_ledger, settle_stored
from controller.store.plans import load_offers, load_plans
from controller.store.receipts import load_handover
from controller.store.trades import load_trades
from controller.web.days import DayRecord, ledger_table
from planner.errors import InputError
from planner.model.auction import DAY_AHEAD
from planner.model.columns import LIMIT_COLUMNS
from planner.model.knowledge import known_at
from planner.model.table import Table
from planner.model.trades import Trade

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

    async def record(self, day: date, snapshot: Snapshot) -> DayRecord:
        """The daemon holds today's and tomorrow's, so they need no store."""
        assert snapshot.now_s is not None, "a day is only known at some time"
        market = self._settings.market
        if day >= market.day_of(snapshot.now_s):
            position = snapshot.position(day)
            offers = tuple(each for each in snapshot.offers if each.day == day)
            return DayRecord(position.day_plan if position else None, offers)

        def load(connection: sqlite3.Connection) -> DayRecord:
            day_plan = next(iter(load_plans(connection, day, day)), None)
            return DayRecord(
                day_plan,
                tuple(load_offers(connection, day, day)),
                load_handover(connection, day, DAY_AHEAD, day_plan.revision if day_plan else 0),
                load_trades(connection, *market.day_span_s(day)),
            )

        return await self._read(day, load)

    async def trades(self, day: date, snapshot: Snapshot) -> list[Trade]:
        """Every version of a day's trades that is known by now. The store has one within 1 s."""
        assert snapshot.now_s is not None, "a trade is only known at some time"
        span_s = self._settings.market.day_span_s(day)
        stored = await self._read(span_s, lambda connection: load_trades(connection, *span_s))
        return [trade for trade in stored if trade.known_s <= snapshot.now_s]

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
            inputs = snapshot.inputs
            limits = inputs.window(*whole_days_s, inputs.columns.keys() & LIMIT_COLUMNS)
            known = known_at(inputs.outcomes(*whole_days_s).overlaid(limits), market, now_s)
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

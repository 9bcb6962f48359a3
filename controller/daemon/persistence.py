"""What the daemon writes to its store, and what it takes back from it after a restart."""

import asyncio
import sqlite3
from collections import deque
from contextlib import suppress
from dataclasses import replace
from datetime import date
from functools import partial
from pathlib import Path

from pydantic import TypeAdapter

from controller.core.messages import BatteryReading, Command, LimitOrder, WindReading
from controller.core.site import Checkpoint, SiteController
from controller.core.trading.jobs import DayPlan
from controller.logs import log
from controller.settings import Settings
from controller.store import ledger, limits, live, plans, trades
from controller.store.series import changes, load_series
from controller.store.writer import StoreWriter, Write
from planner.io.writing import write_atomically
from planner.model.announcements import tightest
from planner.model.knowledge import HISTORY_S
from planner.model.market import ONE_DAY
from planner.model.table import Table
from planner.times import DAY_S

MOST_READINGS_PER_SAVE = 64
ORDERS = TypeAdapter(tuple[LimitOrder, ...])


class Persistence:
    """Closed intervals and the checkpoint are saved together, so none is lost or counted twice."""

    def __init__(self, settings: Settings, site: SiteController) -> None:
        self.store = StoreWriter(settings)
        self.readings: deque[WindReading | BatteryReading] = deque(maxlen=MOST_READINGS_PER_SAVE)
        self._settings = settings
        self._site = site
        # A pause may guard people at the battery, so it must outlive a store that fails.
        self._pause_flag = Path(f"{settings.storage.path}.paused")
        self._flagged: bool | None = None
        # So must the system operator's order, which may never be sent again.
        self._orders_file = Path(f"{settings.storage.path}.limit")
        self._filed: tuple[LimitOrder, ...] = ()

    async def restore(self) -> None:
        """Take up the checkpoint, the limits, the plans and trades, and the measured wind."""
        checkpoint = await self.store.read(live.load_checkpoint) or Checkpoint()
        if self._pause_flag.exists() and not (
            checkpoint.command and checkpoint.command.action == "pause"
        ):
            checkpoint = replace(checkpoint, command=Command(0, "pause"))
        orders = sorted((*checkpoint.orders, *self._filed_orders()), key=lambda each: each.time_s)
        self._site.restore(replace(checkpoint, orders=tuple(orders)))
        since_s = checkpoint.interval.start_s - 2 * DAY_S if checkpoint.interval else 0
        blotter = self._site.desk.book.blotter
        blotter.record(await self.store.read(partial(trades.load_trades, start_s=since_s)) or ())
        blotter.unsaved.clear()
        self._site.await_inputs(await self._stored_inputs(since_s))
        if checkpoint.interval is None:
            return
        first_day = self._settings.market.day_of(checkpoint.interval.start_s)
        load_plans = partial(plans.load_plans, first_day=first_day, last_day=first_day + ONE_DAY)
        for day_plan in await self.store.read(load_plans) or ():
            self._site.desk.bidding.adopt(day_plan)
        load_past = partial(
            ledger.load_intervals, since_s=checkpoint.interval.start_s - HISTORY_S - DAY_S
        )
        for interval in await self.store.read(load_past) or ():
            self._site.desk.history.measure(interval)

    def _filed_orders(self) -> tuple[LimitOrder, ...]:
        try:
            if self._orders_file.exists():
                self._filed = ORDERS.validate_json(self._orders_file.read_bytes())
        except (OSError, ValueError) as error:
            log.warning("limit not restored", file=str(self._orders_file), detail=str(error))
        return self._filed

    async def _stored_inputs(self, since_s: float) -> Table:
        """What the inputs folder last said: volumes, awards and limits."""
        step_s = self._settings.market.step_s
        load = partial(load_series, source="files", step_s=step_s, start_s=since_s)
        archive = await self.store.read(load) or Table(0, step_s, {})
        announced = await self.store.read(limits.load_limits) or {}
        return archive.overlaid(tightest(list(announced.values()), step_s))

    async def stored_plan(self, day: date) -> DayPlan | None:
        found = await self.store.read(partial(plans.load_plans, first_day=day, last_day=day))
        return found[0] if found else None

    async def revisions(self, day: date) -> list[DayPlan]:
        return await self.store.read(partial(plans.load_revisions, day=day)) or []

    async def save_revision(self, day_plan: DayPlan) -> None:
        """Keep a revision that does not stand yet."""
        self.store.record(partial(plans.save_revision, day_plan=day_plan))
        await self.save()

    async def save_plan(self, day_plan: DayPlan) -> None:
        self.store.record(partial(plans.save_plan, day_plan=day_plan))
        await self.save()

    def settle_again(self, before: Table, now_s: float) -> None:
        """Queue a new settlement from the first outcome that differs from an earlier table's."""
        table = self._site.desk.history.table
        outcomes = table.outcomes(table.start_s, table.end_s)
        if changed := changes(before, outcomes):
            first_s = min(int(times_s[0]) for times_s, _ in changed.values())
            # One price can change which block cleared, and so the volumes of its whole day.
            market = self._settings.market
            since_s = max(market.day_span_s(market.day_of(first_s))[0], now_s - HISTORY_S)
            self.store.record(partial(self._settle, since_s=since_s))

    async def save(self) -> None:
        """Commit the state as it is now."""
        closed, self._site.closed = self._site.closed, []
        blotter = self._site.desk.book.blotter
        traded, blotter.unsaved = blotter.unsaved, []
        if traded:
            self.store.record(partial(trades.save_trades, trades=traded))
        if closed:
            self.store.record(partial(ledger.save_intervals, intervals=closed))
        if starts_s := [*(each.start_s for each in closed), *(each.start_s for each in traded)]:
            since_s = self._settings.market.interval_start_s(min(starts_s))
            self.store.record(partial(self._settle, since_s=since_s))
        checkpoint = self._site.checkpoint()
        passing: list[Write] = [partial(live.save_checkpoint, checkpoint=checkpoint)]
        keep_s = self._settings.storage.keep_readings_days * DAY_S
        if keep_s and self.readings:
            passing.append(partial(live.save_readings, readings=tuple(self.readings)))
        if closed:
            passing.append(partial(live.delete_readings, before_s=closed[-1].start_s - keep_s))
        self.readings.clear()
        await asyncio.gather(
            self.store.commit(*passing), self._flag_pause(), self._file(checkpoint.orders)
        )

    async def _file(self, orders: tuple[LimitOrder, ...]) -> None:
        if orders != self._filed:
            with suppress(OSError):
                text = ORDERS.dump_json(orders).decode()
                await asyncio.to_thread(write_atomically, self._orders_file, text)
                self._filed = orders

    async def _flag_pause(self) -> None:
        if (paused := self._site.paused) != self._flagged:
            flag = self._pause_flag
            with suppress(OSError):
                await asyncio.to_thread(
                    flag.touch if paused else partial(flag.unlink, missing_ok=True)
                )
                self._flagged = paused

    def _settle(self, connection: sqlite3.Connection, since_s: float) -> None:
        ledger.settle_since(connection, since_s, self._site.desk.history.table, self._settings)

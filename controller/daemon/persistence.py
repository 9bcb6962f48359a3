"""What the daemon writes to its store, and what it takes back from it after a restart."""

import asyncio
import sqlite3
from collections import deque
from contextlib import suppress
from dataclasses import replace
from datetime import date
from functools import partial
from pathlib import Path

from controller.core.messages import BatteryReading, Command, WindReading
from controller.core.site import Checkpoint, SiteController
from controller.core.trading.jobs import DayPlan
from controller.settings import Settings
from controller.store import ledger, live, plans, trades
from controller.store.series import changes
from controller.store.writer import StoreWriter, Write
from planner.model.knowledge import HISTORY_S
from planner.model.market import ONE_DAY
from planner.model.table import Table
from planner.times import DAY_S

MOST_READINGS_PER_SAVE = 64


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

    async def restore(self) -> None:
        """Take up the checkpoint, the plans and trades that it needs, and the measured wind."""
        checkpoint = await self.store.read(live.load_checkpoint) or Checkpoint()
        if self._pause_flag.exists() and not (
            checkpoint.command and checkpoint.command.action == "pause"
        ):
            checkpoint = replace(checkpoint, command=Command(0, "pause"))
        self._site.restore(checkpoint)
        since_s = checkpoint.interval.start_s - 2 * DAY_S if checkpoint.interval else 0
        blotter = self._site.desk.book.blotter
        blotter.record(await self.store.read(partial(trades.load_trades, start_s=since_s)) or ())
        blotter.unsaved.clear()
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
        passing: list[Write] = [partial(live.save_checkpoint, checkpoint=self._site.checkpoint())]
        keep_s = self._settings.storage.keep_readings_days * DAY_S
        if keep_s and self.readings:
            passing.append(partial(live.save_readings, readings=tuple(self.readings)))
        if closed:
            passing.append(partial(live.delete_readings, before_s=closed[-1].start_s - keep_s))
        self.readings.clear()
        await asyncio.gather(self.store.commit(*passing), self._flag_pause())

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

"""Getting each day's bids onto the disk, and keeping to those that are already there."""

import asyncio
from datetime import date
from functools import partial

from controller.core.jobs import DayPlan
from controller.logs import log
from controller.settings import Settings
from planner.errors import InputError
from planner.io.orders.files import write_bids
from planner.io.tables.loading import load_tables
from planner.io.tables.settings import InputSettings
from planner.model.table import Table
from planner.trading.clearing import clear
from planner.trading.plan import BidPlan


class BidFiles:
    """Writes each standing plan's files once in a run. `trouble` says what is missing."""

    def __init__(self, settings: Settings) -> None:
        self._settings = settings
        self._written: set[date] = set()
        self._troubles: dict[date, str] = {}

    @property
    def trouble(self) -> str | None:
        return "; ".join(self._troubles.values()) or None

    async def write(self, standing: list[DayPlan], now_s: float) -> None:
        """Write what is not written yet. What failed is tried again while the gate is open."""
        days = {held.day for held in standing}
        self._written &= days
        self._troubles = {day: text for day, text in self._troubles.items() if day in days}
        for held in standing:
            if held.day not in self._written and not self._settings.controller.shadow:
                await self._write(held, now_s)

    async def keep_published(self, day: date, plan: BidPlan) -> BidPlan:
        """A new plan with the bids of an existing file, which a lost store has forgotten."""
        try:
            published = await asyncio.to_thread(self._read, day)
        except InputError:
            return plan
        log.warning("bids kept from their file, since the store has no plan", day=str(day))
        return clear(plan, published).plan

    async def _write(self, held: DayPlan, now_s: float) -> None:
        settings = self._settings
        write = partial(write_bids, market=settings.market, settings=settings.bids, kind=held.kind)
        try:
            files = await asyncio.to_thread(
                write, held.plan, held.day, site_name=settings.site.name
            )
        except (OSError, InputError) as error:
            self._troubles[held.day] = f"the bids for {held.day} could not be written: {error}"
            return
        if files.warnings and now_s < settings.market.gate_closure_s(held.day):
            self._troubles[held.day] = "; ".join(files.warnings)
            return
        self._troubles.pop(held.day, None)
        self._written.add(held.day)
        log.info("bids written", day=str(held.day), files=[str(path) for path in files.paths])

    def _read(self, day: date) -> Table:
        """Read as any table is, since the file may have been through a spreadsheet."""
        settings, reading = self._settings, InputSettings(columns={"accepted_mw": "bid_mw"})
        path = settings.bids.folder / f"{day}.csv"
        return load_tables([path], settings.plant, settings.market, reading).table

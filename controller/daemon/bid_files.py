"""Getting each day's bids onto the disk, and keeping to those that are already there."""

import asyncio
import csv
from datetime import date
from functools import partial

import numpy as np

from controller.core.jobs import DayPlan, with_bids
from controller.daemon.logs import log
from controller.settings import Settings
from planner.bids.files import write_bids
from planner.errors import InputError
from planner.plan import Plan
from planner.table import Table
from planner.times import seconds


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

    async def keep_published(self, day: date, plan: Plan) -> Plan:
        """A new plan with the bids of an existing file, which a lost store has forgotten."""
        try:
            published = await asyncio.to_thread(self._read, day, plan)
        except (OSError, ValueError, KeyError, TypeError, csv.Error):
            return plan
        log.warning("bids kept from their file, since the store has no plan", day=str(day))
        return with_bids(plan, published, "bid_mw")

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

    def _read(self, day: date, plan: Plan) -> Table:
        with (self._settings.bids.folder / f"{day}.csv").open(encoding="utf-8-sig") as file:
            bids = {seconds(row["time"]): float(row["bid_mw"]) for row in csv.DictReader(file)}
        bid_mw = np.array([bids[time_s] for time_s in plan.forecast.times_s.tolist()])
        return Table(plan.schedule.start_s, plan.schedule.step_s, {"bid_mw": bid_mw})

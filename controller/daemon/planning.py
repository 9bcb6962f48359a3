"""Doing the planning that is due, in the worker process."""

import asyncio
from collections.abc import Callable
from datetime import date

from controller.core.jobs import BidJob, Job, Outcome
from controller.core.site import SiteController
from controller.daemon.bid_files import BidFiles
from controller.daemon.clock import Clock
from controller.daemon.inputs import Inputs
from controller.daemon.persistence import Persistence
from controller.daemon.worker import Worker, WorkError
from controller.logs import log
from controller.settings import Settings
from planner.trading.plan import BidPlan


class Planning:
    """A plan is stored before its bids are written, and written before it is announced."""

    def __init__(
        self, settings: Settings, site: SiteController, persistence: Persistence, clock: Clock
    ) -> None:
        self.worker = Worker(settings.planner.time_limit_seconds)
        self.inputs = Inputs(settings, persistence.store, self.worker)
        self.bid_files = BidFiles(settings)
        self.reserves_due = asyncio.Event()
        self.has_read_inputs = asyncio.Event()
        self.unsaved_day: date | None = None
        self._site = site
        self._persistence = persistence
        self._clock = clock
        self._busy = asyncio.Lock()

    async def catch_up(self) -> None:
        """Read any new inputs, and do all that is due."""
        async with self._busy:
            now_s, scheduler = self._clock.now_s(), self._site.scheduler
            if (table := await self.inputs.poll(now_s)) is not None:
                scheduler.take_inputs(table)
                self._persistence.settle_again(now_s)
                self._archive()
            self.has_read_inputs.set()
            await self._do_due_jobs()
            await self.bid_files.write(scheduler.standing(now_s), now_s)

    async def keep_reserves_fresh(self) -> None:
        """Refresh whenever a reading calls for it, between the scheduled looks at the inputs."""
        await self.has_read_inputs.wait()
        while await self.reserves_due.wait():
            self.reserves_due.clear()
            async with self._busy:
                await self._do_due_jobs()

    async def _do_due_jobs(self) -> None:
        while job := self._site.scheduler.next_job(self._site.plant_state(self._clock.now_s())):
            if isinstance(job, BidJob) and (
                held := await self._persistence.stored_plan(job.forecast.day)
            ):
                self._site.scheduler.adopt(held)
            else:
                await self._do(job)

    async def _do(self, job: Job) -> None:
        scheduler = self._site.scheduler
        work: Callable[[], Outcome] = job.run
        try:
            outcome = await self.worker.call(work)
        except WorkError as error:
            scheduler.fail(job, str(error), self._clock.now_s(), self._site.sensors.pace_s)
            return
        # Files beside a replay are left from another run, and were never submitted.
        if isinstance(job, BidJob) and isinstance(outcome, BidPlan) and not self._clock.simulated:
            outcome = await self.bid_files.keep_published(job.forecast.day, outcome)
        now_s = self._clock.now_s()
        if held := scheduler.complete(job, outcome, now_s):
            self.unsaved_day = held.day
            self._archive()
            await self._persistence.save_plan(held)
            await self.bid_files.write(scheduler.standing(now_s), now_s)
            self.unsaved_day = None
            log.info(
                "planned",
                day=str(held.day),
                kind=held.kind,
                strategy=held.plan.strategy,
                expected_profit=round(held.plan.expected_profit, 2),
                notes=list(held.plan.forecast.notes),
            )

    def _archive(self) -> None:
        now_s = self._clock.now_s()
        ends_s = [held.plan.schedule.end_s for held in self._site.scheduler.plans.values()]
        self.inputs.archive(max([int(now_s), *ends_s]), now_s)

"""Doing the planning that is due, in the worker process."""

import asyncio
from collections.abc import Callable
from datetime import date

from controller.core.jobs import BidJob, Job, Outcome
from controller.core.site import Site
from controller.daemon.bid_files import BidFiles
from controller.daemon.bookkeeping import Books
from controller.daemon.clock import Clock
from controller.daemon.inputs import Inputs
from controller.daemon.logs import log
from controller.daemon.worker import Worker, WorkError
from controller.settings import Settings
from planner.plan import Plan


class Planning:
    """A plan is stored before its bids are written, and written before it is announced."""

    def __init__(self, settings: Settings, site: Site, books: Books, clock: Clock) -> None:
        self.worker = Worker(settings.planner.time_limit_seconds)
        self.inputs = Inputs(settings, books.recorder, self.worker)
        self.bid_files = BidFiles(settings)
        self.reserves_due = asyncio.Event()
        self.has_read_inputs = asyncio.Event()
        self.unsaved_day: date | None = None
        self._site = site
        self._books = books
        self._clock = clock
        self._busy = asyncio.Lock()

    async def catch_up(self) -> None:
        """Read any new inputs, and do all that is due."""
        async with self._busy:
            now_s, desk = self._clock.now_s(), self._site.desk
            if (table := await self.inputs.poll(now_s)) is not None:
                desk.take_inputs(table)
                self._books.settle_again(now_s)
                self._archive()
            self.has_read_inputs.set()
            await self._do_due_jobs()
            await self.bid_files.write(desk.standing(now_s), now_s)

    async def keep_reserves_fresh(self) -> None:
        """Refresh whenever a reading calls for it, between the scheduled looks at the inputs."""
        await self.has_read_inputs.wait()
        while await self.reserves_due.wait():
            self.reserves_due.clear()
            async with self._busy:
                await self._do_due_jobs()

    async def _do_due_jobs(self) -> None:
        while job := self._site.desk.next_job(self._site.situation(self._clock.now_s())):
            if isinstance(job, BidJob) and (
                held := await self._books.stored_plan(job.forecast.day)
            ):
                self._site.desk.adopt(held)
            else:
                await self._do(job)

    async def _do(self, job: Job) -> None:
        desk = self._site.desk
        work: Callable[[], Outcome] = job.run
        try:
            outcome = await self.worker.call(work)
        except WorkError as error:
            desk.fail(job, str(error), self._clock.now_s(), self._site.sensors.pace_s)
            return
        # Files beside a replay are left from another run, and were never submitted.
        if isinstance(job, BidJob) and isinstance(outcome, Plan) and not self._clock.simulated:
            outcome = await self.bid_files.keep_published(job.forecast.day, outcome)
        now_s = self._clock.now_s()
        if held := desk.complete(job, outcome, now_s):
            self.unsaved_day = held.day
            self._archive()
            await self._books.save_plan(held)
            await self.bid_files.write(desk.standing(now_s), now_s)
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
        ends_s = [held.plan.schedule.end_s for held in self._site.desk.plans.values()]
        self.inputs.archive(max([int(now_s), *ends_s]), now_s)

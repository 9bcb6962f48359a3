"""Doing the planning that is due, in the worker process."""

import asyncio
from collections.abc import Callable, Mapping
from datetime import date

from controller.core.site import SiteController
from controller.core.trading.jobs import BidJob, Job, OfferJob, Outcome
from controller.daemon.bid_files import BidFiles
from controller.daemon.clock import Clock
from controller.daemon.inputs import Inputs
from controller.daemon.offer_files import OfferFiles
from controller.daemon.persistence import Persistence
from controller.daemon.receipts import ReceiptKeeper
from controller.daemon.worker import Worker, WorkError
from controller.logs import log
from controller.settings import Settings
from planner.trading.plan import BidPlan


class JobRunner:
    """A plan is stored before its bids are written, and written before it is announced."""

    def __init__(
        self, settings: Settings, site: SiteController, persistence: Persistence, clock: Clock
    ) -> None:
        self.worker = Worker(settings.planner.time_limit_seconds)
        self.inputs = Inputs(settings, persistence.store, self.worker)
        self.receipts = ReceiptKeeper(settings, site, persistence.store)
        self.bid_files = BidFiles(settings, site, persistence, self.receipts, clock)
        self.offer_files = OfferFiles(settings, site, persistence.store, self.bid_files.disk, clock)
        self.reserves_due = asyncio.Event()
        self.has_read_inputs = asyncio.Event()
        self.caught_up = asyncio.Event()
        self.unsaved_day: date | None = None
        self._site = site
        self._persistence = persistence
        self._clock = clock
        self._busy = asyncio.Lock()

    async def catch_up(self) -> None:
        """Read any new inputs, and do all that is due."""
        async with self._busy:
            await self._read_inputs()
            self.has_read_inputs.set()
            await self.offer_files.reconcile()
            await self.bid_files.reconcile()
            await self._do_due_jobs()
        self.caught_up.set()

    async def keep_reserves_fresh(self) -> None:
        """Refresh whenever a reading calls for it, between the scheduled looks at the inputs."""
        await self.has_read_inputs.wait()
        while await self.reserves_due.wait():
            self.reserves_due.clear()
            async with self._busy:
                await self._do_due_jobs()

    async def _read_inputs(self) -> None:
        now_s, desk = self._clock.now_s(), self._site.desk
        if (table := await self.inputs.poll(now_s)) is not None:
            before, desk.history.as_bid = desk.history.table, self.inputs.as_bid
            desk.take_inputs(table)
            self._persistence.settle_again(before, now_s)
            self._site.alarms.update("doubtful-inputs", self.inputs.doubts, now_s)
            self._archive()
            # Another program's write to the store counts as new inputs.
            await self.receipts.load()
            if self.receipts.settle_news(now_s):
                await self.offer_files.restore(now_s)

    async def _do_due_jobs(self) -> None:
        while job := await self._next_job():
            if (
                isinstance(job, BidJob)
                and job.forecast.day not in self._site.desk.bidding.plans
                and (day_plan := await self._persistence.stored_plan(job.forecast.day))
            ):
                self._site.desk.bidding.adopt(day_plan)
                await self.bid_files.reconcile()
            else:
                await self._do(job)

    async def _next_job(self) -> Job | None:
        scheduler = self._site.scheduler
        desk = self._site.desk
        if desk.bidding.pending or desk.offering.asked_again:  # a correction may be a moment old
            await self._read_inputs()
        plant_state = self._site.plant_state(self._clock.now_s())
        return scheduler.next_job(plant_state) or scheduler.review_job(plant_state)

    async def _do(self, job: Job) -> None:
        scheduler = self._site.scheduler
        work: Callable[[], Outcome] = job.run
        try:
            outcome = await self.worker.call(work)
        except WorkError as error:
            scheduler.fail(job, str(error), self._clock.now_s(), self._site.sensors.pace_s)
            return
        if isinstance(job, BidJob) and isinstance(outcome, BidPlan) and not job.is_review:
            await self._bid(job, outcome)
        elif isinstance(job, OfferJob) and isinstance(outcome, Mapping):
            await self.offer_files.enter(job, outcome)
        else:
            scheduler.complete(job, outcome, self._clock.now_s())

    async def _bid(self, job: BidJob, plan: BidPlan) -> None:
        bidding, now_s = self._site.desk.bidding, self._clock.now_s()
        if (draft := bidding.draft(job, plan, now_s)) is None:
            return
        is_first = draft.day not in bidding.plans
        if not is_first and not await self.bid_files.revise(job, draft):
            return
        self.inputs.keep_as_bid(job.forecast.table.window(*job.forecast.span_s), now_s)
        self._site.desk.history.as_bid = self.inputs.as_bid
        self._archive(plan.schedule.end_s)
        if is_first:
            self.unsaved_day = draft.day
            await self.bid_files.enter(job, draft)
            self.unsaved_day = None
        day_plan = bidding.plans[draft.day]
        log.info(
            "planned",
            day=str(day_plan.day),
            revision=day_plan.revision,
            kind=day_plan.kind,
            strategy=day_plan.plan.strategy,
            expected_profit=round(day_plan.plan.expected_profit, 2),
            notes=list(day_plan.plan.forecast.notes),
        )

    def _archive(self, until_s: int = 0) -> None:
        now_s = self._clock.now_s()
        ends_s = [
            day_plan.plan.schedule.end_s for day_plan in self._site.desk.bidding.plans.values()
        ]
        self.inputs.archive(max([int(now_s), until_s, *ends_s]), now_s)

"""Keeping the store and the bid files on one revision of each day's bids.

The files are what can have been submitted, so a revision stands from the moment that its CSV does.
The store has it before then, and so a daemon that is killed at any step finds the plan again.
A receipt says whether the files were there before the gate.
"""

from datetime import date
from functools import partial

from controller.core.site import SiteController
from controller.core.trading.jobs import BidJob, DayPlan
from controller.core.trading.receipts import UNWRITTEN, WRITTEN
from controller.daemon.aside import Aside
from controller.daemon.clock import Clock
from controller.daemon.persistence import Persistence
from controller.daemon.receipts import ReceiptKeeper
from controller.logs import log
from controller.settings import Settings
from planner.errors import InputError
from planner.io.filed_bids import FiledBids, bid_path, files_state, read_bids
from planner.io.orders.files import write_bids
from planner.model.auction import DAY_AHEAD

DISK_TIME_LIMIT_S = 10.0


class BidFiles:
    """For each day, `written` has the revision that is on disk, and `troubles` what is missing."""

    def __init__(
        self,
        settings: Settings,
        site: SiteController,
        persistence: Persistence,
        receipts: ReceiptKeeper,
        clock: Clock,
    ) -> None:
        self.disk = Aside("the bids folder", DISK_TIME_LIMIT_S)
        self.written: dict[date, int] = {}
        self.troubles: dict[date, str] = {}
        self._settings = settings
        self._bidding, self._book = site.desk.bidding, site.desk.book
        self._alarms = site.alarms
        self._persistence = persistence
        self._receipts = receipts
        self._clock = clock
        self._agreed_for: object = None
        self._hang: str | None = None

    @property
    def trouble(self) -> str | None:
        return "; ".join(self.troubles.values()) or self._hang

    async def enter(self, job: BidJob, draft: DayPlan) -> None:
        """Let a day's first plan stand, or else the bids that its files hold already."""
        filed = await self._read_if_possible(draft.day)
        # Files beside a replay are left from another run, and were never submitted.
        if filed and not self._clock.simulated and (kept := self._with_bids_of(filed, draft)):
            log.warning("bids kept from their file, since the store has no plan", day=str(kept.day))
            await self._adopt(kept)
        else:
            self._bidding.accept(job, draft, self._clock.now_s())
            self._note(draft, UNWRITTEN)
            await self._persistence.save_plan(draft)
            if not draft.is_late(self._settings.market) or (filed and filed.kind == "late"):
                await self._write(draft, replace=True, overshoot_s=job.overshoot_s)
        await self.reconcile()

    async def revise(self, job: BidJob, draft: DayPlan) -> bool:
        """Put a replan's bids in place of those that stand, and say whether that was done."""
        day, before = draft.day, self._bidding.plans[draft.day]
        filed = await self._read_if_possible(day)
        if self._bidding.repeats(draft) and (not filed or filed.holds(before.plan)):
            self._bidding.accept(job, before, self._clock.now_s())
            return True
        taken = [
            day_plan.revision for day_plan in (before, *await self._persistence.revisions(day))
        ]
        day_plan = draft._replace(revision=max(*taken, filed.revision if filed else 0) + 1)
        await self._persistence.save_revision(day_plan)
        await self._write(day_plan, replace=True)
        filed = await self._read_if_possible(day)  # a failed write may have got as far as the CSV
        on_disk = self.written.get(day), filed.revision if filed else None
        if is_done := day_plan.revision in on_disk or self._settings.controller.shadow:
            self._bidding.accept(job, day_plan, self._clock.now_s())
            self._note(day_plan, WRITTEN if self._is_open(day) else UNWRITTEN)
            await self._persistence.save_plan(day_plan)
        else:
            self._bidding.fail(job, self.troubles[day], self._clock.now_s(), 0)
        await self.reconcile()
        return is_done

    async def reconcile(self) -> None:
        """Follow files that name another revision, write missing ones, and alarm for the rest."""
        if self._settings.controller.shadow:
            return
        standing = self._bidding.standing(self._clock.now_s())
        try:
            await self._reconcile(standing)
        except TimeoutError as error:
            self._hang = str(error)
        else:
            self._hang = None

    async def _reconcile(self, standing: list[DayPlan]) -> None:
        now_s, folder = self._clock.now_s(), self._settings.bids.folder
        days = [day_plan.day for day_plan in standing]
        revisions = [day_plan.revision for day_plan in standing]
        basis = days, revisions, await self.disk.call(partial(files_state, folder, days))
        if basis == self._agreed_for:
            return
        self.written = {day: revision for day, revision in self.written.items() if day in days}
        self.troubles = {day: text for day, text in self.troubles.items() if day in days}
        disputed = [day_plan.day for day_plan in standing if not await self._agrees(day_plan)]
        self._book.disputed_days = frozenset(disputed)
        paths = " and ".join(str(bid_path(folder, day, "csv")) for day in disputed)
        message = (
            f"the bids in {paths} are not those that the daemon holds. Give the submitted ones as "
            "accepted_mw, or remove the day's files to have them written again"
        )
        self._alarms.update("bids-differ", message if disputed else None, now_s)
        self._agreed_for = None if disputed or self.troubles else basis

    async def _agrees(self, day_plan: DayPlan) -> bool:
        filed = await self._read(day_plan.day)
        if (
            filed
            and filed.revision != day_plan.revision
            and (named := await self._named(filed, day_plan))
        ):
            log.warning(
                "revision taken from its file", day=str(day_plan.day), revision=named.revision
            )
            if day_plan.day in self.troubles:  # a write that hung has ended at some time since
                self._note(named, UNWRITTEN)
            await self._adopt(day_plan := named)
        if filed and not filed.holds(day_plan.plan):
            self.written.pop(day_plan.day, None)
            return False
        # Once is enough: whoever submits the files may move them away, and must not get them twice.
        if self.written.get(day_plan.day) != day_plan.revision or day_plan.day in self.troubles:
            await self._write(day_plan, replace=False)
        return True

    async def _named(self, filed: FiledBids, day_plan: DayPlan) -> DayPlan | None:
        """The revision that the files hold: a stored one, or a newer one made elsewhere."""
        for stored in await self._persistence.revisions(day_plan.day):
            if stored.revision == filed.revision:
                return stored if filed.holds(stored.plan) else None
        is_newer = filed.revision > day_plan.revision and filed.document is not None
        return self._with_bids_of(filed, day_plan) if is_newer else None

    def _with_bids_of(self, filed: FiledBids, day_plan: DayPlan) -> DayPlan | None:
        if (plan := filed.adopted_by(day_plan.plan)) is None:
            return None
        # A copy has a new date, so the file's own word on the gate counts for more.
        gate_s = self._settings.market.day_ahead(day_plan.day).gate_s
        is_late = filed.kind == "late"
        made_s = max(filed.modified_s, gate_s) if is_late else min(filed.modified_s, gate_s - 1)
        return DayPlan(day_plan.day, made_s, filed.kind, plan, filed.revision)

    async def _adopt(self, day_plan: DayPlan) -> None:
        self._bidding.adopt(day_plan)
        await self._persistence.save_plan(day_plan)

    async def _read(self, day: date) -> FiledBids | None:
        settings = self._settings
        return await self.disk.call(
            partial(read_bids, settings.bids.folder, day, settings.plant, settings.market)
        )

    async def _read_if_possible(self, day: date) -> FiledBids | None:
        """Planning goes on beside a disk that hangs. Its files are compared once it answers."""
        try:
            return await self._read(day)
        except TimeoutError:
            return None

    def _is_open(self, day: date, overshoot_s: float = 0) -> bool:
        return self._settings.market.day_ahead(day).is_open(self._clock.now_s() - overshoot_s)

    def _note(self, day_plan: DayPlan, fact: str) -> None:
        if not self._settings.controller.shadow:
            self._receipts.note(day_plan, "files", fact)

    async def _write(self, day_plan: DayPlan, *, replace: bool, overshoot_s: float = 0) -> None:
        """What fails is tried again. An order that cannot be made is, while the gate is open."""
        settings, day = self._settings, day_plan.day
        if settings.controller.shadow:
            return
        handover = self._book.receipts.handover(day, DAY_AHEAD, day_plan.revision)
        is_unwritten = handover.files == UNWRITTEN
        is_late = is_unwritten and not handover.is_placed and not self._is_open(day, overshoot_s)
        write = partial(
            write_bids,
            market=settings.market,
            settings=settings.bids,
            site_name=settings.site.name,
            kind="late" if is_late and not day_plan.is_late(settings.market) else day_plan.kind,
            grid=settings.grid,
            revision=day_plan.revision,
            replace=replace,
        )
        try:
            files = await self.disk.call(partial(write, day_plan.plan, day))
        except (OSError, InputError) as error:
            self.troubles[day] = f"the bids for {day} could not be written: {error}"
            return
        if is_unwritten and self._is_open(day, overshoot_s):
            self._note(day_plan, WRITTEN)
            await self._persistence.save()
        if files.set_aside:
            log.warning("bids replaced", day=str(day), kept_as=list(map(str, files.set_aside)))
        if self.written.get(day) != day_plan.revision:
            self.written[day] = day_plan.revision
            log.info("bids written", day=str(day), files=list(map(str, files.paths)))
        self.troubles.pop(day, None)
        if files.warnings and self._is_open(day):
            self.troubles[day] = "; ".join(files.warnings)

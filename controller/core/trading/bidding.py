"""When a day is bid: for the first time, as a fallback, or again at the operator's word.

Bids that stand never change by themselves. New inputs only raise an alarm.
"""

import math
from datetime import date
from typing import Literal, NamedTuple, TypeAlias

import numpy as np

from controller.core.alarms import Alarms
from controller.core.messages import RejectedError
from controller.core.trading.input_history import Edition
from controller.core.trading.jobs import BidJob, DayPlan
from controller.core.trading.retries import Retries
from controller.settings import Settings
from planner.model.market import ONE_DAY
from planner.times import DAY_S, MINUTE_S, iso
from planner.trading.bids import same_offer
from planner.trading.plan import BidPlan, PlanKind

ReplanState: TypeAlias = Literal["pending", "done", "unchanged", "refused", "failed"]
NO_DERATING = (math.inf, math.inf)


class Replan(NamedTuple):
    """A request to bid tomorrow again, and what came of it. `revision` is the one that stands."""

    number: int
    asked_s: float
    day: date
    state: ReplanState
    detail: str
    revision: int | None


class DueBid(NamedTuple):
    """A day to plan, and why, as a `BidJob` says it."""

    day: date
    is_fallback: bool = False
    request: int | None = None
    is_review: bool = False
    is_first_try: bool = False


class Bidding:
    """The plans that stand, and the alarms about bids that are missing or out of date."""

    def __init__(self, settings: Settings, alarms: Alarms) -> None:
        self.plans: dict[date, DayPlan] = {}
        self.replan: Replan | None = None
        self._market = settings.market
        self._settings = settings.planner
        self._much_mw = settings.planner.changed_bids_share * settings.wind.capacity_mw
        self._alarms = alarms
        self._retries = Retries(settings.planner.retry_seconds)
        self._fallback_days: set[date] = set()
        self._reviewed: tuple[date, Edition | None] | None = None

    @property
    def pending(self) -> Replan | None:
        """The replan that waits for its answer."""
        return self.replan if self.replan and self.replan.state == "pending" else None

    def standing(self, now_s: float) -> list[DayPlan]:
        """Today's plan and tomorrow's, as far as they are made."""
        today = self._market.day_of(now_s)
        return [self.plans[day] for day in (today, today + ONE_DAY) if day in self.plans]

    def adopt(self, day_plan: DayPlan) -> None:
        """Let a plan stand that was made before. What it had learned is learned again."""
        self.plans[day_plan.day] = day_plan._replace(edition=None)
        self._reviewed = None

    def ask_to_replan(self, now_s: float) -> None:
        day = self._market.day_of(now_s) + ONE_DAY
        number = self.replan.number + 1 if self.replan else 1
        self.replan = Replan(number, now_s, day, "pending", f"{day} is being planned", None)
        if now_s >= (gate_s := self._market.day_ahead(day).gate_s):
            refusal = (
                f"the gate for {day} closed at {iso(gate_s)}, so its bids can no longer change: "
                "trade intraday, and tell the daemon the trades"
            )
        elif day not in self.plans and now_s < (bid_s := self._market.day_ahead(day).bid_s):
            refusal = f"{day} has no bids yet: they are made at {iso(bid_s)}"
        else:
            return
        self._answer(number, "refused", refusal)
        raise RejectedError("refused", refusal)

    def answer_for_offers(self, names: list[str]) -> None:
        """The last request found no day-ahead bids to change, but offers of some products."""
        assert self.replan, "it has just been asked"
        detail = (
            f"{' and '.join(names)} for {self.replan.day} are offered anew: submit what changes"
        )
        self.replan = self.replan._replace(state="done", detail=detail)

    def due(self, edition: Edition, now_s: float) -> DueBid | None:
        """The most urgent bids to make."""
        today = self._market.day_of(now_s)
        for day in (today, today + ONE_DAY):
            if self.pending and self.pending.day == day:
                return DueBid(day, request=self.pending.number)
            if day in self.plans or now_s < self._market.day_ahead(day).bid_s:
                continue
            if day in self._fallback_days:
                return DueBid(day, is_fallback=True)
            if not self._retries.must_wait(day, edition, now_s):
                return DueBid(day, is_first_try=not self._retries.has_failed(day))
        return None

    def due_review(self, edition: Edition, now_s: float) -> DueBid | None:
        """Tomorrow, if it has had new inputs since it was bid and can still be bid again."""
        day = self._market.day_of(now_s) + ONE_DAY
        if day not in self.plans or self._reviewed == (day, edition):
            return None
        return DueBid(day, is_review=True) if self._market.day_ahead(day).is_open(now_s) else None

    def draft(self, job: BidJob, plan: BidPlan, now_s: float) -> DayPlan | None:
        """The revision that a job's plan would be, if it is to be one. `accept` lets it stand."""
        day, made_s, edition = job.forecast.day, now_s - job.overshoot_s, job.forecast.edition
        before, in_time = self.plans.get(day), self._market.day_ahead(day).is_open(made_s)
        if before and job.is_review:
            self._reviewed = day, edition
            self._alarms.update("forecast-changed", self._change(before, plan), now_s)
        elif before and not in_time:
            self.fail(job, "the gate closed while it was planned", now_s, 0)
        else:
            kind: PlanKind = "fallback" if job.is_fallback else "on-time" if in_time else "late"
            revision = before.revision + 1 if before else 1
            return DayPlan(
                day, made_s, kind, plan, revision, job.energy_mwh, job.derated_mw, edition
            )
        return None

    def repeats(self, day_plan: DayPlan) -> bool:
        """Whether a draft offers just what stands already."""
        before = self.plans.get(day_plan.day)
        return (
            before is not None
            and before.kind == day_plan.kind
            and same_offer(before.plan, day_plan.plan)
        )

    def accept(self, job: BidJob, day_plan: DayPlan, now_s: float) -> None:
        """Let a job's revision stand. That may be the one that stood before."""
        before = self.plans.get(day_plan.day)
        self.plans[day_plan.day] = day_plan._replace(derated_mw=job.derated_mw)
        self._reviewed = day_plan.day, job.forecast.edition
        self._fallback_days.discard(day_plan.day)
        self._alarms.update(self._alarm_code(day_plan.day, now_s), None, now_s)
        if job.request is None:
            return
        self._alarms.update("forecast-changed", None, now_s)
        if before and before.revision == day_plan.revision:
            day, revision = day_plan.day, day_plan.revision
            detail = f"the inputs give the same bids for {day}: revision {revision} stands"
            self._answer(job.request, "unchanged", detail)
        else:
            detail = (
                f"revision {day_plan.revision} of the bids for {day_plan.day} stands: submit it"
            )
            self._answer(job.request, "done", detail)

    def fail(self, job: BidJob, cause: str, now_s: float, pace_s: float) -> None:
        """Take a job's error. Bids that stand go on standing, and missing ones are tried again."""
        day = job.forecast.day
        self._answer(job.request, "failed", f"{day} was not bid again: {cause}")
        if day in self.plans:
            self._reviewed = (day, job.forecast.edition) if job.is_review else self._reviewed
            return
        self._alarms.update(self._alarm_code(day, now_s), f"no plan for {day}: {cause}", now_s)
        gate_s = self._market.day_ahead(day).gate_s
        last_try_s = gate_s - self._settings.fallback_minutes * MINUTE_S
        next_try_s = now_s + max(self._settings.retry_seconds, pace_s)
        self._retries.forget_before(now_s - DAY_S)
        self._retries.note_failure(day, job.forecast.edition, now_s)
        self._fallback_days.discard(day)
        if now_s < gate_s and next_try_s > last_try_s and not job.is_fallback:
            self._fallback_days.add(day)

    def turn_to(self, now_s: float, derated_mw: tuple[float, float] | None) -> None:
        """Forget days that are over, and keep the alarms about days true as time passes.

        `derated_mw` are the battery's lasting limits, as they are now.
        """
        today = self._market.day_of(now_s)
        tomorrow = today + ONE_DAY
        # Yesterday stays, in case the clock steps back over midnight.
        self.plans = {day: plan for day, plan in self.plans.items() if day >= today - ONE_DAY}
        if today in self.plans:
            self._alarms.update("no-plan", None, now_s)
        if tomorrow in self.plans or now_s < self._market.day_ahead(tomorrow).bid_s:
            self._alarms.update("no-bids", None, now_s)
        can_change = tomorrow in self.plans and self._market.day_ahead(tomorrow).is_open(now_s)
        if not can_change:
            self._alarms.update("forecast-changed", None, now_s)
        eased = _eased(self.plans[tomorrow], derated_mw) if can_change else None
        self._alarms.update("derating-ended", eased, now_s)
        if self.pending and self.pending.day != tomorrow:
            self._answer(self.pending.number, "failed", "the day changed before it was planned")
        standing = self.standing(now_s)
        fallbacks = " and ".join(
            str(day_plan.day) for day_plan in standing if day_plan.kind == "fallback"
        )
        message = f"the bids for {fallbacks} are a cautious fallback" if fallbacks else None
        self._alarms.update("fallback-bids", message, now_s)

    def _change(self, day_plan: DayPlan, fresh: BidPlan) -> str | None:
        moved_mw = np.abs(fresh.bid_mw - day_plan.plan.bid_mw)
        if moved_mw.mean() < self._much_mw:
            return None
        return (
            f"the newest inputs would move the bids for {day_plan.day} by "
            f"{moved_mw.mean():.1f} MW on average, and by {moved_mw.max():.1f} MW at most"
        )

    def _answer(self, request: int | None, state: ReplanState, detail: str) -> None:
        """A request that came while an earlier one was planned waits for a plan of its own."""
        if (asked := self.pending) and asked.number == request:
            day_plan = self.plans.get(asked.day)
            revision = day_plan.revision if day_plan else None
            self.replan = asked._replace(state=state, detail=detail, revision=revision)

    def _alarm_code(self, day: date, now_s: float) -> str:
        return "no-bids" if day > self._market.day_of(now_s) else "no-plan"


def _eased(day_plan: DayPlan, derated_mw: tuple[float, float] | None) -> str | None:
    """Say so if bids count on a limit that the battery is now well above."""
    counted_mw, now_mw = day_plan.derated_mw or NO_DERATING, derated_mw or NO_DERATING
    ended = [
        f"{before_mw:g} MW of {way}"
        for way, before_mw, mw in zip(("charging", "discharging"), counted_mw, now_mw, strict=True)
        if mw > 1.25 * before_mw
    ]
    if not ended:
        return None
    return f"the bids for {day_plan.day} count on only {' and '.join(ended)}, which has since risen"

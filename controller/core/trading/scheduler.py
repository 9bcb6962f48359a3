"""Which planning is due.

Work is due because its result is missing, or was made from other inputs than there are now. No
timer is involved, so a late start, a restart or a stepped clock can neither skip nor double a job.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from datetime import date
from typing import NamedTuple

from controller.core.alarms import Alarms
from controller.core.messages import LimitOrder
from controller.core.trading.bidding import DueBid
from controller.core.trading.desk import TradingDesk
from controller.core.trading.jobs import (
    BidJob,
    DayPlan,
    ForecastJob,
    Job,
    OfferJob,
    Outcome,
    RefreshBasis,
    RefreshJob,
)
from controller.core.trading.offering import overshoot_s
from controller.core.trading.position import Position
from controller.core.trading.retries import Retries
from controller.settings import Settings
from planner.forecasting.forecast import HorizonForecast
from planner.model.auction import Auction
from planner.model.capacity import Obligations
from planner.model.columns import PRICE_COLUMNS
from planner.model.derating import Derating
from planner.model.envelope import Envelope
from planner.times import DAY_S
from planner.trading.plan import BidPlan, Schedule
from planner.trading.refreshing import RECENT_S

PRICE_REFRESH_EVERY_S = 30
"""Live prices cause no more refreshes than this allows, however often they come."""


class PlantState(NamedTuple):
    """The plant at a moment. `wind_mw` is None while no reading counts.

    `reported` are the battery's own limits now, and `derating` how long it has had them. A change
    in `condition` means that it is no longer what the bands assumed. `pace_s` is the step of a
    simulated clock, and `order` the system operator's limit.
    """

    now_s: float
    pace_s: float
    reported: Envelope
    derating: Derating
    energy_mwh: float
    wind_mw: float | None
    condition: tuple[int, ...]
    discharged_today_mwh: float
    drawn_lately_mwh: tuple[float, ...]
    order: LimitOrder | None = None


class JobScheduler:
    """Hands out jobs, and passes their results on."""

    def __init__(self, settings: Settings, desk: TradingDesk, alarms: Alarms) -> None:
        self._settings, self._plant, self._market = settings, settings.plant, settings.market
        self._desk, self._history, self._bidding = desk, desk.history, desk.bidding
        self._refreshing: Sequence[Position] = ()
        self._alarms = alarms
        self._retries = Retries(settings.planner.retry_seconds)
        self._forecast_faults: dict[date, str] = {}
        self._refreshed: tuple[RefreshBasis | None, float] = None, -math.inf

    def next_job(self, state: PlantState) -> Job | None:
        """The most urgent job that is due. Its outcome goes to `complete`, its error to `fail`."""
        now_s, edition = state.now_s, self._history.edition(state.now_s)
        due = self._bidding.due(edition, now_s)
        offers = self._desk.offering.due(edition, now_s, state.pace_s)
        if due and not (offers and offers[0].bid_s <= self._market.day_ahead(due.day).bid_s):
            return self._bid_job(due, state)
        if offers:
            return self.offer_job(offers, state)
        for day_plan in self._bidding.standing(now_s):
            day = day_plan.day
            if day_plan.edition != edition and not self._retries.must_wait(day, edition, now_s):
                return self._forecast_job(day, day_plan.plan.forecast.start_s, now_s)
        return self._refresh_job(state)

    def review_job(self, state: PlantState) -> BidJob | None:
        """A job that holds tomorrow's bids against newer inputs, to raise `forecast-changed`.

        It is no part of `next_job`, since it is only worth its time where someone can act on it.
        """
        due = self._bidding.due_review(self._history.edition(state.now_s), state.now_s)
        return self._bid_job(due, state) if due else None

    def complete(self, job: Job, outcome: Outcome, now_s: float) -> DayPlan | None:
        """Take a job's outcome. A plan that is bid is returned."""
        if isinstance(job, BidJob) and isinstance(outcome, BidPlan):
            if day_plan := self._bidding.draft(job, outcome, now_s):
                self._bidding.accept(job, day_plan, now_s)
            return day_plan
        if isinstance(job, OfferJob) and isinstance(outcome, Mapping):
            for offers in self._desk.offering.drafts(job, outcome, now_s):
                self._desk.offering.adopt(offers)
        elif isinstance(job, ForecastJob) and isinstance(outcome, HorizonForecast):
            if day_plan := self._bidding.plans.get(job.day):
                plan = replace(day_plan.plan, forecast=outcome)
                self._bidding.plans[job.day] = day_plan._replace(plan=plan, edition=job.edition)
        elif isinstance(job, RefreshJob) and isinstance(outcome, Schedule):
            self._desk.bands.take(outcome, self._refreshing)
            self._desk.wanted.take(outcome.wanted, self._refreshing, job.start_s)
            self._refreshed = job.basis, now_s
            self._alarms.update("refresh-failed", None, now_s)
        return None

    def fail(self, job: Job, cause: str, now_s: float, pace_s: float) -> None:
        """Take a job's error. Control goes on with what it has, and the job is tried again."""
        self._retries.forget_before(now_s - DAY_S)
        if isinstance(job, BidJob):
            self._bidding.fail(job, cause, now_s, pace_s)
        elif isinstance(job, OfferJob):
            for auction in job.auctions:
                self._desk.offering.fail(auction, job, cause, now_s)
        elif isinstance(job, ForecastJob):
            self._retries.note_failure(job.day, job.edition, now_s)
            self._forecast_faults[job.day] = f"the forecast for {job.day} is out of date: {cause}"
        else:
            self._retries.note_failure("refresh", job.basis, now_s)
            self._refreshed = None, now_s
            message = f"the reserves were not refreshed, and the last good ones hold: {cause}"
            self._alarms.update("refresh-failed", message, now_s)

    def turn_to(self, state: PlantState) -> None:
        """Keep the alarms about days true as time passes."""
        now_s, faults = state.now_s, self._forecast_faults
        self._bidding.turn_to(now_s, self._desk.limits.lasting(state.derating))
        self._desk.book.turn_to(now_s)
        self._desk.offering.turn_to(now_s, state.pace_s)
        if faults:
            edition = self._history.edition(now_s)
            outdated = [p.day for p in self._bidding.standing(now_s) if p.edition != edition]
            self._forecast_faults = faults = {day: faults[day] for day in outdated if day in faults}
            self._alarms.update("forecast-failed", "; ".join(faults.values()) or None, now_s)

    def _forecast_job(self, day: date, start_s: int, as_of_s: float) -> ForecastJob:
        history, market = self._history, self._market
        table = history.for_forecast(start_s, market.day_span_s(day)[1], as_of_s)
        return ForecastJob(day, table, start_s, self._plant, market, history.edition(as_of_s))

    def _bid_job(self, due: DueBid, state: PlantState) -> BidJob:
        now_s, auction = state.now_s, self._market.day_ahead(due.day)
        # A simulated clock that steps over the bid time or starts after it gains no news by it.
        as_of_s = auction.bid_s if state.pace_s and due.is_first_try else now_s
        energy_mwh = None
        if due.is_review:  # of the inputs alone, so it starts from the same energy as the bids did
            energy_mwh = self._bidding.plans[due.day].start_mwh
        if energy_mwh is None and auction.start_s > now_s:
            energy_mwh = self._desk.bands.expected_mwh(auction.start_s - 1, now_s)
        start_s = max(auction.start_s, self._market.interval_start_s(now_s))
        return BidJob(
            self._forecast_job(due.day, start_s, as_of_s),
            self._settings.planner.strategy,
            state.energy_mwh if energy_mwh is None else energy_mwh,
            due.is_fallback,
            self._settings.bids.rules,
            self._obligations(start_s, auction.end_s, as_of_s, state),
            self._desk.limits.lasting(state.derating),
            overshoot_s(auction, now_s, state.pace_s) if due.is_first_try else 0.0,
            due.request,
            due.is_review,
        )

    def offer_job(self, auctions: tuple[Auction, ...], state: PlantState) -> OfferJob:
        now_s, first, market, battery = state.now_s, auctions[0], self._market, self._plant.battery
        late_s = overshoot_s(first, now_s, state.pace_s)
        open_auctions = (a for a in self._desk.offering.coming(now_s) if a.bid_s > first.bid_s)
        later = tuple(
            a.name for a in open_auctions if (a.day, a.name) not in self._desk.offering.offers
        )
        owed = self._obligations(first.start_s, first.end_s, now_s - late_s, state)
        names = {auction.name for auction in auctions}  # their own earlier offers give way
        owed = replace(owed, sold={name: mw for name, mw in owed.sold.items() if name not in names})
        # What is sold for today may leave the battery no power to get ready with.
        today_s = range(market.interval_start_s(now_s), first.start_s, market.step_s)
        before = self._obligations(today_s.start, today_s.stop, now_s - late_s, state)
        start_mwh = before.envelope(self._plant, market).reach_mwh(
            battery, state.energy_mwh, market.hours, len(today_s)
        )
        found = self._desk.book.delivering(first.start_s, now_s)
        return OfferJob(
            auctions,
            later,
            self._forecast_job(first.day, first.start_s, now_s - late_s),
            owed,
            start_mwh,
            found[0].plan.schedule.bands.scheduled_mw if found else None,
            late_s,
        )

    def _refresh_job(self, state: PlantState) -> RefreshJob | None:
        now_s, history = state.now_s, self._history
        start_s, positions = self._market.interval_start_s(now_s), self._desk.book.positions(now_s)
        plans = tuple(position.clearing.plan for position in positions)
        if state.wind_mw is None or not plans or plans[0].schedule.index(start_s) is None:
            return None
        numbers = tuple(position.number for position in positions)
        basis = RefreshBasis(
            start_s,
            history.edition(now_s),
            numbers,
            self._desk.awards.coming(now_s),
            state.condition,
            history.estimates_taken,
        )
        last, last_s = self._refreshed
        if last and abs(now_s - last_s) < PRICE_REFRESH_EVERY_S:
            last = last._replace(estimates_taken=basis.estimates_taken)
        if basis == last or self._retries.must_wait("refresh", basis, now_s):
            return None
        end_s, self._refreshing = plans[-1].schedule.end_s, positions
        return RefreshJob(
            plans,
            history.outcomes(start_s - RECENT_S, end_s, now_s, ("wind_mw", *PRICE_COLUMNS)),
            start_s,
            self._settings.planner.strategy,
            self._plant,
            self._market,
            state.energy_mwh,
            state.wind_mw,
            state.discharged_today_mwh,
            self._obligations(plans[0].schedule.start_s, end_s, now_s, state),
            self._desk.wanted.traded(positions, now_s),
            state.drawn_lately_mwh,
            basis,
        )

    def _obligations(
        self, start_s: int, end_s: int, as_of_s: float, state: PlantState
    ) -> Obligations:
        limits = self._desk.limits
        own = limits.expected(
            start_s, end_s, state.now_s, state.reported, state.derating, state.order
        )
        return limits.obligations(start_s, end_s, as_of_s, state.now_s, own)

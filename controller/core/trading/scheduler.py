"""The plans that stand, and which planning is due.

Work is due because its result is missing, not because a timer fired. So a late start, a restart
or a stepped clock can neither skip a day nor plan one twice.
"""

import math
from dataclasses import replace
from datetime import date
from typing import NamedTuple

import numpy as np

from controller.core.alarms import Alarms
from controller.core.messages import PriceReading, Trouble
from controller.core.trading.bidding import Bidding, DueBid, Replan
from controller.core.trading.input_history import InputHistory
from controller.core.trading.jobs import BidJob, DayPlan, ForecastJob, Job, Outcome, RefreshJob
from controller.core.trading.position import Position, rejected_alarm, unconfirmed_alarm
from controller.settings import Settings
from planner.forecasting.forecast import HorizonForecast
from planner.model.knowledge import issues_made
from planner.model.ledger import ClosedInterval
from planner.model.market import ONE_DAY
from planner.model.plant import PlantSpec
from planner.model.rule import DispatchBands
from planner.model.table import Table
from planner.times import MINUTE_S
from planner.trading.plan import BidPlan, Schedule
from planner.trading.refreshing import RECENT_S

PRICE_REFRESH_EVERY_S = 30
"""Live prices cause no more refreshes than this allows, however often they come."""
NO_BANDS = DispatchBands.idle(np.zeros(1))[0]


class PlantState(NamedTuple):
    """The plant at a moment. `wind_mw` is None while no reading counts.

    A change in `condition` means that the battery is no longer what the reserves assumed.
    """

    now_s: float
    plant: PlantSpec
    energy_mwh: float
    wind_mw: float | None
    condition: tuple[int, ...]
    discharged_today_mwh: float = 0.0


class PlanScheduler:
    """Hands out jobs, takes their results, and answers what the dispatch band is at any moment."""

    def __init__(self, settings: Settings, alarms: Alarms) -> None:
        self.bidding = Bidding(settings, alarms)
        self.schedule: Schedule | None = None
        self.history = InputHistory(settings.market)
        self._market = settings.market
        self._settings = settings
        self._alarms = alarms
        self._positions: dict[tuple[date, bool], Position] = {}
        self._disputed_days: frozenset[date] = frozenset()
        self._outdated_days: set[date] = set()
        self._changes = self._issues_made = 0
        self._has_price_news = False
        self._refreshed_s = -math.inf
        self._refreshed_for: object = None
        self._alarmed_for: object = None

    @property
    def plans(self) -> dict[date, DayPlan]:
        """The revision that stands for each day, as it was bid."""
        return self.bidding.plans

    @property
    def replan(self) -> Replan | None:
        """The last request to bid again, with its outcome."""
        return self.bidding.replan

    def take_inputs(self, table: Table) -> None:
        """New inputs bring new forecasts, positions and reserves. Bids stand."""
        self.history.table = table
        self._outdated_days = set(self.plans)
        self.bidding.take_inputs()
        self._note_change()

    def take_price(self, reading: PriceReading, now_s: float) -> None:
        """Take a live price for the next refresh, or raise RejectedError. It settles nothing."""
        max_skew_s = self._settings.controller.max_skew_seconds
        self._has_price_news |= self.history.take_estimate(reading, now_s, max_skew_s)

    def ask_to_replan(self, now_s: float) -> None:
        """Have tomorrow bid again, or raise RejectedError."""
        self.bidding.ask_to_replan(now_s)

    def adopt(self, day_plan: DayPlan) -> None:
        """Let a plan stand that was made before. What it had learned is learned again."""
        self.bidding.adopt(day_plan)
        self._outdated_days.add(day_plan.day)
        self._note_change()

    def dispute(self, days: frozenset[date]) -> None:
        """Name the days whose bid file differs from their plan, so that either may be sold."""
        if days != self._disputed_days:
            self._disputed_days = days
            self._note_change()

    def standing(self, now_s: float) -> list[DayPlan]:
        """Today's plan and tomorrow's, as far as they are made."""
        today = self._market.day_of(now_s)
        return [self.plans[day] for day in (today, today + ONE_DAY) if day in self.plans]

    def positions(self, now_s: float) -> list[Position]:
        """What is owed under the standing plans, as far as it is known at a moment."""
        return [
            self._position(day_plan, now_s, now_s >= self._market.results_time_s(day_plan.day))
            for day_plan in self.standing(now_s)
        ]

    def bands_at(self, time_s: float) -> tuple[DispatchBands, DispatchBands] | None:
        """The band and the baseline's for the interval that holds a moment, if it has a plan.

        Their `bid_mw` is the position.
        """
        if (found := self._delivering(time_s)) is None:
            return None
        owed, row = found[0].plan.schedule, found[1]
        schedule, index = self._scheduled(time_s) or (owed, row)
        return (
            schedule.bands.at(index, owed.bands.bid_mw[row]),
            schedule.baseline.at(index, owed.baseline.bid_mw[row]),
        )

    def book(self, interval: ClosedInterval) -> ClosedInterval:
        """Take an interval that closed against `bands_at`, and give it as the ledger needs it.

        That is on its day-ahead volume, since settlement adds the intraday trades as they then are.
        """
        self.history.measure(interval)
        if (found := self._delivering(interval.start_s)) is None:
            return interval
        position, row = found
        return interval.owing(float(position.clearing.plan.schedule.bands.bid_mw[row]))

    def hold(self, now_s: float) -> Trouble | None:
        """A reason of trading to keep the battery at zero."""
        if self._settings.planner.hold_unconfirmed and (found := self._delivering(now_s)):
            position, row = found
            if not position.confirmed[row]:
                detail = (
                    f"the position for {position.day_plan.day} is not confirmed: {position.doubt}"
                )
                return Trouble("position-unconfirmed", detail)
        return None

    def next_job(self, plant_state: PlantState) -> Job | None:
        """The most urgent job that is due. Its outcome goes to `complete`, its error to `fail`."""
        now_s = plant_state.now_s
        today = self._market.day_of(now_s)
        if (issues := issues_made(self.history.table, now_s)) != self._issues_made:
            self._issues_made = issues
            self.take_inputs(self.history.table)
        if due := self.bidding.due(today, now_s):
            return self._bid_job(due, plant_state)
        for day in (today, today + ONE_DAY):
            if day in self._outdated_days and day in self.plans:
                self._outdated_days.discard(day)
                return self._forecast_job(day, self.plans[day].plan.forecast.start_s, plant_state)
        return self._refresh_job(plant_state)

    def review_job(self, plant_state: PlantState) -> BidJob | None:
        """A job that holds tomorrow's bids against newer inputs, to raise `forecast-changed`.

        It is no part of `next_job`, since it is only worth its time where someone can act on it.
        """
        due = self.bidding.due_review(self._market.day_of(plant_state.now_s), plant_state.now_s)
        return self._bid_job(due, plant_state) if due else None

    def complete(self, job: Job, outcome: Outcome, now_s: float) -> DayPlan | None:
        """Take a job's outcome. A plan that is bid is returned."""
        if isinstance(job, BidJob) and isinstance(outcome, BidPlan):
            if day_plan := self.bidding.draft(job, outcome, now_s):
                self.accept(job, day_plan, now_s)
            return day_plan
        if isinstance(job, ForecastJob) and isinstance(outcome, HorizonForecast):
            day_plan = self.plans[job.day]
            self.plans[job.day] = day_plan._replace(plan=replace(day_plan.plan, forecast=outcome))
            self._note_change()
        elif isinstance(outcome, Schedule):
            self.schedule = outcome
            self._alarms.update("refresh-failed", None, now_s)
        return None

    def accept(self, job: BidJob, day_plan: DayPlan, now_s: float) -> None:
        """The second half of `complete`, for a caller that stores a draft before it stands."""
        self.bidding.accept(job, day_plan, now_s)
        self._note_change()

    def fail(self, job: Job, cause: str, now_s: float, pace_s: float) -> None:
        """Take a job's error. Control goes on with what it has; `pace_s` is the clock's step."""
        if isinstance(job, RefreshJob):
            message = f"the reserves were not refreshed, and the last good ones hold: {cause}"
            self._alarms.update("refresh-failed", message, now_s)
        elif isinstance(job, BidJob):
            self.bidding.fail(job, cause, now_s, pace_s)

    def turn_to(self, now_s: float) -> None:
        """Keep the alarms about days true as time passes."""
        market = self._market
        self.bidding.turn_to(market.day_of(now_s), now_s)
        if (basis := (now_s // MINUTE_S, self._changes)) != self._alarmed_for:
            self._alarmed_for, positions = basis, self.positions(now_s)
            unconfirmed = unconfirmed_alarm(positions, market, now_s)
            self._alarms.update("position-unconfirmed", unconfirmed, now_s)
            self._alarms.update("group-rejected", rejected_alarm(positions, market), now_s)

    def _note_change(self) -> None:
        self._positions.clear()
        self._changes += 1

    def _position(self, day_plan: DayPlan, now_s: float, has_results: bool) -> Position:
        """All that is known of a day's volumes changes with the inputs and at its results."""
        if (key := (day_plan.day, has_results)) not in self._positions:
            schedule = day_plan.plan.schedule
            known = self.history.outcomes(schedule.start_s, schedule.end_s, now_s)
            is_disputed = day_plan.day in self._disputed_days
            self._positions[key] = Position.of(day_plan, known, self._market, is_disputed)
        return self._positions[key]

    def _delivering(self, time_s: float) -> tuple[Position, int] | None:
        """The position of the day that holds a moment, and the moment's row in it."""
        for day_plan in self.plans.values():
            if (row := day_plan.plan.schedule.index(time_s)) is not None:
                return self._position(day_plan, time_s, has_results=True), row
        return None

    def _scheduled(self, time_s: float) -> tuple[Schedule, int] | None:
        if self.schedule and (index := self.schedule.index(time_s)) is not None:
            return self.schedule, index
        found = self._delivering(time_s)
        return (found[0].plan.schedule, found[1]) if found else None

    def _forecast_job(self, day: date, start_s: int, plant_state: PlantState) -> ForecastJob:
        table = self.history.for_forecast(
            start_s, self._market.day_span_s(day)[1], plant_state.now_s
        )
        return ForecastJob(day, table, start_s, plant_state.plant, self._market)

    def _bid_job(self, due: DueBid, plant_state: PlantState) -> BidJob:
        midnight_s, energy_mwh = self._market.day_span_s(due.day)[0], plant_state.energy_mwh
        # A review is of the inputs alone, so it starts from the same energy as the bids did.
        if due.is_review and (start_mwh := self.plans[due.day].start_mwh) is not None:
            energy_mwh = start_mwh
        elif midnight_s > plant_state.now_s and (last := self._scheduled(midnight_s - 1)):
            energy_mwh = float(last[0].energy_mwh[last[1]])
        start_s = max(midnight_s, self._market.interval_start_s(plant_state.now_s))
        return BidJob(
            self._forecast_job(due.day, start_s, plant_state),
            self._settings.planner.strategy,
            energy_mwh,
            due.is_fallback,
            self._settings.bids.rules,
            due.request,
            due.is_review,
        )

    def _refresh_job(self, plant_state: PlantState) -> RefreshJob | None:
        now_s = plant_state.now_s
        start_s = self._market.interval_start_s(now_s)
        basis = (start_s, self._changes, plant_state.condition)
        for_price = self._has_price_news and abs(now_s - self._refreshed_s) >= PRICE_REFRESH_EVERY_S
        if plant_state.wind_mw is None or (basis == self._refreshed_for and not for_price):
            return None
        plans = tuple(position.plan for position in self.positions(now_s))
        if not plans or plans[0].schedule.index(start_s) is None:
            return None
        self._refreshed_for, self._refreshed_s, self._has_price_news = basis, now_s, False
        return RefreshJob(
            plans,
            self.history.outcomes(start_s - RECENT_S, plans[-1].schedule.end_s, now_s),
            start_s,
            self._settings.planner.strategy,
            plant_state.plant,
            self._market,
            plant_state.energy_mwh,
            plant_state.wind_mw,
            plant_state.discharged_today_mwh,
        )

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
from controller.core.input_history import InputHistory
from controller.core.jobs import (
    BidJob,
    DayPlan,
    ForecastJob,
    Job,
    Outcome,
    RefreshJob,
)
from controller.core.messages import PriceReading, RejectedError
from controller.core.sensors import Trouble
from controller.settings import Settings
from planner.forecasting.forecast import HorizonForecast
from planner.model.knowledge import HISTORY_S
from planner.model.ledger import ClosedInterval
from planner.model.market import ONE_DAY
from planner.model.plant import PlantSpec
from planner.model.rule import DispatchBands
from planner.model.table import Table
from planner.times import MINUTE_S
from planner.trading.clearing import Clearing, clear
from planner.trading.plan import BidPlan, PlanKind, Schedule
from planner.trading.planning import RECENT_S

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
        market = settings.market
        self.plans: dict[date, DayPlan] = {}
        self.schedule: Schedule | None = None
        self.history = InputHistory(market)
        self._market = market
        self._settings = settings.planner
        self._order_rules = settings.bids.rules
        self._cleared: dict[date, Clearing] = {}
        self._alarms = alarms
        self._failed_at_s: dict[date, float] = {}
        self._fallback_days: set[date] = set()
        self._outdated_days: set[date] = set()
        self._revision = 0
        self._refreshed_for: object = None

    def take_inputs(self, table: Table) -> None:
        """New inputs bring new forecasts and reserves, and end any wait to retry. Bids stand."""
        self.history.table = table
        self._outdated_days = set(self.plans)
        self._failed_at_s.clear()
        self._cleared.clear()
        self._revision += 1

    def standing(self, now_s: float) -> list[DayPlan]:
        """Today's plan and tomorrow's, as far as they are made."""
        today = self._market.day_of(now_s)
        return [self.plans[day] for day in (today, today + ONE_DAY) if day in self.plans]

    def bands_at(self, time_s: float) -> tuple[DispatchBands, DispatchBands] | None:
        """The band and the baseline's for the interval that holds a moment, if it has a plan."""
        cleared = self._delivering(time_s)
        if cleared is None or (row := cleared.index(time_s)) is None:
            return None
        schedule, index = self._scheduled(time_s) or (cleared, row)
        return (
            replace(schedule.bands[index], bid_mw=cleared.bands.bid_mw[row]),
            replace(schedule.baseline[index], bid_mw=cleared.baseline.bid_mw[row]),
        )

    def book(self, interval: ClosedInterval) -> ClosedInterval:
        """Take an interval that closed against `bands_at`, and give it as the ledger needs it."""
        self.history.measure(interval)
        return interval

    def hold(self, now_s: float) -> Trouble | None:
        """A reason of trading to keep the battery at zero."""
        return None

    def ask_to_replan(self, now_s: float) -> None:
        raise RejectedError("bad-value", "bids are not made again")

    def take_price(self, reading: PriceReading, now_s: float) -> None:
        raise RejectedError("bad-value", "live prices are not used")

    def _delivering(self, time_s: float) -> Schedule | None:
        """The cleared schedule of the day that holds a moment."""
        for day, held in self.plans.items():
            if (schedule := held.plan.schedule).index(time_s) is not None:
                if day not in self._cleared:
                    known = self.history.outcomes(schedule.start_s, schedule.end_s, time_s)
                    self._cleared[day] = clear(held.plan, known)
                return self._cleared[day].plan.schedule
        return None

    def next_job(self, plant_state: PlantState) -> Job | None:
        """The most urgent job that is due. Its outcome goes to `complete`, its error to `fail`."""
        now_s = plant_state.now_s
        today = self._market.day_of(now_s)
        days = (today, today + ONE_DAY)
        for day in days:
            if self._bid_is_due(day, now_s):
                return self._bid_job(day, plant_state)
        for day in days:
            if day in self._outdated_days and day in self.plans:
                self._outdated_days.discard(day)
                return self._forecast_job(day, self.plans[day].plan.forecast.start_s, plant_state)
        return self._refresh_job(plant_state)

    def complete(self, job: Job, outcome: Outcome, now_s: float) -> DayPlan | None:
        """Take a job's outcome. A new day's plan is returned, to be stored and published."""
        if isinstance(job, BidJob) and isinstance(outcome, BidPlan):
            day = job.forecast.day
            in_time = now_s < self._market.gate_closure_s(day)
            kind: PlanKind = "on-time" if in_time else "late"
            self.plans[day] = DayPlan(day, now_s, "fallback" if job.is_fallback else kind, outcome)
            self._revision += 1
            self._alarms.update(self._alarm_code(day, now_s), None, now_s)
            return self.plans[day]
        if isinstance(job, ForecastJob) and isinstance(outcome, HorizonForecast):
            held = self.plans[job.day]
            self.plans[job.day] = held._replace(plan=replace(held.plan, forecast=outcome))
        elif isinstance(outcome, Schedule):
            self.schedule = outcome
            self._alarms.update("refresh-failed", None, now_s)
        return None

    def fail(self, job: Job, cause: str, now_s: float, pace_s: float) -> None:
        """Take a job's error. Control goes on with what it has; `pace_s` is the clock's step."""
        if isinstance(job, RefreshJob):
            message = f"the reserves were not refreshed, and the last good ones hold: {cause}"
            self._alarms.update("refresh-failed", message, now_s)
        elif isinstance(job, BidJob):
            day = job.forecast.day
            self._alarms.update(self._alarm_code(day, now_s), f"no plan for {day}: {cause}", now_s)
            gate_s = self._market.gate_closure_s(day)
            last_try_s = gate_s - self._settings.fallback_minutes * MINUTE_S
            next_try_s = now_s + max(self._settings.retry_seconds, pace_s)
            if now_s < gate_s and next_try_s > last_try_s and not job.is_fallback:
                self._fallback_days.add(day)
            else:
                self._failed_at_s[day] = now_s

    def adopt(self, day_plan: DayPlan) -> None:
        """Let a plan stand that was made before. What it had learned is learned again."""
        self.plans[day_plan.day] = day_plan
        self._outdated_days.add(day_plan.day)
        self._cleared.clear()
        self._revision += 1

    def turn_to(self, now_s: float) -> None:
        """Forget days that are over, and keep the alarms about days true as the date changes."""
        today = self._market.day_of(now_s)
        tomorrow = today + ONE_DAY
        # Yesterday stays, in case the clock steps back over midnight.
        self.plans = {day: plan for day, plan in self.plans.items() if day >= today - ONE_DAY}
        self._failed_at_s = {day: at for day, at in self._failed_at_s.items() if day >= today}
        if today in self.plans:
            self._alarms.update("no-plan", None, now_s)
        if tomorrow in self.plans or now_s < self._market.bid_time_s(tomorrow):
            self._alarms.update("no-bids", None, now_s)
        standing = self.standing(now_s)
        fallbacks = " and ".join(str(held.day) for held in standing if held.kind == "fallback")
        message = f"the bids for {fallbacks} are a cautious fallback" if fallbacks else None
        self._alarms.update("fallback-bids", message, now_s)

    def _alarm_code(self, day: date, now_s: float) -> str:
        return "no-bids" if day > self._market.day_of(now_s) else "no-plan"

    def _scheduled(self, time_s: float) -> tuple[Schedule, int] | None:
        if self.schedule and (index := self.schedule.index(time_s)) is not None:
            return self.schedule, index
        if (cleared := self._delivering(time_s)) and (index := cleared.index(time_s)) is not None:
            return cleared, index
        return None

    def _bid_is_due(self, day: date, now_s: float) -> bool:
        if day in self.plans or now_s < self._market.bid_time_s(day):
            return False
        return abs(now_s - self._failed_at_s.get(day, -math.inf)) >= self._settings.retry_seconds

    def _forecast_job(self, day: date, start_s: int, plant_state: PlantState) -> ForecastJob:
        table = self.history.window(start_s - HISTORY_S, self._market.day_span_s(day)[1])
        return ForecastJob(day, table, start_s, plant_state.plant, self._market)

    def _bid_job(self, day: date, plant_state: PlantState) -> BidJob:
        midnight_s, energy_mwh = self._market.day_span_s(day)[0], plant_state.energy_mwh
        if midnight_s > plant_state.now_s and (last := self._scheduled(midnight_s - 1)):
            energy_mwh = float(last[0].energy_mwh[last[1]])
        start_s = max(midnight_s, self._market.interval_start_s(plant_state.now_s))
        is_fallback = day in self._fallback_days
        self._fallback_days.discard(day)
        forecast = self._forecast_job(day, start_s, plant_state)
        return BidJob(forecast, self._settings.strategy, energy_mwh, is_fallback, self._order_rules)

    def _refresh_job(self, plant_state: PlantState) -> RefreshJob | None:
        start_s = self._market.interval_start_s(plant_state.now_s)
        occasion = (start_s, self._revision, plant_state.condition)
        plans = [held.plan for held in self.standing(plant_state.now_s)]
        if plant_state.wind_mw is None or occasion == self._refreshed_for:
            return None
        if not plans or plans[0].schedule.index(start_s) is None:
            return None
        self._refreshed_for = occasion
        known = self.history.outcomes(
            start_s - RECENT_S, plans[-1].schedule.end_s, plant_state.now_s
        )
        return RefreshJob(
            tuple(clear(plan, known).plan for plan in plans),
            known,
            start_s,
            self._settings.strategy,
            plant_state.plant,
            self._market,
            plant_state.energy_mwh,
            plant_state.wind_mw,
            plant_state.discharged_today_mwh,
        )

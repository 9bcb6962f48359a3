"""Making a plan: a strategy's bids and dispatch bands, and the orders for them."""

from dataclasses import replace

import numpy as np

from planner.arrays import Floats
from planner.errors import InputError
from planner.forecasting.forecast import HorizonForecast
from planner.model.envelope import UNBOUNDED
from planner.model.rule import DispatchBands
from planner.strategies.protocol import BiddingProblem, Decision
from planner.strategies.registry import REFRESHING, REGISTRY, StrategyName
from planner.strategies.wind_bid import wind_alone
from planner.times import iso
from planner.trading.clearing import cleared_schedule
from planner.trading.curtailment import curtailed, kept_back
from planner.trading.expectation import expect
from planner.trading.offering import leaving_room
from planner.trading.ordering import curve_orders, group_orders
from planner.trading.orders import FLAT, OrderRules
from planner.trading.plan import BidPlan, Schedule


def make_plan(
    problem: BiddingProblem,
    strategy: StrategyName,
    rules: OrderRules = FLAT,
    *,
    valued: bool = True,
) -> BidPlan:
    """Choose bids and reserves for a horizon, and the orders that carry them to the auction.

    Unless it is `valued`, the plan's expected profit may be NaN.
    """
    problem = replace(problem, has_curves=rules.kind != "flat")
    refreshing, orders = REFRESHING.get(strategy), None
    problem = leaving_room(problem) if refreshing else problem
    forecast, plant, market = problem.forecast, problem.plant, problem.market
    baseline = refreshing.bid_alone(problem) if refreshing else wind_alone(problem)
    if rules.kind == "group" and refreshing and plant.battery.exists:
        orders = group_orders(problem, baseline, rules)
    decision = Decision(baseline) if orders else REGISTRY[strategy].bid(problem)
    if problem.solver != "exact" and decision.model_profit is None:
        raise InputError(
            f"the {problem.solver} solver is for the paper's model, which {strategy} does not use: "
            "choose the strategy reserve or integrated, or leave the solver out"
        )
    bands = baseline if orders else _within_envelope(decision.bands, problem)
    path_mwh = np.full(len(forecast), problem.energy_mwh)
    schedule = Schedule(forecast.start_s, forecast.step_s, bands, path_mwh, baseline)

    block = orders.best_block(forecast.prices.day_ahead) if orders else None
    if problem.has_curves and not orders:
        orders = curve_orders(problem, bands, baseline)
    if orders:
        schedule = cleared_schedule(schedule, orders, forecast.prices.day_ahead, block)

    plan = BidPlan(strategy, forecast, schedule, np.nan, decision.model_profit, orders)
    is_kept = kept_back(plan, plant, market)
    bands, baseline = (
        curtailed(each, forecast.prices, is_kept, plant, market)
        for each in (schedule.bands, schedule.baseline)
    )
    planned_mwh = schedule.energy_mwh if orders and orders.group else decision.energy_mwh
    profit = np.nan
    if valued or planned_mwh is None:
        profit, expected_mwh = expect(bands, problem)
        planned_mwh = expected_mwh if planned_mwh is None else planned_mwh
    schedule = replace(schedule, bands=bands, baseline=baseline, energy_mwh=planned_mwh)
    forecast = _with_misses(problem, planned_mwh)
    return replace(plan, forecast=forecast, schedule=schedule, expected_profit=profit)


def _within_envelope(bands: DispatchBands, problem: BiddingProblem) -> DispatchBands:
    """Any strategy's bands, cut to the limits on power."""
    if problem.limits is UNBOUNDED and not problem.sold:
        return bands
    envelope = problem.envelope
    low_mw, high_mw, scheduled_mw = np.clip(
        [*bands.span_mw, bands.scheduled_mw], envelope.lowest_mw, envelope.highest_mw
    )
    bid_mw = problem.tradable(bands.position_mw)
    return DispatchBands(
        bid_mw, scheduled_mw, scheduled_mw - low_mw, high_mw - scheduled_mw, bands.ceiling_mw
    )


def _with_misses(problem: BiddingProblem, path_mwh: Floats) -> HorizonForecast:
    """The forecast, with a note if the expected energy does not keep to its limits."""
    forecast, battery = problem.forecast, problem.plant.battery
    starts_and_ends_mwh = np.array([np.append(problem.energy_mwh, path_mwh[:-1]), path_mwh])
    if not (missed := problem.limits.missed_by(starts_and_ends_mwh, battery).any(axis=0)).any():
        return forecast
    note = (
        f"the limits on stored energy cannot be met in {missed.sum()} intervals, first at "
        f"{iso(forecast.times_s[missed][0])}: the battery comes as near as it can"
    )
    return replace(forecast, notes=(*forecast.notes, note))

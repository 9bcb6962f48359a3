"""Making a plan: a strategy's bids and dispatch bands, and the orders for them."""

from dataclasses import replace

import numpy as np

from planner.errors import InputError
from planner.model.rule import DispatchBands
from planner.strategies.protocol import BiddingProblem
from planner.strategies.registry import REFRESHING, REGISTRY, StrategyName
from planner.strategies.wind_bid import wind_alone
from planner.trading.clearing import cleared_schedule
from planner.trading.curtailment import curtailed, kept_back
from planner.trading.expectation import expect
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
    forecast, plant, market = problem.forecast, problem.plant, problem.market
    decision = REGISTRY[strategy].bid(problem)
    if problem.solver != "exact" and decision.model_profit is None:
        raise InputError(
            f"the {problem.solver} solver is for the paper's model, which {strategy} does not use: "
            "choose the strategy reserve or integrated, or leave the solver out"
        )
    bands, baseline = (
        _as_announced(decision.bands, problem),
        decision.baseline or wind_alone(problem),
    )
    path_mwh = np.full(len(forecast), problem.energy_mwh)
    schedule = Schedule(forecast.start_s, forecast.step_s, bands, path_mwh, baseline)

    orders, block = None, None
    if rules.kind == "group" and strategy in REFRESHING and plant.battery.exists:
        orders = group_orders(problem, baseline, rules)
    if orders:
        block = orders.best_block(forecast.prices.day_ahead)
        schedule = replace(schedule, bands=baseline)
    elif problem.has_curves:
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
    return replace(plan, schedule=schedule, expected_profit=profit)


def _as_announced(bands: DispatchBands, problem: BiddingProblem) -> DispatchBands:
    """Any strategy's bands, cut to the announced limits."""
    if (limits := problem.forecast.limits) is None:
        return bands
    edges_mw = bands.scheduled_mw + np.array(
        [-bands.charge_reserve_mw, 0 * bands.scheduled_mw, bands.discharge_reserve_mw]
    )
    low_mw, scheduled_mw, high_mw = np.clip(edges_mw, -limits.charge_mw, limits.discharge_mw)
    bid_mw = problem.tradable(bands.bid_mw)
    return DispatchBands(
        bid_mw, scheduled_mw, scheduled_mw - low_mw, high_mw - scheduled_mw, bands.ceiling_mw
    )

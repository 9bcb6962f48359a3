"""Making a plan once a day, and refreshing its reserves each interval."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from planner.arrays import Floats
from planner.expectation import expect
from planner.forecasting.intraday import expected_prices
from planner.market import Market
from planner.plan import Decision, Plan, Problem, Schedule
from planner.plant import Plant
from planner.rule import Orders
from planner.settlement import Prices
from planner.strategies import SolverName, StrategyName, load_strategy, wind_only
from planner.strategies.energy_value.terms import Terms
from planner.strategies.trading_limits import ceiling_mw, max_deviation_mw
from planner.table import Table
from planner.times import DAY_S

RECENT_S = DAY_S
"""How much of the past a refresh is given."""


def make_plan(problem: Problem, strategy: StrategyName, solver: SolverName = "exact") -> Plan:
    """Choose bids and reserves for a horizon."""
    module, forecast = load_strategy(strategy), problem.forecast
    decision: Decision = module.bid(problem) if solver == "exact" else module.bid(problem, solver)
    orders = _curtailed(decision.orders, forecast.prices, problem.plant, problem.market)
    expected = expect(orders, problem)
    schedule = Schedule(
        forecast.start_s,
        forecast.step_s,
        orders,
        expected.energy_mwh if decision.energy_mwh is None else decision.energy_mwh,
        baseline=wind_only.bid(problem).orders,
    )
    return Plan(strategy, forecast, schedule, expected.profit, decision.model_profit)


def refresh_schedule(
    plans: Sequence[Plan],
    known: Table,
    start_s: int,
    *,
    plant: Plant,
    market: Market,
    energy_mwh: float,
    wind_mw: float | None,
    strategy: StrategyName,
) -> Schedule:
    """New reserves from the interval at `start_s` to the end of the plans. Bids never change.

    `plans` are today's and, once made, tomorrow's, with accepted volumes in place of the bids.
    `known` holds the outcomes known now, from `RECENT_S` before `start_s` to the plans' end.
    `energy_mwh` is stored at `start_s`, and `wind_mw` is the newest reading, before curtailment.
    """
    plans = [plan for plan in plans if plan.schedule.end_s > start_s]
    first = (start_s - plans[0].schedule.start_s) // market.step_s
    orders = Orders.joined([plan.schedule.orders for plan in plans])[first:]
    baseline = Orders.joined([plan.schedule.baseline for plan in plans])[first:]
    forecasts, module = [plan.forecast for plan in plans], load_strategy(strategy)
    replans = hasattr(module, "refresh")

    if replans or plant.wind.curtailable:
        prices = expected_prices(forecasts, known, start_s, market)
        orders, baseline = (_curtailed(o, prices, plant, market) for o in (orders, baseline))
    if replans:
        terms = Terms(
            plant, market, orders.bid_mw, orders.scheduled_mw, max_deviation_mw(plant, market)
        )
        decision = module.refresh(terms, forecasts, prices, start_s, wind_mw, energy_mwh)
        return Schedule(start_s, market.step_s, decision.orders, decision.energy_mwh, baseline)
    path_mwh = _shifted_path(plans, first, energy_mwh, plant)
    return Schedule(start_s, market.step_s, orders, path_mwh, baseline)


def _curtailed(orders: Orders, prices: Prices, plant: Plant, market: Market) -> Orders:
    return replace(orders, ceiling_mw=ceiling_mw(orders.bid_mw, prices, plant, market))


def _shifted_path(plans: Sequence[Plan], first: int, energy_mwh: float, plant: Plant) -> Floats:
    """The changes in energy that the plans expect, from the energy that is stored now."""
    paths_mwh = [plan.schedule.energy_mwh for plan in plans]
    changes_mwh = np.concatenate([np.diff(path, prepend=path[0]) for path in paths_mwh])
    lowest_mwh = min(plant.battery.min_mwh, energy_mwh)
    highest_mwh = max(plant.battery.max_mwh, energy_mwh)
    return np.clip(energy_mwh + changes_mwh[first:].cumsum(), lowest_mwh, highest_mwh)

"""Making a plan once a day, and refreshing its reserves each interval."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from planner.arrays import Flags, Floats
from planner.errors import InputError
from planner.expectation import expect
from planner.forecasting.intraday import Present, current_outlook
from planner.market import Market
from planner.paper.deciding import model_profit
from planner.paper.model import Offer
from planner.plan import Decision, Plan, Problem, Schedule
from planner.plant import Plant
from planner.rule import Orders
from planner.settlement import Prices
from planner.strategies import REPLANNING, SolverName, StrategyName, load_strategy, wind_only
from planner.strategies.energy_value.terms import Terms
from planner.strategies.trading_limits import (
    ceiling_mw,
    max_deviation_mw,
    withheld,
    withheld_ceiling_mw,
)
from planner.table import Table
from planner.times import DAY_S

RECENT_S = DAY_S
"""How much of the past a refresh is given."""


def make_plan(problem: Problem, strategy: StrategyName, solver: SolverName = "exact") -> Plan:
    """Choose bids and reserves for a horizon."""
    forecast, decision = problem.forecast, _decide(problem, strategy, solver)
    plant, market, baseline = problem.plant, problem.market, wind_only.bid(problem).orders
    orders, baseline = (
        _held_back(
            _curtailed(each, forecast.prices, plant, market), withheld(problem), plant, market
        )
        for each in (decision.orders, baseline)
    )
    expected = expect(orders, problem)
    schedule = Schedule(
        forecast.start_s,
        forecast.step_s,
        orders,
        expected.energy_mwh if decision.energy_mwh is None else decision.energy_mwh,
        baseline,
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
    now = Present([plan.forecast for plan in plans], known, start_s, wind_mw)
    first = (start_s - plans[0].schedule.start_s) // market.step_s
    orders = Orders.joined([plan.schedule.orders for plan in plans])[first:]
    baseline = Orders.joined([plan.schedule.baseline for plan in plans])[first:]
    if plant.wind.curtailable:
        prices = current_outlook(now, plant.wind.capacity_mw, market, states=1).mean_prices
        orders, baseline = (_curtailed(each, prices, plant, market) for each in (orders, baseline))

    if strategy in REPLANNING:
        leeway_mw = max_deviation_mw(plant, market)
        terms = Terms(plant, market, orders.bid_mw, orders.scheduled_mw, leeway_mw)
        decision = load_strategy(strategy).refresh(terms, now, energy_mwh)
        orders, path_mwh = decision.orders, decision.energy_mwh
    else:
        path_mwh = _shifted_path(plans, first, energy_mwh, plant)
    if plant.wind.curtailable:
        flags = (withheld(Problem(plan.forecast, plant, market, energy_mwh)) for plan in plans)
        # The forecast may be newer than the bids, so the bids must bear it out.
        kept_back = np.concatenate(list(flags))[first:] & (baseline.bid_mw <= 0)
        orders, baseline = (_held_back(o, kept_back, plant, market) for o in (orders, baseline))
    return Schedule(start_s, market.step_s, orders, path_mwh, baseline)


def _decide(problem: Problem, strategy: StrategyName, solver: SolverName) -> Decision:
    if strategy == "wind-only":
        orders = wind_only.bid(problem).orders
        offer = Offer(orders.bid_mw, orders.charge_reserve_mw, orders.discharge_reserve_mw)
        return Decision(orders, model_profit=model_profit(problem, offer))
    if strategy in REPLANNING and solver != "exact":
        raise InputError(
            f"the {solver} solver is for the paper's model, which {strategy} does not use: "
            "choose the strategy reserve or integrated, or leave the solver out"
        )
    arguments = (problem,) if strategy in REPLANNING else (problem, solver)
    decision: Decision = load_strategy(strategy).bid(*arguments)
    return decision


def _curtailed(orders: Orders, prices: Prices, plant: Plant, market: Market) -> Orders:
    return replace(orders, ceiling_mw=ceiling_mw(orders.bid_mw, prices, plant, market))


def _held_back(orders: Orders, kept_back: Flags, plant: Plant, market: Market) -> Orders:
    most_mw = withheld_ceiling_mw(orders.bid_mw, kept_back, plant, market)
    return replace(orders, ceiling_mw=np.minimum(orders.ceiling_mw, most_mw))


def _shifted_path(plans: Sequence[Plan], first: int, energy_mwh: float, plant: Plant) -> Floats:
    """The changes in energy that the plans expect after each day's first interval, from now on."""
    paths_mwh = [plan.schedule.energy_mwh for plan in plans]
    changes_mwh = np.concatenate([np.append(0, path[1:] - path[:-1]) for path in paths_mwh])
    lowest_mwh = min(plant.battery.min_mwh, energy_mwh)
    highest_mwh = max(plant.battery.max_mwh, energy_mwh)
    path_mwh: Floats = energy_mwh + changes_mwh[first:].cumsum()
    return np.minimum(np.maximum(path_mwh, lowest_mwh), highest_mwh)

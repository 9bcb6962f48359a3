"""Making a plan once a day, and refreshing its reserves each interval."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from planner.arrays import Flags, Floats
from planner.errors import InputError
from planner.forecasting.outlook import IntradayState, current_outlook
from planner.model.limits import Limits
from planner.model.market import MarketRules
from planner.model.plant import PlantSpec
from planner.model.rule import DispatchBands
from planner.model.settlement import IntervalPrices
from planner.model.table import Table
from planner.strategies.protocol import BiddingProblem, Commitment, Decision, Replanning
from planner.strategies.registry import REGISTRY, REPLANNING, StrategyName
from planner.strategies.trading_limits import (
    ceiling_mw,
    max_deviation_mw,
    withheld,
    withheld_ceiling_mw,
)
from planner.strategies.wind_bid import wind_alone
from planner.times import DAY_S
from planner.trading.clearing import cleared_schedule
from planner.trading.expectation import expect
from planner.trading.ordering import curve_orders, group_orders
from planner.trading.orders import FLAT, ExchangeOrders, OrderRules
from planner.trading.plan import BidPlan, Schedule
from planner.trading.quotes import quote

RECENT_S = DAY_S
"""How much of the past a refresh is given."""


def make_plan(problem: BiddingProblem, strategy: StrategyName, rules: OrderRules = FLAT) -> BidPlan:
    """Choose bids and reserves for a horizon, and the orders that carry them to the auction."""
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
    if rules.kind == "group" and strategy in REPLANNING and plant.battery.exists:
        orders = group_orders(problem, baseline, rules)
    if orders:
        block = orders.best_block(forecast.prices.day_ahead)
        schedule = replace(schedule, bands=baseline)
    elif problem.has_curves:
        orders = curve_orders(problem, bands, baseline)
    if orders:
        schedule = cleared_schedule(schedule, orders, forecast.prices.day_ahead, block)

    kept_back = _offers_no_wind(problem, orders) & (schedule.baseline.bid_mw <= 0)
    bands, baseline = (
        _curtailed(each, forecast.prices, kept_back, plant, market)
        for each in (schedule.bands, schedule.baseline)
    )
    expected = expect(bands, problem)
    if not (orders and orders.group):
        path_mwh = expected.energy_mwh if decision.energy_mwh is None else decision.energy_mwh
        schedule = replace(schedule, energy_mwh=path_mwh)
    schedule = replace(schedule, bands=bands, baseline=baseline)
    return BidPlan(strategy, forecast, schedule, expected.profit, decision.model_profit, orders)


def refresh_schedule(
    plans: Sequence[BidPlan],
    known: Table,
    start_s: int,
    *,
    plant: PlantSpec,
    market: MarketRules,
    energy_mwh: float,
    wind_mw: float | None,
    strategy: StrategyName,
    discharged_today_mwh: float = 0.0,
    quoted: bool = False,
) -> Schedule:
    """New reserves from the interval at `start_s` to the end of the plans. Bids never change.

    `plans` are today's and, once made, tomorrow's, as cleared, with the position as their bids.
    `known` holds the outcomes known now, from `RECENT_S` before `start_s` to the plans' end.
    `energy_mwh` and `discharged_today_mwh` are as at `start_s`, and `wind_mw` is the newest
    reading, before curtailment. If `quoted`, the schedule has quotes for a trader.
    """
    plans = [plan for plan in plans if plan.schedule.end_s > start_s]
    now = IntradayState([plan.forecast for plan in plans], known, start_s, wind_mw)
    first = (start_s - plans[0].schedule.start_s) // market.step_s
    bands = DispatchBands.joined([plan.schedule.bands for plan in plans])[first:]
    baseline = DispatchBands.joined([plan.schedule.baseline for plan in plans])[first:]
    commitment = Commitment(
        plant,
        market,
        bands.bid_mw,
        bands.scheduled_mw,
        max_deviation_mw(plant, market),
        _limits(plans, first),
        len(plans[0].forecast) - first,
        max(plant.battery.daily_discharge_mwh - discharged_today_mwh, 0),
    )
    if isinstance(chosen := REGISTRY[strategy], Replanning):
        decision = chosen.refresh(commitment, now, energy_mwh)
    else:
        decision = Decision(bands, _shifted_path(plans, first, energy_mwh, plant))
    assert decision.energy_mwh is not None, "a refresh says where the energy goes"

    bands = decision.bands
    if plant.wind.curtailable:
        prices = current_outlook(now, plant.wind.capacity_mw, market, states=1).prices.column(0)
        flags = (
            _offers_no_wind(BiddingProblem(plan.forecast, plant, market, energy_mwh), plan.orders)
            for plan in plans
        )
        # The forecast may be newer than the bids, so the bids must bear it out.
        kept_back = np.concatenate(list(flags))[first:] & (baseline.bid_mw <= 0)
        bands, baseline = (
            _curtailed(b, prices, kept_back, plant, market) for b in (bands, baseline)
        )
    quotes = quote(replace(decision, bands=bands), commitment, now, energy_mwh) if quoted else None
    return Schedule(start_s, market.step_s, bands, decision.energy_mwh, baseline, quotes)


def _offers_no_wind(problem: BiddingProblem, orders: ExchangeOrders | None) -> Flags:
    """Where a baseline that has sold nothing has kept wind back, and did not just expect a calm."""
    return withheld(problem) if orders is None else orders.baseline.high_mw > orders.baseline.low_mw


def _curtailed(
    bands: DispatchBands,
    prices: IntervalPrices,
    kept_back: Flags,
    plant: PlantSpec,
    market: MarketRules,
) -> DispatchBands:
    most_mw = np.minimum(
        ceiling_mw(bands.bid_mw, prices, plant, market),
        withheld_ceiling_mw(bands.bid_mw, kept_back, plant, market),
    )
    return replace(bands, ceiling_mw=most_mw)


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


def _limits(plans: Sequence[BidPlan], first: int) -> Limits | None:
    forecasts = [plan.forecast for plan in plans]
    if not any(forecast.limits for forecast in forecasts):
        return None
    return Limits.joined([f.limits or Limits.none(len(f)) for f in forecasts])[first:]


def _shifted_path(
    plans: Sequence[BidPlan], first: int, energy_mwh: float, plant: PlantSpec
) -> Floats:
    """The changes in energy that the plans expect after each day's first interval, from now on."""
    paths_mwh = [plan.schedule.energy_mwh for plan in plans]
    changes_mwh = np.concatenate([np.append(0, path[1:] - path[:-1]) for path in paths_mwh])
    lowest_mwh = min(plant.battery.min_mwh, energy_mwh)
    highest_mwh = max(plant.battery.max_mwh, energy_mwh)
    path_mwh: Floats = energy_mwh + changes_mwh[first:].cumsum()
    return np.minimum(np.maximum(path_mwh, lowest_mwh), highest_mwh)

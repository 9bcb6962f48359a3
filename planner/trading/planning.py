"""Making a plan once a day, and refreshing its reserves each interval."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from planner.arrays import Flags, Floats
from planner.errors import InputError
from planner.forecasting.outlook import IntradayState, current_outlook
from planner.model.market import MarketRules
from planner.model.plant import PlantSpec
from planner.model.rule import DispatchBands
from planner.model.settlement import IntervalPrices
from planner.model.table import Table
from planner.strategies.protocol import BiddingProblem, Commitment, Replanning
from planner.strategies.registry import REGISTRY, StrategyName
from planner.strategies.trading_limits import (
    ceiling_mw,
    max_deviation_mw,
    withheld,
    withheld_ceiling_mw,
)
from planner.strategies.wind_bid import wind_alone
from planner.times import DAY_S
from planner.trading.expectation import expect
from planner.trading.orders import FLAT, OrderRules
from planner.trading.plan import BidPlan, Schedule

RECENT_S = DAY_S
"""How much of the past a refresh is given."""


def make_plan(problem: BiddingProblem, strategy: StrategyName, rules: OrderRules = FLAT) -> BidPlan:
    """Choose bids and reserves for a horizon."""
    forecast, decision = problem.forecast, REGISTRY[strategy].bid(problem)
    if problem.solver != "exact" and decision.model_profit is None:
        raise InputError(
            f"the {problem.solver} solver is for the paper's model, which {strategy} does not use: "
            "choose the strategy reserve or integrated, or leave the solver out"
        )
    plant, market, baseline = problem.plant, problem.market, wind_alone(problem)
    bands, baseline = (
        _held_back(
            _curtailed(each, forecast.prices, plant, market), withheld(problem), plant, market
        )
        for each in (decision.bands, baseline)
    )
    expected = expect(bands, problem)
    schedule = Schedule(
        forecast.start_s,
        forecast.step_s,
        bands,
        expected.energy_mwh if decision.energy_mwh is None else decision.energy_mwh,
        baseline,
    )
    return BidPlan(strategy, forecast, schedule, expected.profit, decision.model_profit)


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
) -> Schedule:
    """New reserves from the interval at `start_s` to the end of the plans. Bids never change.

    `plans` are today's and, once made, tomorrow's, with accepted volumes in place of the bids.
    `known` holds the outcomes known now, from `RECENT_S` before `start_s` to the plans' end.
    `energy_mwh` is stored at `start_s`, and `wind_mw` is the newest reading, before curtailment.
    """
    plans = [plan for plan in plans if plan.schedule.end_s > start_s]
    now = IntradayState([plan.forecast for plan in plans], known, start_s, wind_mw)
    first = (start_s - plans[0].schedule.start_s) // market.step_s
    bands = DispatchBands.joined([plan.schedule.bands for plan in plans])[first:]
    baseline = DispatchBands.joined([plan.schedule.baseline for plan in plans])[first:]
    if plant.wind.curtailable:
        prices = current_outlook(now, plant.wind.capacity_mw, market, states=1).mean_prices
        bands, baseline = (_curtailed(each, prices, plant, market) for each in (bands, baseline))

    if isinstance(chosen := REGISTRY[strategy], Replanning):
        leeway_mw = max_deviation_mw(plant, market)
        commitment = Commitment(plant, market, bands.bid_mw, bands.scheduled_mw, leeway_mw)
        decision = chosen.refresh(commitment, now, energy_mwh)
        assert decision.energy_mwh is not None, "a refresh says where the energy goes"
        bands, path_mwh = decision.bands, decision.energy_mwh
    else:
        path_mwh = _shifted_path(plans, first, energy_mwh, plant)
    if plant.wind.curtailable:
        flags = (
            withheld(BiddingProblem(plan.forecast, plant, market, energy_mwh)) for plan in plans
        )
        # The forecast may be newer than the bids, so the bids must bear it out.
        kept_back = np.concatenate(list(flags))[first:] & (baseline.bid_mw <= 0)
        bands, baseline = (_held_back(o, kept_back, plant, market) for o in (bands, baseline))
    return Schedule(start_s, market.step_s, bands, path_mwh, baseline)


def _curtailed(
    bands: DispatchBands, prices: IntervalPrices, plant: PlantSpec, market: MarketRules
) -> DispatchBands:
    return replace(bands, ceiling_mw=ceiling_mw(bands.bid_mw, prices, plant, market))


def _held_back(
    bands: DispatchBands, kept_back: Flags, plant: PlantSpec, market: MarketRules
) -> DispatchBands:
    most_mw = withheld_ceiling_mw(bands.bid_mw, kept_back, plant, market)
    return replace(bands, ceiling_mw=np.minimum(bands.ceiling_mw, most_mw))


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

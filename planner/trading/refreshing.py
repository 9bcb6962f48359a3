"""New dispatch bands during the day, for a position that stands."""

from collections.abc import Sequence
from dataclasses import replace
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from planner.arrays import Flags, Floats
from planner.forecasting.intraday import IntradayState
from planner.model.envelope import UNBOUNDED, Envelope, rated
from planner.model.market import MarketRules
from planner.model.plant import PlantSpec
from planner.model.rule import DispatchBands
from planner.model.table import Table
from planner.strategies.protocol import Commitment, Decision
from planner.strategies.registry import REFRESHING, StrategyName
from planner.strategies.trading_limits import (
    max_deviation_mw,
)
from planner.times import DAY_S
from planner.trading.curtailment import curtailed, kept_back
from planner.trading.plan import BidPlan, Schedule
from planner.trading.quotes import quote

RECENT_S = DAY_S
"""How much of the past a refresh is given."""


class _Standing(NamedTuple):
    """Plans end to end, as they cleared."""

    bands: DispatchBands
    baseline: DispatchBands
    kept_back: Flags
    commitment: Commitment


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
    limits: Envelope = UNBOUNDED,
    discharged_today_mwh: float = 0.0,
    quoted: bool = True,
) -> Schedule:
    """New reserves from the interval at `start_s` to the end of the plans, with quotes.

    `plans` are today's and, once made, tomorrow's, as cleared and traded, and `limits` are theirs.
    `known` holds the outcomes known now, from `RECENT_S` before `start_s` to the plans' end.
    `energy_mwh` and `discharged_today_mwh` are as at `start_s`, and `wind_mw` is the newest
    reading, before curtailment. Unless `quoted`, the schedule is just its first interval, which is
    all that control uses before the next refresh.
    """
    plans = tuple(plans)
    forecasts = tuple(plan.forecast for plan in plans)
    now = IntradayState.of(forecasts, known, start_s, wind_mw, market, plant.wind.capacity_mw)
    now.wanted = now.wanted if quoted else 1
    rows, standing = (
        slice(now.first, now.first + now.wanted),
        _standing(plans, limits, plant, market),
    )
    commitment = standing.commitment
    if (allowed_mwh := plant.battery.daily_discharge_mwh) < np.inf:
        commitment = replace(
            commitment, discharge_left_mwh=max(allowed_mwh - discharged_today_mwh, 0)
        )

    if strategy in REFRESHING:
        decision = REFRESHING[strategy].refresh(commitment, now, energy_mwh)
    else:
        decision = Decision(standing.bands[rows], _shifted_path(plans, rows, energy_mwh, plant))
    assert decision.energy_mwh is not None, "a refresh says where the energy goes"
    bands, baseline = decision.bands, standing.baseline[rows]
    if plant.wind.curtailable:
        prices, is_kept = now.median_prices(), standing.kept_back[rows]
        bands, baseline = (curtailed(b, prices, is_kept, plant, market) for b in (bands, baseline))
    quotes = None
    if quoted:
        commitment = commitment.during(now.first, now.wanted)
        quotes = quote(replace(decision, bands=bands), commitment, now, energy_mwh)
    return Schedule(start_s, market.step_s, bands, decision.energy_mwh, baseline, quotes)


@lru_cache(maxsize=2)
def _standing(
    plans: tuple[BidPlan, ...], limits: Envelope, plant: PlantSpec, market: MarketRules
) -> _Standing:
    bands = DispatchBands.joined([plan.schedule.bands for plan in plans])
    baseline = DispatchBands.joined([plan.schedule.baseline for plan in plans])
    envelope = (rated(plant) & limits).prepared(plant.battery, market.hours)[:, None]
    is_kept = [kept_back(plan, plant, market) for plan in plans]
    leeway_mw, today = max_deviation_mw(plant, market), len(plans[0].forecast)
    commitment = Commitment(
        plant, market, bands.position_mw, bands.scheduled_mw, leeway_mw, envelope, today
    )
    return _Standing(bands, baseline, np.concatenate(is_kept), commitment)


def _shifted_path(
    plans: Sequence[BidPlan], rows: slice, energy_mwh: float, plant: PlantSpec
) -> Floats:
    """The changes in energy that the plans expect after each day's first interval, from now on."""
    paths_mwh = [plan.schedule.energy_mwh for plan in plans]
    changes_mwh = np.concatenate([np.append(0, path[1:] - path[:-1]) for path in paths_mwh])
    lowest_mwh = min(plant.battery.min_mwh, energy_mwh)
    highest_mwh = max(plant.battery.max_mwh, energy_mwh)
    path_mwh: Floats = energy_mwh + changes_mwh[rows].cumsum()
    return np.minimum(np.maximum(path_mwh, lowest_mwh), highest_mwh)

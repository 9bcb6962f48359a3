"""New dispatch bands during the day, for a position that stands."""

from collections.abc import Sequence
from dataclasses import replace
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from planner.arrays import Flags, Floats, as_column
from planner.forecasting.intraday import IntradayState
from planner.model.capacity import NO_OBLIGATIONS, Obligations
from planner.model.market import MarketRules
from planner.model.plant import PlantSpec
from planner.model.rule import DispatchBands
from planner.model.table import Table
from planner.strategies.protocol import Commitment, Decision, expected_draw_mwh
from planner.strategies.registry import REFRESHING, StrategyName
from planner.strategies.trading_limits import max_deviation_mw
from planner.times import DAY_S
from planner.trading.curtailment import curtailed, kept_back
from planner.trading.plan import BidPlan, Schedule
from planner.trading.quotes import quote
from planner.trading.wanted import Trading, wanted_trades

RECENT_S = DAY_S
"""How much of the past a refresh is given."""


class _Standing(NamedTuple):
    """Plans end to end, as they cleared."""

    bands: DispatchBands
    baseline: DispatchBands
    kept_back: Flags
    commitment: Commitment


class Traded(NamedTuple):
    """Intraday sales in each interval of some plans, and the part of them that is the battery's.

    Trading is open in `open_rows`, counted from the interval that is refreshed.
    """

    mw: Floats
    battery_mw: Floats
    open_rows: range = range(0)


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
    obligations: Obligations = NO_OBLIGATIONS,
    traded: Traded | None = None,
    drawn_lately_mwh: tuple[float, ...] = (),
    discharged_today_mwh: float = 0.0,
    quoted: bool = True,
) -> Schedule:
    """New bands from the interval at `start_s` to the end of the plans, with quotes.

    `plans` are today's and, once made, tomorrow's, as they cleared. `known` holds the outcomes
    known now, from `RECENT_S` before `start_s` to the plans' end. `energy_mwh` and
    `discharged_today_mwh` are as at `start_s`, and `wind_mw` is the newest reading, before
    curtailment. Unless `quoted`, the schedule has only what is used before the next refresh: its
    first interval, and those up to the next that closes for trading.
    """
    plans = tuple(plans)
    forecasts = tuple(plan.forecast for plan in plans)
    now = IntradayState.of(forecasts, known, start_s, wind_mw, market, plant.wind.capacity_mw)
    open_rows = traded.open_rows[: None if quoted else 1] if traded else range(0)
    now.wanted = now.wanted if quoted else max(open_rows, default=0) + 1
    rows = slice(now.first, now.first + now.wanted)
    standing = _standing(plans, obligations, plant, market)
    commitment = _at_present(standing.commitment, obligations, now.first, traded, drawn_lately_mwh)
    if (allowed_mwh := plant.battery.daily_discharge_mwh) < np.inf:
        left_mwh = max(allowed_mwh - discharged_today_mwh, 0)
        commitment = replace(commitment, discharge_left_mwh=left_mwh)

    if strategy in REFRESHING:
        decision = REFRESHING[strategy].refresh(commitment, now, energy_mwh)
    else:
        bands = standing.bands[rows].moved_to(commitment.position_mw[rows])
        decision = Decision(bands, _shifted_path(plans, rows, energy_mwh, plant))
    assert decision.energy_mwh is not None, "a refresh says where the energy goes"
    bands, baseline = decision.bands, standing.baseline[rows]
    farm_mw = baseline.position_mw
    if traded:
        baseline = baseline.moved_to(farm_mw + (traded.mw - traded.battery_mw)[rows])
    prices = None
    if plant.wind.curtailable:
        prices, is_kept = now.median_prices(), standing.kept_back[rows]
        bands, baseline = (curtailed(b, prices, is_kept, plant, market) for b in (bands, baseline))

    quotes = wanted = None
    if quoted or open_rows:
        commitment = commitment.during(now.first, now.wanted)
        decision = replace(decision, bands=bands)
        quotes = quote(decision, commitment, now, energy_mwh) if quoted else None
    if traded and open_rows:
        trading = Trading(open_rows, traded.mw[rows], farm_mw)
        wanted = wanted_trades(decision, commitment, now, energy_mwh, trading)
    assert decision.energy_mwh is not None
    return Schedule(
        start_s, market.step_s, bands, decision.energy_mwh, baseline, quotes, wanted, prices
    )


@lru_cache(maxsize=2)
def _standing(
    plans: tuple[BidPlan, ...], obligations: Obligations, plant: PlantSpec, market: MarketRules
) -> _Standing:
    bands = DispatchBands.joined([plan.schedule.bands for plan in plans])
    baseline = DispatchBands.joined([plan.schedule.baseline for plan in plans])
    is_kept = [kept_back(plan, plant, market) for plan in plans]
    forecasts, sold = [plan.forecast for plan in plans], obligations.sold
    commitment = Commitment(
        plant,
        market,
        bands.position_mw,
        bands.scheduled_mw,
        max_deviation_mw(plant, market),
        obligations.envelope(plant, market)[:, None],
        today=len(forecasts[0]),
        drawn_mwh=as_column(expected_draw_mwh(forecasts, sold, plant, market)),
    )
    return _Standing(bands, baseline, np.concatenate(is_kept), commitment)


def _at_present(
    usual: Commitment,
    obligations: Obligations,
    first: int,
    traded: Traded | None,
    drawn_lately_mwh: tuple[float, ...],
) -> Commitment:
    """With the intraday trades, and with time to restore what activation has drawn."""
    plant, market, present = usual.plant, usual.market, usual
    if traded and traded.mw.any():
        position_mw = usual.position_mw + traded.mw
        planned_mw = usual.planned_mw + traded.battery_mw
        present = replace(present, position_mw=position_mw, planned_mw=planned_mw, usual=usual)
    if any(drawn_lately_mwh) and obligations.sold:
        envelope = obligations.envelope(plant, market, first, drawn_lately_mwh)
        present = replace(present, envelope=envelope[:, None], usual=usual)
    return present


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

"""Bids and reserves that follow the marginal value of stored energy under uncertain wind."""

from dataclasses import replace

import numpy as np

from planner.arrays import Floats
from planner.forecasting.outlook import IntradayState, Outlook, bidding_outlook, following_day
from planner.model.rule import DispatchBands
from planner.strategies import deterministic
from planner.strategies.energy_value.bidding import WindPaths, best_bids_mw
from planner.strategies.energy_value.marginal_value import closing_values, marginal_values
from planner.strategies.energy_value.segments import EnergySegments, cut_into_segments
from planner.strategies.energy_value.steering import replan, steer
from planner.strategies.protocol import BiddingProblem, Commitment, Decision
from planner.strategies.trading_limits import (
    bid_band_mw,
    max_deviation_mw,
    wind_bid_range,
    withheld,
)
from planner.strategies.wind_bid import wind_alone

WIND_STATES = 5
SEGMENTS_PER_MOVE = 16
BIDDING_SEGMENTS_PER_MOVE = 8
PATHS = 128
SWEEPS = (1.0, 0.8)
"""How far each sweep moves the bids. All move at once, so a short last step settles them."""


def bid(problem: BiddingProblem) -> Decision:
    """Start from the `deterministic` bids, and improve them for the way the battery will be run."""
    forecast, plant, market = problem.forecast, problem.plant, problem.market
    if not plant.battery.exists:
        return Decision(wind_alone(problem))
    start = deterministic.bid(problem).bands
    commitment = Commitment(
        plant, market, start.bid_mw, start.scheduled_mw, max_deviation_mw(plant, market)
    )
    outlook = bidding_outlook(forecast, plant.wind.capacity_mw, market, WIND_STATES)
    segments = cut_into_segments(plant.connected_battery, market.hours, BIDDING_SEGMENTS_PER_MOVE)
    closing = closing_values(
        commitment, segments, *following_day(forecast, outlook.prices.day_ahead[:, 0])
    )
    commitment = replace(
        commitment, bid_mw=improved_bids_mw(problem, commitment, outlook, segments, closing)
    )

    is_limited = min(commitment.leeway_mw, bid_band_mw(plant, market)) < np.inf
    if is_limited:  # the limits count from the schedule, so the plan must show it and keep to it
        commitment = replace(commitment, leeway_mw=0.0)
    held = steer(
        commitment,
        outlook,
        marginal_values(commitment, outlook, segments, closing),
        problem.energy_mwh,
    )
    return replace(
        held, bands=_to_hold(held.bands, problem, start.scheduled_mw if is_limited else None)
    )


def refresh(commitment: Commitment, now: IntradayState, energy_mwh: float) -> Decision:
    """Value stored energy again, with the wind's error as a second state."""
    return replan(
        commitment, now, energy_mwh, states=WIND_STATES, segments_per_move=SEGMENTS_PER_MOVE
    )


def improved_bids_mw(
    problem: BiddingProblem,
    commitment: Commitment,
    outlook: Outlook,
    segments: EnergySegments,
    closing: Floats,
) -> Floats:
    """In turn, find the battery's best policy for the bids, and the best bids for that policy."""
    forecast, market = problem.forecast, problem.market
    persistence = forecast.dynamics.hourly_wind_correlation**market.hours
    paths = WindPaths.of(forecast.wind, persistence, PATHS, WIND_STATES)
    lowest_mw, highest_mw = (
        np.where(withheld(problem), commitment.bid_mw, limit_mw + commitment.planned_mw)
        for limit_mw in wind_bid_range(problem)
    )
    for share in SWEEPS:
        marginal_value = marginal_values(commitment, outlook, segments, closing)
        best_mw = best_bids_mw(commitment, outlook, marginal_value, paths, problem.energy_mwh)
        step_mw = share * (np.clip(best_mw, lowest_mw, highest_mw) - commitment.bid_mw)
        commitment = replace(
            commitment, bid_mw=market.tradable(commitment.bid_mw + step_mw, problem.plant.grid)
        )
    return commitment.bid_mw


def _to_hold(
    bands: DispatchBands, problem: BiddingProblem, scheduled_mw: Floats | None
) -> DispatchBands:
    """The same band, less any charging that no wind could supply, around a schedule if given."""
    least_mw = -problem.plant.grid.import_mw - problem.forecast.wind.power_mw[:, -1]
    if scheduled_mw is None:
        scheduled_mw = np.maximum(bands.scheduled_mw, least_mw)
    low_mw = np.maximum(bands.scheduled_mw - bands.charge_reserve_mw, least_mw)
    high_mw = bands.scheduled_mw + bands.discharge_reserve_mw
    return replace(
        bands,
        scheduled_mw=scheduled_mw,
        charge_reserve_mw=np.maximum(scheduled_mw - low_mw, 0),
        discharge_reserve_mw=np.maximum(high_mw - scheduled_mw, 0),
    )

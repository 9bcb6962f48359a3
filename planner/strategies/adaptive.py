"""Bids and reserves that follow the marginal value of stored energy under uncertain wind."""

from dataclasses import replace

import numpy as np

from planner.arrays import Floats
from planner.forecasting.intraday import IntradayState, bidding_outlook
from planner.forecasting.outlook import Outlook, following_day, with_trusted_spreads
from planner.model.rule import DispatchBands
from planner.strategies import deterministic
from planner.strategies.energy_value.bands import refreshed_bands, steer
from planner.strategies.energy_value.bidding import Rehearsal, WindPaths, best_bids_mw, rehearse
from planner.strategies.energy_value.marginal_value import closing_values
from planner.strategies.energy_value.segments import EnergySegments, cut_into_segments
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
SWEEPS = 2
STEP_SHARES = (1.0, 0.5, 0.25, 0.1)
"""How far a sweep may move the bids toward each one's own best. The first that gains is taken."""


def bid(problem: BiddingProblem) -> Decision:
    """Start from the `deterministic` bids, and improve them for the way the battery will be run."""
    if not problem.plant.battery.exists:
        return Decision(bid_alone(problem))
    problem = _corrected(problem)
    forecast, plant, market = problem.forecast, problem.plant, problem.market
    start, leeway_mw = deterministic.bid(problem).bands, max_deviation_mw(plant, market)
    commitment = Commitment(
        plant, market, start.position_mw, start.scheduled_mw, leeway_mw, problem.envelope
    ).within(problem)
    outlook = bidding_outlook(forecast, plant.wind.capacity_mw, market, WIND_STATES)
    segments = cut_into_segments(plant.connected_battery, market.hours, BIDDING_SEGMENTS_PER_MOVE)
    next_day = following_day(forecast, outlook.prices.day_ahead[:, 0])
    closing = closing_values(commitment, segments, *next_day)
    commitment = improved_bids(problem, commitment, outlook, segments, closing)

    is_limited = min(leeway_mw, bid_band_mw(plant, market)) < np.inf
    if is_limited:  # the limits count from the schedule, so the plan must show it and keep to it
        commitment = replace(commitment, leeway_mw=0.0)
    steered = steer(commitment, outlook, segments, closing, problem.energy_mwh)
    bands = _to_hold(steered.bands, problem, start.scheduled_mw if is_limited else None)
    return Decision(bands, steered.energy_mwh)


def bid_alone(problem: BiddingProblem) -> DispatchBands:
    """The farm gets the corrected spreads too, so the battery is credited with none of that."""
    return wind_alone(_corrected(problem))


def _corrected(problem: BiddingProblem) -> BiddingProblem:
    return replace(problem, forecast=with_trusted_spreads(problem.forecast, problem.market))


def refresh(commitment: Commitment, now: IntradayState, energy_mwh: float) -> Decision:
    """Value stored energy again, with the wind's error as a second state."""
    return refreshed_bands(
        commitment, now, energy_mwh, states=WIND_STATES, segments_per_move=SEGMENTS_PER_MOVE
    )


def improved_bids(
    problem: BiddingProblem,
    commitment: Commitment,
    outlook: Outlook,
    segments: EnergySegments,
    closing: Floats,
) -> Commitment:
    """In turn, find the battery's best policy for the bids, and the best bids for that policy.

    Each interval's best bid counts on stored energy that the others count on too. So a step is
    only taken as far as all bids together earn more, on the same paths of the wind.
    """
    forecast = problem.forecast
    persistence = forecast.dynamics.hourly_wind_correlation**problem.market.hours
    paths = WindPaths.of(forecast.wind, persistence, PATHS, WIND_STATES)
    lowest_mw, highest_mw = (
        np.where(withheld(problem), commitment.position_mw, limit_mw + commitment.planned_mw)
        for limit_mw in wind_bid_range(problem)
    )

    def rehearsed(bid_mw: Floats) -> Rehearsal:
        tried = replace(commitment, position_mw=bid_mw)
        return rehearse(tried, outlook, segments, closing, paths, problem.energy_mwh)

    best = rehearsed(commitment.position_mw)
    for _ in range(SWEEPS):
        bid_mw = best.commitment.position_mw
        step_mw = np.clip(best_bids_mw(best, outlook, paths), lowest_mw, highest_mw) - bid_mw
        steps = (problem.tradable(bid_mw + share * step_mw) for share in STEP_SHARES)
        tried = (rehearsed(moved_mw) for moved_mw in steps if (moved_mw != bid_mw).any())
        if (better := next((each for each in tried if each.profit > best.profit), None)) is None:
            break
        best = better
    return best.commitment


def _to_hold(
    bands: DispatchBands, problem: BiddingProblem, scheduled_mw: Floats | None
) -> DispatchBands:
    """The same band, less any charging that no wind could supply, around a schedule if given."""
    least_mw = np.minimum(
        problem.envelope.lowest_export_mw - problem.forecast.wind.power_mw[:, -1], 0
    )
    if scheduled_mw is None:
        scheduled_mw = np.maximum(bands.scheduled_mw, least_mw)
    low_mw, high_mw = bands.span_mw
    low_mw = np.maximum(low_mw, least_mw)
    return replace(
        bands,
        scheduled_mw=scheduled_mw,
        charge_reserve_mw=np.maximum(scheduled_mw - low_mw, 0),
        discharge_reserve_mw=np.maximum(high_mw - scheduled_mw, 0),
    )

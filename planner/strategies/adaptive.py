"""Bids and reserves that follow what stored energy is worth while the wind is uncertain."""

from dataclasses import replace

import numpy as np

from planner.arrays import Floats
from planner.forecasting.intraday import Present, bidding_outlook, following_day
from planner.forecasting.outlook import Outlook
from planner.plan import Decision, Problem
from planner.rule import Orders
from planner.strategies import deterministic, wind_only
from planner.strategies.energy_value.bidding import Paths, best_bids_mw
from planner.strategies.energy_value.cells import Cells, cut_into_cells
from planner.strategies.energy_value.closing import closing_worth
from planner.strategies.energy_value.steering import replan, steer
from planner.strategies.energy_value.terms import Terms
from planner.strategies.energy_value.worth import marginal_worth
from planner.strategies.trading_limits import (
    bid_band_mw,
    max_deviation_mw,
    wind_bid_range,
    withheld,
)

WIND_STATES = 5
CELLS_PER_MOVE = 16
BIDDING_CELLS_PER_MOVE = 8
PATHS = 128
SWEEPS = (1.0, 0.8)
"""How far each sweep moves the bids. All move at once, so a short last step settles them."""


def bid(problem: Problem) -> Decision:
    """Start from the `deterministic` bids, and improve them for the way the battery will be run."""
    forecast, plant, market = problem.forecast, problem.plant, problem.market
    if not plant.battery.exists:
        return wind_only.bid(problem)
    start = deterministic.bid(problem).orders
    terms = Terms(plant, market, start.bid_mw, start.scheduled_mw, max_deviation_mw(plant, market))
    outlook = bidding_outlook(forecast, plant.wind.capacity_mw, market, WIND_STATES)
    cells = cut_into_cells(plant.connected_battery, market.hours, BIDDING_CELLS_PER_MOVE)
    closing = closing_worth(terms, cells, *following_day(forecast, outlook.prices.day_ahead[:, 0]))
    terms = replace(terms, bid_mw=improved_bids_mw(problem, terms, outlook, cells, closing))

    is_limited = min(terms.leeway_mw, bid_band_mw(plant, market)) < np.inf
    if is_limited:  # the limits count from the schedule, so the plan must show it and keep to it
        terms = replace(terms, leeway_mw=0.0)
    held = steer(terms, outlook, marginal_worth(terms, outlook, cells, closing), problem.energy_mwh)
    return replace(
        held, orders=_to_hold(held.orders, problem, start.scheduled_mw if is_limited else None)
    )


def refresh(terms: Terms, now: Present, energy_mwh: float) -> Decision:
    """Value stored energy again, with the wind's error as a second state."""
    return replan(terms, now, energy_mwh, states=WIND_STATES, cells_per_move=CELLS_PER_MOVE)


def improved_bids_mw(
    problem: Problem, terms: Terms, outlook: Outlook, cells: Cells, closing: Floats
) -> Floats:
    """In turn, find the battery's best policy for the bids, and the best bids for that policy."""
    forecast, market = problem.forecast, problem.market
    persistence = forecast.dynamics.hourly_wind_correlation**market.hours
    paths = Paths.of(forecast.wind, persistence, PATHS, WIND_STATES)
    lowest_mw, highest_mw = (
        np.where(withheld(problem), terms.bid_mw, limit_mw + terms.planned_mw)
        for limit_mw in wind_bid_range(problem)
    )
    for share in SWEEPS:
        worth = marginal_worth(terms, outlook, cells, closing)
        best_mw = best_bids_mw(terms, outlook, worth, paths, problem.energy_mwh)
        step_mw = share * (np.clip(best_mw, lowest_mw, highest_mw) - terms.bid_mw)
        terms = replace(terms, bid_mw=market.tradable(terms.bid_mw + step_mw, problem.plant.grid))
    return terms.bid_mw


def _to_hold(orders: Orders, problem: Problem, scheduled_mw: Floats | None) -> Orders:
    """The same band, less any charging that no wind could supply, around a schedule if given."""
    least_mw = -problem.plant.grid.import_mw - problem.forecast.wind.power_mw[:, -1]
    if scheduled_mw is None:
        scheduled_mw = np.maximum(orders.scheduled_mw, least_mw)
    low_mw = np.maximum(orders.scheduled_mw - orders.charge_reserve_mw, least_mw)
    high_mw = orders.scheduled_mw + orders.discharge_reserve_mw
    return replace(
        orders,
        scheduled_mw=scheduled_mw,
        charge_reserve_mw=np.maximum(scheduled_mw - low_mw, 0),
        discharge_reserve_mw=np.maximum(high_mw - scheduled_mw, 0),
    )

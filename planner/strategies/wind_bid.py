"""What the farm would bid with no battery. Every strategy starts from it."""

from dataclasses import replace

import numpy as np

from planner.arrays import Floats
from planner.model.rule import DispatchBands
from planner.strategies.protocol import BiddingProblem
from planner.strategies.trading_limits import ceiling_mw, wind_bid_range, withheld


def wind_share_mw(problem: BiddingProblem) -> Floats:
    """The quantile (day-ahead − down) / (up − down), within the band and not yet in lots.

    It is the median where the prices are equal.
    """
    prices = problem.forecast.prices.with_fee(problem.market)
    wind, down = problem.plant.wind, prices.down
    if wind.curtailable:  # it stops before it delivers a surplus below its floor price
        is_sold = (prices.day_ahead >= wind.floor_price) | (not problem.has_curves)
        down = np.where(is_sold, np.maximum(down, wind.floor_price), down)
    surplus_loss = np.maximum(prices.day_ahead - down, 0)
    spread = surplus_loss + np.maximum(prices.up - prices.day_ahead, 0)
    level = np.divide(surplus_loss, spread, out=np.full_like(spread, 0.5), where=spread > 0)
    share_mw = np.where(withheld(problem), 0, problem.forecast.wind.quantile(level))
    return np.clip(share_mw, *wind_bid_range(problem))


def quantile_bid(problem: BiddingProblem) -> Floats:
    """The wind's best bid, in whole lots within the grid limits."""
    return problem.tradable(wind_share_mw(problem))


def wind_alone(problem: BiddingProblem) -> DispatchBands:
    """That bid with an idle battery, and curtailment where a surplus would cost money."""
    bid_mw = quantile_bid(problem)
    ceiling = ceiling_mw(bid_mw, problem.forecast.prices, problem.plant, problem.market)
    return replace(DispatchBands.idle(bid_mw), ceiling_mw=ceiling)

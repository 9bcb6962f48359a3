"""The paper's strategy 1: the farm bids its best quantile, and the battery is idle."""

import numpy as np

from planner.arrays import Floats
from planner.plan import Decision, Problem
from planner.rule import Orders


def quantile_bid(problem: Problem) -> Floats:
    """The quantile (day-ahead − down) / (up − down); the median where the prices are equal."""
    prices = problem.forecast.prices.with_fee(problem.market)
    surplus_loss = np.maximum(prices.day_ahead - prices.down, 0)
    spread = surplus_loss + np.maximum(prices.up - prices.day_ahead, 0)
    level = np.divide(surplus_loss, spread, out=np.full_like(spread, 0.5), where=spread > 0)
    return problem.market.tradable(problem.forecast.wind.quantile(level), problem.plant.grid)


def bid(problem: Problem) -> Decision:
    return Decision(Orders.idle(quantile_bid(problem)))

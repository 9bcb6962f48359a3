"""The paper's strategy 2: the farm bids as if alone, and the battery absorbs all it can."""

import numpy as np

from planner.strategies.paper.model import Offer
from planner.strategies.paper.solving import model_profit
from planner.strategies.protocol import BiddingProblem, Decision
from planner.strategies.wind_bid import quantile_bid


def bid(problem: BiddingProblem) -> Decision:
    """There is nothing to solve. `model_profit` is (2) alone: a battery that never runs out."""
    battery, bid_mw = problem.plant.connected_battery, quantile_bid(problem)
    has_room = battery.usable_mwh > 0
    offer = Offer(
        bid_mw,
        np.full_like(bid_mw, has_room * battery.charge_mw),
        np.full_like(bid_mw, has_room * battery.discharge_mw),
    )
    return Decision(offer.bands, model_profit=model_profit(problem, offer))

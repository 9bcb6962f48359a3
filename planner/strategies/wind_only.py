"""The paper's strategy 1: the farm bids its best quantile, and the battery is idle."""

from planner.strategies.paper.model import Offer
from planner.strategies.paper.solving import model_profit
from planner.strategies.protocol import BiddingProblem, Decision
from planner.strategies.wind_bid import wind_alone


def bid(problem: BiddingProblem) -> Decision:
    bands = wind_alone(problem)
    return Decision(bands, model_profit=model_profit(problem, Offer.of(bands)))

"""The paper's strategy 4: bids and reserves are chosen together, by its model (2)-(11)."""

from planner.strategies.paper.solving import optimise
from planner.strategies.protocol import BiddingProblem, Decision
from planner.strategies.wind_bid import quantile_bid


def bid(problem: BiddingProblem) -> Decision:
    return optimise(problem, quantile_bid(problem), fixed=False)

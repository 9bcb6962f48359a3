"""The paper's strategy 3: the farm bids as if alone, and the model (2)-(11) sets the reserves."""

from planner.strategies.paper.solving import optimise
from planner.strategies.protocol import BiddingProblem, Decision
from planner.strategies.wind_bid import quantile_bid


def bid(problem: BiddingProblem) -> Decision:
    return optimise(problem, quantile_bid(problem), fixed=True)

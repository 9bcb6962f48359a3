"""The paper's strategy 3: the farm bids as if alone, and the model (2)-(11) sets the reserves."""

from planner.paper.deciding import optimise
from planner.plan import Decision, Problem
from planner.strategies import SolverName
from planner.strategies.wind_only import quantile_bid


def bid(problem: Problem, solver: SolverName = "exact") -> Decision:
    return optimise(problem, solver, quantile_bid(problem), fixed=True)

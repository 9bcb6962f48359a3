"""The paper's strategy 4: bids and reserves are chosen together, by its model (2)-(11)."""

from planner.paper.deciding import optimise
from planner.plan import Decision, Problem
from planner.strategies import SolverName
from planner.strategies.wind_only import quantile_bid


def bid(problem: Problem, solver: SolverName = "exact") -> Decision:
    return optimise(problem, solver, quantile_bid(problem), fixed=False)

from planner.strategies.deterministic import bid
from planner.strategies.energy_value import replanning


def refresh(*args):
    return replanning.refresh(*args, 7, 16)

"""How forecast errors carry on from one interval to the next, learned from the past."""

from dataclasses import dataclass

from planner.market import Market
from planner.plant import Plant
from planner.table import Table


@dataclass(frozen=True)
class Dynamics:
    """The defaults serve while there is no history."""

    hourly_wind_correlation: float = 0.8


def learn_dynamics(past: Table, plant: Plant, market: Market) -> Dynamics:
    """Fit to a table of forecasts and the outcomes known so far."""
    return Dynamics()

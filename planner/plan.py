"""What strategies take and give, and the plans made of it."""

from dataclasses import dataclass
from typing import Literal, TypeAlias

from planner.arrays import Floats
from planner.forecast import Forecast
from planner.market import Market
from planner.plant import Plant
from planner.rule import Orders

PlanKind: TypeAlias = Literal["on-time", "late", "fallback"]


@dataclass(frozen=True)
class Problem:
    """A horizon to decide on. `energy_mwh` is stored at its start, and may be outside the band."""

    forecast: Forecast
    plant: Plant
    market: Market
    energy_mwh: float


@dataclass(frozen=True)
class Decision:
    """A strategy's answer.

    `energy_mwh` is expected at each interval's end, and comes from a strategy that re-plans.
    `model_profit` is the paper's objective, and comes from the paper's strategies.
    """

    orders: Orders
    energy_mwh: Floats | None = None
    model_profit: float | None = None


@dataclass(frozen=True)
class Schedule:
    """Orders for consecutive intervals, with the energy expected at the end of each.

    `baseline` is what the same farm would do with no battery.
    """

    start_s: int
    step_s: int
    orders: Orders
    energy_mwh: Floats
    baseline: Orders

    @property
    def end_s(self) -> int:
        return self.start_s + len(self.orders) * self.step_s

    def index(self, time_s: float) -> int | None:
        """Position of the interval that holds a moment, if there is one."""
        if self.start_s <= time_s < self.end_s:
            return int((time_s - self.start_s) // self.step_s)
        return None


@dataclass(frozen=True)
class Plan:
    """Bids and reserves, with the forecast that they were made from.

    `expected_profit` is what these orders earn on a physical battery if they hold all day.
    """

    strategy: str
    forecast: Forecast
    schedule: Schedule
    expected_profit: float
    model_profit: float | None = None

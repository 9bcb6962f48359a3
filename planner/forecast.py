"""All that is believed about a run of intervals."""

from dataclasses import dataclass, field, replace

import numpy as np

from planner.arrays import Ints
from planner.forecasting.dynamics import Dynamics
from planner.settlement import Prices
from planner.wind import WindForecast


@dataclass(frozen=True)
class Forecast:
    """Wind and expected prices for consecutive intervals. `notes` say what had to be assumed."""

    start_s: int
    step_s: int
    wind: WindForecast
    prices: Prices
    dynamics: Dynamics = field(default_factory=Dynamics)
    notes: tuple[str, ...] = ()

    def __len__(self) -> int:
        return len(self.wind)

    @property
    def end_s(self) -> int:
        return self.start_s + len(self) * self.step_s

    @property
    def times_s(self) -> Ints:
        return np.arange(self.start_s, self.end_s, self.step_s, dtype=np.int64)

    def since(self, time_s: float) -> "Forecast":
        """The intervals from the one that holds a moment."""
        first = max(int((time_s - self.start_s) // self.step_s), 0)
        start_s = self.start_s + first * self.step_s
        return replace(self, start_s=start_s, wind=self.wind[first:], prices=self.prices[first:])

"""The probability distribution of wind power in each interval."""

from dataclasses import dataclass

import numpy as np

from planner.arrays import Floats, Numbers


@dataclass(frozen=True)
class WindForecast:
    """A quantile function for each interval, linear between its knots.

    `levels` rises from 0 to 1. `power_mw` has a row for each interval and a column for each level.
    """

    levels: Floats
    power_mw: Floats

    @classmethod
    def from_quantiles(cls, levels: Floats, power_mw: Floats, capacity_mw: float) -> "WindForecast":
        """Build from any rising levels. Missing tails continue the outermost slope."""
        power_mw = np.sort(power_mw, axis=1)
        if len(levels) == 1:
            levels, power_mw = np.array([0.0, 1.0]), np.repeat(power_mw, 2, axis=1)
        slopes = np.diff(power_mw, axis=1) / np.diff(levels)
        if levels[0] > 0:
            power_mw = np.column_stack([power_mw[:, 0] - slopes[:, 0] * levels[0], power_mw])
            levels = np.append(0.0, levels)
        if levels[-1] < 1:
            highest_mw = power_mw[:, -1] + slopes[:, -1] * (1 - levels[-1])
            levels, power_mw = np.append(levels, 1.0), np.column_stack([power_mw, highest_mw])
        return cls(levels, np.clip(power_mw, 0, capacity_mw))

    @classmethod
    def from_scenarios(cls, power_mw: Floats, capacity_mw: float) -> "WindForecast":
        """Build from equally likely scenarios, one in each column."""
        return cls.from_quantiles(np.linspace(0, 1, power_mw.shape[1]), power_mw, capacity_mw)

    def __len__(self) -> int:
        return len(self.power_mw)

    def __getitem__(self, intervals: slice) -> "WindForecast":
        return WindForecast(self.levels, self.power_mw[intervals])

    @property
    def mean_mw(self) -> Floats:
        return np.asarray(np.trapezoid(self.power_mw, self.levels, axis=1))

    def quantile(self, level: Numbers) -> Floats:
        """The paper's W⁻¹, at one level for all intervals or at one for each."""
        knot, share = self._locate(np.broadcast_to(level, len(self)))
        rows = np.arange(len(self))
        below_mw: Floats = self.power_mw[rows, knot]
        above_mw: Floats = self.power_mw[rows, knot + 1]
        return below_mw + share * (above_mw - below_mw)

    def quantiles(self, levels: Floats) -> Floats:
        """Every interval (rows) at every one of some levels (columns)."""
        knot, share = self._locate(levels)
        below_mw: Floats = self.power_mw[:, knot]
        return below_mw + share * (self.power_mw[:, knot + 1] - below_mw)

    def samples(self, count: int) -> Floats:
        """Equally likely values for each interval: the middles of equal slices of probability."""
        return self.quantiles((np.arange(count) + 0.5) / count)

    def cdf(self, power_mw: Numbers) -> Floats:
        """The paper's W: the chance, in each interval, of no more wind than a power."""
        above_mw = np.broadcast_to(power_mw, len(self))[:, None] - self.power_mw[:, :-1]
        width_mw = np.diff(self.power_mw, axis=1)
        covered = np.divide(above_mw, width_mw, out=1.0 * (above_mw >= 0), where=width_mw > 0)
        return np.asarray(np.clip(covered, 0, 1) @ np.diff(self.levels))

    def _locate(self, levels: Floats) -> tuple[np.ndarray, Floats]:
        knot = np.searchsorted(self.levels[1:-1], levels, side="right")
        return knot, (levels - self.levels[knot]) / (self.levels[knot + 1] - self.levels[knot])

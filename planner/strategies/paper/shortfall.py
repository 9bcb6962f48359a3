"""The integrals in (3), in closed form for a quantile function that is linear between knots."""

from dataclasses import dataclass

import numpy as np

from planner.arrays import Floats, Ints
from planner.forecasting.wind import WindForecast

NARROWEST_PIECE_MW = 1e-12


@dataclass(frozen=True)
class ShortfallCurve:
    """The expected shortfall G(x) = E[max(x − wind, 0)] of each interval, a quadratic spline.

    Its slope is the paper's W, and its curvature the paper's w. Piece 0 lies below the first
    knot, and piece `k` starts at knot `k - 1`. Arguments have the interval as their first axis.
    """

    knots_mw: Floats
    mean_mw: Floats
    pieces: Floats
    """Start, G, W and w of each piece, by interval and piece."""

    @classmethod
    def of(cls, wind: WindForecast) -> "ShortfallCurve":
        knots_mw, levels = wind.power_mw, wind.levels
        width_mw = np.diff(knots_mw, axis=1)
        pieces = np.zeros((4, len(wind), len(levels) + 1))
        start_mw, shortfall_mw, chance, density = pieces
        start_mw[:, 1:] = knots_mw
        shortfall_mw[:, 2:] = np.cumsum(width_mw * (levels[1:] + levels[:-1]) / 2, axis=1)
        chance[:, 1:] = levels
        density[:, 1:-1] = np.diff(levels) / np.maximum(width_mw, NARROWEST_PIECE_MW)
        return cls(knots_mw, wind.mean_mw, pieces)

    def __getitem__(self, intervals: slice) -> "ShortfallCurve":
        return ShortfallCurve(
            self.knots_mw[intervals], self.mean_mw[intervals], self.pieces[:, intervals]
        )

    def shortfall_mw(self, power_mw: Floats) -> Floats:
        """Expected wind missing below a power."""
        return self.on_piece(self._piece(power_mw), power_mw)[0]

    def surplus_mw(self, power_mw: Floats) -> Floats:
        """Expected wind above a power."""
        return self.shortfall_mw(power_mw) - (power_mw.T - self.mean_mw).T

    def chance_below(self, power_mw: Floats) -> Floats:
        return self.on_piece(self._piece(power_mw), power_mw)[1]

    def on_piece(self, piece: Ints, power_mw: Floats) -> tuple[Floats, Floats, Floats]:
        """G, W and w at powers whose pieces are known."""
        _, intervals, count = self.pieces.shape
        position = (piece.T + np.arange(intervals) * count).T
        start_mw, shortfall_mw, chance, density = (part.take(position) for part in self.pieces)
        offset_mw = power_mw - start_mw
        rise = density * offset_mw
        return shortfall_mw + offset_mw * (chance + rise / 2), chance + rise, density

    def _piece(self, power_mw: Floats) -> Ints:
        rows = power_mw.reshape(len(power_mw), -1, 1)
        return np.asarray((rows >= self.knots_mw[:, None]).sum(axis=2)).reshape(power_mw.shape)

"""The battery's usable energy, cut into equal segments, each with a marginal value of its own."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from planner.arrays import Floats, Ints
from planner.model.plant import Battery

MOST_SEGMENTS = 400


@dataclass(frozen=True, eq=False)
class EnergySegments:
    """`count` segments lie between the energy limits. In one interval, `charged` can be filled.

    The arrays have an entry for each step of one segment from full charge to full discharge: the
    power halfway along it, and the MWh at the grid and of discharge for each MWh stored.
    """

    count: int
    size_mwh: float
    charged: int
    power_mw: Floats
    grid_share: Floats
    discharged_share: Floats

    @property
    def middles_mwh(self) -> Floats:
        """How far each segment's middle is above the lowest energy."""
        return np.arange(0.5, self.count, dtype=np.float64) * self.size_mwh

    def holding(self, above_min_mwh: Floats) -> Ints:
        """The number of the segment in which some stored energy ends."""
        number = (above_min_mwh / (self.size_mwh or 1)).astype(np.int64)
        return np.minimum(np.maximum(number, 0), self.count - 1)

    def value(self, marginal_value: Floats, above_min_mwh: Floats) -> Floats:
        """What some stored energy is worth in all, given each segment's marginal value."""
        totals = np.append(0, marginal_value.cumsum()) * self.size_mwh
        return np.interp(above_min_mwh, np.arange(self.count + 1) * self.size_mwh, totals)


@lru_cache(maxsize=32)
def cut_into_segments(battery: Battery, hours: float, segments_per_move: int) -> EnergySegments:
    """Segments so small that an interval at full power moves about `segments_per_move` or more."""
    stored_mw = battery.charge_mw * battery.charge_efficiency
    moves_mwh = hours * np.array([stored_mw, battery.discharge_mw / battery.discharge_efficiency])
    moves = np.minimum(moves_mwh, battery.usable_mwh) / (battery.usable_mwh or 1)
    count = _best_count(moves, segments_per_move)
    charged, drawn = np.maximum(np.rint(moves * count), moves > 0).astype(int)

    size_mwh = battery.usable_mwh / count
    steps = np.arange(-charged, drawn) + 0.5
    grid_share = np.where(steps > 0, battery.discharge_efficiency, 1 / battery.charge_efficiency)
    power_mw = steps * size_mwh * grid_share / hours
    return EnergySegments(
        count, size_mwh, int(charged), power_mw, grid_share, grid_share * (steps > 0)
    )


def _best_count(moves: Floats, segments_per_move: int) -> int:
    """Of the counts that are fine enough, the one that fits the power limits best."""
    if not moves.any():
        return 1
    least = int(min(np.ceil(segments_per_move / moves.max()), MOST_SEGMENTS))
    counts = np.arange(least, least * 3 // 2 + 1)
    segments = counts[:, None] * moves
    misfit = np.abs(segments - np.rint(segments)).sum(axis=1) / counts
    return int(counts[misfit.round(9).argmin()])

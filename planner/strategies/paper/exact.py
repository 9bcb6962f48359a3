"""The global optimum of (2)-(11), by dynamic programming over stored energy.

Given an interval's gain of energy, its best bid is known exactly, and intervals are tied by
energy alone. A plain grid of levels would cut every full-power move short, and so misjudge plans
that string many together. Three steps avoid that:

1. Backward, value every level on a grid, and also the kinks between its points: the levels from
   which full or idle moves end exactly on a limit.
2. Forward, follow the most promising paths at their exact levels.
3. Polish the best one on ever finer grids around it.
"""

from typing import NamedTuple

import numpy as np

from planner.arrays import Floats
from planner.strategies.paper.best_bid import best_offers
from planner.strategies.paper.model import Offer, PaperModel
from planner.strategies.paper.profits import Profits
from planner.strategies.paper.storage import SLACK_MWH, Corridor

FEWEST_LEVELS = 160
MOST_LEVELS = 600
LEVELS_PER_FULL_MOVE = 12
MOST_KINKS = 64
PATHS = 32
POLISHES = 6
POLISH_STEPS = np.arange(-4, 5)
POLISH_ZOOM = 4


class _ValueFunction(NamedTuple):
    """The best profit still to come, at rising levels of energy."""

    levels_mwh: Floats
    profit: Floats

    def at(self, level_mwh: Floats) -> Floats:
        lowest_mwh, highest_mwh = self.levels_mwh[0] - SLACK_MWH, self.levels_mwh[-1] + SLACK_MWH
        inside = (level_mwh >= lowest_mwh) & (level_mwh <= highest_mwh)
        return np.where(inside, np.interp(level_mwh, *self), -np.inf)


def solve_exact(model: PaperModel) -> Offer:
    """The best bids and reserves."""
    storage = model.storage
    path_mwh, width_mwh = storage.highest_mwh, (storage.highest_mwh - storage.lowest_mwh).max()
    if width_mwh > SLACK_MWH:
        profits = Profits(model)
        move_mwh = np.ptp(profits.corners_mwh, axis=1).max() / 2
        count = np.clip(LEVELS_PER_FULL_MOVE * width_mwh / move_mwh, FEWEST_LEVELS, MOST_LEVELS)
        spacing_mwh = float(width_mwh / count)
        path_mwh = _best_path(profits, _value_functions(profits, storage, spacing_mwh))
        for zoom in POLISH_ZOOM ** np.arange(POLISHES):
            path_mwh = _polished(path_mwh, profits, storage, spacing_mwh / zoom)
    offers = best_offers(model, np.diff(path_mwh)[:, None])
    return Offer(*(values[:, 0] for values in offers))


def _value_functions(
    profits: Profits, storage: Corridor, spacing_mwh: float
) -> list[_ValueFunction]:
    """What each level is worth at each boundary between intervals."""
    value_functions = [kinks := _ValueFunction(storage.highest_mwh[-1:], np.zeros(1))]
    for t in reversed(range(len(profits.corners_mwh))):
        ahead, corners_mwh = value_functions[-1], profits.corners_mwh[t]
        corner_profits = profits.of(t, corners_mwh)
        lowest_mwh, highest_mwh = storage.lowest_mwh[t], storage.highest_mwh[t]
        tied_mwh = (kinks.levels_mwh[:, None] - corners_mwh).ravel()
        inside = (tied_mwh > lowest_mwh) & (tied_mwh < highest_mwh)
        tied_profit = (kinks.profit[:, None] + corner_profits).ravel()[inside]
        grid_mwh = np.arange(lowest_mwh + spacing_mwh, highest_mwh, spacing_mwh)
        levels_mwh = np.concatenate([[lowest_mwh, highest_mwh], tied_mwh[inside], grid_mwh])

        to_level = profits.of(t, ahead.levels_mwh - levels_mwh[:, None]) + ahead.profit
        by_corner = corner_profits[:, None] + ahead.at(levels_mwh + corners_mwh[:, None])
        profit = np.maximum(to_level.max(axis=1), by_corner.max(axis=0))

        # A kink lives on only where moving to it is the best thing to do.
        alive = 2 + np.flatnonzero(np.isclose(tied_profit, profit[2 : 2 + len(tied_profit)], 1e-9))
        alive = np.append([0, 1], alive[:: 1 + len(alive) // MOST_KINKS])
        alive = alive[_distinct(levels_mwh[alive])]
        kinks, rising = _ValueFunction(levels_mwh[alive], profit[alive]), levels_mwh.argsort()
        value_functions.append(_ValueFunction(levels_mwh[rising], profit[rising]))
    return value_functions[::-1]


def _best_path(profits: Profits, value_functions: list[_ValueFunction]) -> Floats:
    """A beam search. What a path has earned is exact; only its prospects are interpolated."""
    levels_mwh, earned, steps = value_functions[0].levels_mwh[:1], np.zeros(1), []
    for t, ahead in enumerate(value_functions[1:]):
        corners_mwh = profits.corners_mwh[t]
        to_mwh = np.append(levels_mwh[:, None] + corners_mwh, ahead.levels_mwh)
        to_mwh = to_mwh[_distinct(to_mwh)]
        totals = earned[:, None] + profits.of(t, to_mwh - levels_mwh[:, None])
        earned = totals.max(axis=0)
        kept = np.argsort(-earned - ahead.at(to_mwh))[:PATHS]
        kept = kept[np.isfinite(earned[kept] + ahead.at(to_mwh[kept]))]
        levels_mwh, earned = to_mwh[kept], earned[kept]
        steps.append((levels_mwh, totals[:, kept].argmax(axis=0)))

    path_mwh, place = np.full(len(value_functions), value_functions[0].levels_mwh[0]), 0
    for t, (levels_mwh, came_from) in reversed(list(enumerate(steps, start=1))):
        path_mwh[t], place = levels_mwh[place], came_from[place]
    return path_mwh


def _polished(path_mwh: Floats, profits: Profits, storage: Corridor, spacing_mwh: float) -> Floats:
    """The best path within a few steps of a path. Equal steps keep full moves full."""
    offsets_mwh = spacing_mwh * POLISH_STEPS
    profits.add(np.diff(path_mwh)[:, None] + offsets_mwh[::2])
    levels_mwh = np.clip(path_mwh + offsets_mwh[:, None], storage.lowest_mwh, storage.highest_mwh).T
    gains_mwh = levels_mwh[1:, None] - levels_mwh[:-1, :, None]
    ahead, choices = np.zeros(len(offsets_mwh)), []
    for t in reversed(range(len(gains_mwh))):
        totals = profits.of(t, gains_mwh[t]) + ahead
        ahead = totals.max(axis=1)
        choices.append(totals.argmax(axis=1))
    places = [0]
    for choice in reversed(choices):
        places.append(choice[places[-1]])
    return np.asarray(levels_mwh[np.arange(len(places)), places])


def _distinct(levels_mwh: Floats) -> np.ndarray:
    """Positions of the different levels, in rising order, ignoring rounding errors."""
    return np.unique(np.round(levels_mwh, 11), return_index=True)[1]

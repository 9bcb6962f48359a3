"""The global optimum of (2)-(11), by dynamic programming over stored energy.

Given an interval's gain of energy, its best bid is known exactly, and intervals are tied by
energy alone. A first pass covers every level on a grid. Each later pass halves the spacing around
the levels that lie on the best paths, all of them and not the very best alone, so that a path
which the coarse grid served badly can still win.
"""

from dataclasses import dataclass

import numpy as np

from planner.arrays import Floats
from planner.paper.best_bid import best_offers
from planner.paper.model import Model, Offer
from planner.paper.storage import SLACK_MWH, Corridor

FIRST_LEVELS = 96
LEVELS_PER_FULL_MOVE = 8
MOST_FIRST_LEVELS = 400
KEPT_LEVELS = 16
PASSES = 12
FIRST_GAINS = 32
IDLE_BONUS_PER_MWH = 1e-6
"""Breaks ties in favour of leaving the battery alone."""


@dataclass
class _Profits:
    """Each interval's best profit against its gain of energy, exact at a growing set of gains."""

    model: Model
    gain_mwh: Floats
    profit: Floats

    def add(self, gain_mwh: Floats) -> None:
        storage = self.model.storage
        gain_mwh = np.clip(gain_mwh.T, storage.least_gain_mwh, storage.most_gain_mwh).T
        profit = self.model.interval_profits(best_offers(self.model, gain_mwh))
        profit = np.hstack([self.profit, profit - IDLE_BONUS_PER_MWH * np.abs(gain_mwh)])
        gain_mwh = np.hstack([self.gain_mwh, gain_mwh])
        order = np.arange(len(gain_mwh))[:, None], gain_mwh.argsort(axis=1, kind="stable")
        self.gain_mwh, self.profit = gain_mwh[order], profit[order]
        self.gain_mwh[:, 0] = storage.least_gain_mwh - SLACK_MWH
        self.gain_mwh[:, -1] = storage.most_gain_mwh + SLACK_MWH

    def of_moves(self, t: int, from_mwh: Floats, to_mwh: Floats) -> Floats:
        """Profit of going from each level (rows) to each level (columns) in an interval."""
        gain_mwh = to_mwh - from_mwh[:, None]
        return np.asarray(np.interp(gain_mwh, self.gain_mwh[t], self.profit[t], -np.inf, -np.inf))


def solve_exact(model: Model) -> Offer:
    """The best bids and reserves."""
    offers = best_offers(model, np.diff(_best_energy_path(model))[:, None])
    return Offer(*(values[:, 0] for values in offers))


def _best_energy_path(model: Model) -> Floats:
    storage = model.storage
    if (storage.highest_mwh - storage.lowest_mwh).max() <= SLACK_MWH:
        return storage.highest_mwh
    profits = _Profits(model, np.empty((len(model), 0)), np.empty((len(model), 0)))
    profits.add(_first_gains(storage))
    levels_mwh, spacing_mwh = _first_levels(storage)
    for _ in range(PASSES):
        path_mwh, kept_mwh = _search(profits, _distinct(levels_mwh, storage))
        spacing_mwh /= 2
        around_mwh = spacing_mwh * np.array([-1, 0, 1])
        profits.add(np.diff(path_mwh)[:, None] + around_mwh)
        nearby_mwh = (kept_mwh[:, :, None] + around_mwh).reshape(len(kept_mwh), -1)
        levels_mwh = np.hstack([nearby_mwh, _corners(path_mwh, storage)])
    return path_mwh


def _first_gains(storage: Corridor) -> Floats:
    """Even steps on each side of zero, as far as an interval can go."""
    low_mwh, high_mwh = storage.lowest_mwh, storage.highest_mwh
    least_mwh = np.maximum(storage.least_gain_mwh, low_mwh[1:] - high_mwh[:-1])
    most_mwh = np.minimum(storage.most_gain_mwh, high_mwh[1:] - low_mwh[:-1])
    idle_mwh = np.clip(0, least_mwh, most_mwh)
    sides = np.linspace(idle_mwh, np.array([least_mwh, most_mwh]), FIRST_GAINS + 1).reshape(
        -1, len(idle_mwh)
    )
    return np.vstack([sides[1:], storage.least_gain_mwh, storage.most_gain_mwh]).T


def _first_levels(storage: Corridor) -> tuple[Floats, float]:
    """One grid through the starting level, so that an idle battery stays on it."""
    low_mwh, high_mwh = storage.lowest_mwh - storage.lowest_mwh[0], storage.highest_mwh
    width_mwh = (high_mwh - storage.lowest_mwh).max()
    move_mwh = (storage.most_gain_mwh - storage.least_gain_mwh).max() / 2
    count = np.clip(LEVELS_PER_FULL_MOVE * width_mwh / move_mwh, FIRST_LEVELS, MOST_FIRST_LEVELS)
    spacing_mwh = float(width_mwh / count)
    steps = np.floor(low_mwh / spacing_mwh)[:, None] + np.arange(count + 2)
    return high_mwh[0] + spacing_mwh * steps, spacing_mwh


def _corners(path_mwh: Floats, storage: Corridor) -> Floats:
    """The path, and the levels that a full or an idle move ties to it, which no grid would hit."""
    moves_mwh = np.column_stack([storage.least_gain_mwh, storage.most_gain_mwh, 0 * path_mwh[1:]])
    corners_mwh = np.repeat(path_mwh[:, None], 7, axis=1)
    corners_mwh[1:, :3] = path_mwh[:-1, None] + moves_mwh
    corners_mwh[:-1, 3:6] = path_mwh[1:, None] - moves_mwh
    return corners_mwh


def _distinct(levels_mwh: Floats, storage: Corridor) -> list[Floats]:
    levels_mwh = np.sort(np.clip(levels_mwh.T, storage.lowest_mwh, storage.highest_mwh).T, axis=1)
    is_new = np.diff(levels_mwh, axis=1, prepend=-np.inf) > SLACK_MWH / 1000
    return [row[new] for row, new in zip(levels_mwh, is_new, strict=True)]


def _search(profits: _Profits, levels_mwh: list[Floats]) -> tuple[Floats, Floats]:
    """The best path through the levels, and the levels whose own best paths earn the most."""
    count = len(levels_mwh) - 1
    ahead = [np.zeros(len(levels_mwh[-1]))] * (count + 1)
    for t in reversed(range(count)):
        ahead[t] = (profits.of_moves(t, *levels_mwh[t : t + 2]) + ahead[t + 1]).max(axis=1)

    path_mwh = np.full(count + 1, levels_mwh[0][0])
    kept_mwh = np.empty((count + 1, KEPT_LEVELS))
    kept_mwh[0] = path_mwh[0]
    behind, here, ranks = np.zeros(1), 0, np.arange(KEPT_LEVELS)
    for t in range(count):
        moves = profits.of_moves(t, *levels_mwh[t : t + 2])
        here = int((moves[here] + ahead[t + 1]).argmax())
        behind = (moves + behind[:, None]).max(axis=0)
        best_first = (behind + ahead[t + 1]).argsort()[::-1]
        path_mwh[t + 1] = levels_mwh[t + 1][here]
        kept_mwh[t + 1] = levels_mwh[t + 1][best_first.take(ranks, mode="clip")]
    return path_mwh, kept_mwh

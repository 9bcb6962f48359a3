"""Each interval's best profit against its gain of stored energy."""

import numpy as np

from planner.arrays import Floats
from planner.strategies.paper.best_bid import best_offers
from planner.strategies.paper.model import PaperModel
from planner.strategies.paper.storage import SLACK_MWH

FIRST_GAINS = 32
"""Gains tabled at first on each side of zero."""
TIE_COST_PER_MWH = 1e-6
"""Breaks ties in favour of leaving the battery alone."""


class Profits:
    """A table that is exact at a growing set of gains, and linear between them."""

    def __init__(self, model: PaperModel) -> None:
        self._model, storage = model, model.storage
        low_mwh, high_mwh = storage.lowest_mwh, storage.highest_mwh
        least_mwh = np.maximum(storage.least_gain_mwh, low_mwh[1:] - high_mwh[:-1])
        most_mwh = np.minimum(storage.most_gain_mwh, high_mwh[1:] - low_mwh[:-1])
        self.corners_mwh = np.column_stack([least_mwh, np.clip(0, least_mwh, most_mwh), most_mwh])
        """The fullest discharge, rest and the fullest charge, where best plans mostly sit."""
        self._gain_mwh = self._profit = np.empty((len(model), 0))
        least, rest, most = self.corners_mwh.T
        sides = np.linspace(least, rest, FIRST_GAINS, False), np.linspace(rest, most, FIRST_GAINS)
        self.add(np.vstack(sides).T)

    def add(self, gain_mwh: Floats) -> None:
        """Make the table exact at a row of further gains in each interval."""
        least_mwh, most_mwh = self.corners_mwh[:, :1], self.corners_mwh[:, 2:]
        gain_mwh = np.clip(gain_mwh, least_mwh, most_mwh)
        profit = self._model.interval_profits(best_offers(self._model, gain_mwh))
        profit = np.hstack([self._profit, profit - TIE_COST_PER_MWH * np.abs(gain_mwh)])
        gain_mwh = np.hstack([self._gain_mwh, gain_mwh])
        order = np.arange(len(gain_mwh))[:, None], gain_mwh.argsort(axis=1, kind="stable")
        self._gain_mwh, self._profit = gain_mwh[order], profit[order]
        self._gain_mwh[:, :1], self._gain_mwh[:, -1:] = least_mwh - SLACK_MWH, most_mwh + SLACK_MWH

    def of(self, t: int, gain_mwh: Floats) -> Floats:
        """Profit of some gains in an interval, and minus infinity for those out of reach."""
        return np.asarray(np.interp(gain_mwh, self._gain_mwh[t], self._profit[t], -np.inf, -np.inf))

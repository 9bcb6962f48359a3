"""All that the controller has been told about forecasts and outcomes."""

import math
from collections.abc import Iterable

import numpy as np

from planner.model.columns import OUTCOME_COLUMNS
from planner.model.knowledge import HISTORY_S, known_at
from planner.model.ledger import ClosedInterval
from planner.model.market import MarketRules
from planner.model.table import Table
from planner.times import DAY_S


class InputHistory:
    """A table of inputs, with the wind that the controller measured itself laid over it."""

    def __init__(self, market: MarketRules) -> None:
        self.table = Table(0, market.step_s, {})
        self._market = market
        self._measured_mw: dict[int, float] = {}

    def measure(self, interval: ClosedInterval) -> None:
        """Remember a closed interval's wind, if it is known."""
        if not math.isnan(interval.available_mw):
            self._measured_mw[interval.start_s] = interval.available_mw
            while (
                oldest_s := next(iter(self._measured_mw))
            ) < interval.start_s - HISTORY_S - DAY_S:
                del self._measured_mw[oldest_s]

    def window(self, start_s: int, end_s: int, names: Iterable[str] | None = None) -> Table:
        """A span of everything. It may hold the future: decisions read it through `known_at`."""
        span = self.table.window(start_s, end_s, names)
        times_s = range(start_s, end_s, span.step_s)
        measured_mw = np.array([self._measured_mw.get(time_s, np.nan) for time_s in times_s])
        given_mw = self.table.column("wind_mw", start_s, end_s)
        wind_mw = np.where(np.isnan(measured_mw), given_mw, measured_mw)
        return Table(start_s, span.step_s, {**span.columns, "wind_mw": wind_mw})

    def outcomes(self, start_s: int, end_s: int, now_s: float) -> Table:
        """The outcomes of a span that are known at a moment."""
        return known_at(self.window(start_s, end_s, OUTCOME_COLUMNS), self._market, now_s)

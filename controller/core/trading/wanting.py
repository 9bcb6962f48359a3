"""The intraday trades that are wanted now."""

import math
from collections.abc import Sequence

import numpy as np

from controller.core.trading.book import PositionBook
from controller.core.trading.position import Position
from planner.model.market import MarketRules
from planner.trading.refreshing import Traded
from planner.trading.wanted import Wanted, WantedTrade

LAST_CALL_S = 180
"""On the wall clock, trades are chosen anew on the newest wind this long before a last chance."""


class WantedTrades:
    """What the last refresh wanted, less what has been filled since.

    `of_farm` has what the farm alone last wanted for each interval. What was traded beyond that is
    the battery's.
    """

    def __init__(self, market: MarketRules, book: PositionBook) -> None:
        self.of_farm: dict[int, WantedTrade] = {}
        self._market = market
        self._book = book
        self._trades: tuple[WantedTrade, ...] = ()
        self._made_on: Sequence[Position] = ()

    def is_last_call(self, now_s: float) -> bool:
        rules = self._market.intraday
        return bool(rules and 0 < -(now_s + rules.lead_s) % self._market.step_s <= LAST_CALL_S)

    def traded(self, positions: Sequence[Position], now_s: float) -> Traded | None:
        """What a refresh is told. Trading is open only as far as the position is certain."""
        market = self._market
        rules = self._market.intraday
        first_s = positions[0].plan.schedule.start_s
        if rules is None and all(each.plan is each.clearing.plan for each in positions):
            return None
        traded_mw = np.concatenate([each.mw - each.clearing.day_ahead_mw for each in positions])
        battery_mw = np.zeros_like(traded_mw)
        if rules is None:
            return Traded(traded_mw, battery_mw)
        for start_s in self.of_farm:
            is_closed = now_s > start_s - rules.lead_s  # until then, a fill may be one of several
            if is_closed and 0 <= (row := (start_s - first_s) // market.step_s) < len(traded_mw):
                battery_mw[row] = self.battery_mw(start_s, traded_mw[row])
        certain = [
            each.confirmed & market.day_ahead(each.day_plan.day).has_results(now_s)
            for each in positions
        ]
        present = int(now_s - first_s) // market.step_s
        first = max(math.ceil((now_s + rules.lead_s - first_s) / market.step_s), present + 1)
        count = int(np.append(np.concatenate(certain)[first:], False).argmin())
        return Traded(traded_mw, battery_mw, range(first - present, first - present + count))

    def battery_mw(self, start_s: int, traded_mw: float) -> float:
        alone = self.of_farm.get(start_s)
        return traded_mw - alone.mw if alone and traded_mw else 0.0

    def take(self, wanted: Wanted | None, positions: Sequence[Position], start_s: int) -> None:
        """Take what the refresh of an interval wants, with the positions that it was given."""
        self._trades, self._made_on = wanted.trades if wanted else (), positions
        self.of_farm = {
            t: each for t, each in self.of_farm.items() if t >= start_s - self._market.step_s
        }
        if wanted and wanted.of_farm:
            self.of_farm[wanted.of_farm.start_s] = wanted.of_farm

    def standing(self, now_s: float) -> list[WantedTrade]:
        """A fill uses up the best limits of its side first, and calls off the other side."""
        standing, used_mw = [], dict[int, float]()
        for trade in sorted(
            self._trades, key=lambda t: (t.start_s, math.copysign(1, t.mw) * t.limit_price)
        ):
            if now_s > trade.valid_until_s or (filled_mw := self._filled_mw(trade, now_s)) is None:
                continue
            side = math.copysign(1, trade.mw)
            if side * filled_mw >= 0:
                unused_mw = max(abs(filled_mw) - used_mw.get(trade.start_s, 0.0), 0)
                used_mw[trade.start_s] = used_mw.get(trade.start_s, 0.0) + abs(trade.mw)
                if (left_mw := round(abs(trade.mw) - unused_mw, 6)) > 0:
                    standing.append(trade._replace(mw=side * left_mw))
        return standing

    def _filled_mw(self, trade: WantedTrade, now_s: float) -> float | None:
        """The sales since it was wanted. None if the auction's result is another, or in doubt."""
        if (found := self._book.delivering(trade.start_s, now_s)) is None:
            return None
        position, row = found
        then = next((each for each in self._made_on if each.result == position.result), None)
        return float(position.mw[row] - then.mw[row]) if then and position.confirmed[row] else None

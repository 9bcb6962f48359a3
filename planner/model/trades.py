"""What has been bought and sold. A position is a sum of trades."""

import math
from collections.abc import Callable, Iterable
from operator import attrgetter
from typing import Literal, NamedTuple, TypeAlias, get_args

import numpy as np

from planner.arrays import Floats

INTRADAY = "intraday"
TradeSource: TypeAlias = Literal["inferred", "exchange", "user"]
"""Worked out from prices, reported by the exchange, or given by the user. Later ones outrank."""
SOURCES: tuple[TradeSource, ...] = get_args(TradeSource)


class Trade(NamedTuple):
    """`mw` of a product, sold from `start_s` to `end_s`. A purchase is negative.

    `price` is for each MW and hour, and NaN while it is not known. A trade that comes again with
    the same `key` is a correction, which counts from its own `known_s` on.
    """

    id: str
    product: str
    start_s: int
    end_s: int
    mw: float
    price: float
    known_s: float
    source: TradeSource

    @property
    def key(self) -> tuple[str, str, str, int]:
        """The rows of a profile may share an id, and so may those of two days' lists."""
        return self.product, self.source, self.id, self.start_s

    def repeats(self, other: "Trade") -> bool:
        """Whether two versions of a trade have the same figures."""
        same_price = self.price == other.price or math.isnan(self.price) & math.isnan(other.price)
        return (self.key, self.end_s, self.mw) == (other.key, other.end_s, other.mw) and same_price


def counted(trades: Iterable[Trade], product: str) -> list[Trade]:
    """A product's trades, each once, as last corrected."""
    versions = sorted((t for t in trades if t.product == product), key=attrgetter("known_s"))
    return list({trade.key: trade for trade in versions}.values())


def by_interval(
    product: str, source: TradeSource, known_s: float, times_s: range, mw: Floats, prices: Floats
) -> list[Trade]:
    """A trade for each interval that has a volume."""
    return [
        Trade("", product, start_s, start_s + times_s.step, volume_mw, price, known_s, source)
        for start_s, volume_mw, price in zip(times_s, mw.tolist(), prices.tolist(), strict=True)
        if not math.isnan(volume_mw)
    ]


def net_mw(trades: Iterable[Trade], times_s: range) -> Floats:
    """The mean power that some trades sell in each interval. It is NaN where there is none."""
    return _summed(trades, times_s, attrgetter("mw"))


def money_per_hour(trades: Iterable[Trade], times_s: range) -> Floats:
    """What the trades that have a price earn in each interval."""
    priced = (trade for trade in trades if not math.isnan(trade.price))
    return np.nan_to_num(_summed(priced, times_s, lambda trade: trade.mw * trade.price))


def _summed(trades: Iterable[Trade], times_s: range, amount: Callable[[Trade], float]) -> Floats:
    """Each trade counts for the share of an interval that it covers."""
    start_s, step_s, sums = times_s.start, times_s.step, dict[int, float]()
    for trade in trades:
        first = max((trade.start_s - start_s) // step_s, 0)
        for row, from_s in enumerate(times_s[first:], first):
            covered_s = min(trade.end_s, from_s + step_s) - max(trade.start_s, from_s)
            if covered_s <= 0:
                break
            sums[row] = sums.get(row, 0.0) + amount(trade) * (covered_s / step_s)
    result = np.full(len(times_s), np.nan)
    result[list(sums)] = list(sums.values())
    return result.round(9) + 0.0

"""A day's orders for the auction: a curve for each interval, and an exclusive group of blocks."""

import math
from dataclasses import dataclass
from typing import Any, Literal, NamedTuple, TypeAlias

import numpy as np

from planner.arrays import Flags, Floats
from planner.times import iso

OrderKind: TypeAlias = Literal["flat", "curve", "group"]
PRICE_TICK = 0.01


class OrderRules(NamedTuple):
    """Which orders to make, and what the auction allows. The price limits are per MWh."""

    kind: OrderKind = "flat"
    max_blocks: int = 24
    min_price: float = -600
    max_price: float = 4000
    max_open_mwh: float = math.inf


FLAT = OrderRules()


@dataclass(frozen=True)
class Curves:
    """Each interval sells `low_mw` below `floor_price`, and `high_mw` at it and above."""

    low_mw: Floats
    high_mw: Floats
    floor_price: float

    def sold_mw(self, prices: Floats) -> Floats:
        """What clears at some prices. Over the tick below the floor, a curve is a straight line."""
        share = np.clip(np.round((prices - self.floor_price) / PRICE_TICK, 6) + 1, 0, 1)
        sold_mw: Floats = np.round(self.low_mw + share * (self.high_mw - self.low_mw), 9) + 0.0
        return sold_mw

    def priced_out(self, prices: Floats) -> Flags:
        """Where some prices keep wind out of the auction."""
        return self.sold_mw(prices) < self.high_mw

    def points(
        self, interval: int, min_price: float, max_price: float
    ) -> list[tuple[float, float]]:
        """One curve as prices that rise from the auction's lowest to its highest, with MW sold."""
        low_mw, high_mw = float(self.low_mw[interval]), float(self.high_mw[interval])
        step = (
            {round(self.floor_price - PRICE_TICK, 2), self.floor_price} if low_mw != high_mw else ()
        )
        prices = sorted({min_price, max_price, *(p for p in step if min_price < p < max_price)})
        return [(price, high_mw if price >= self.floor_price else low_mw) for price in prices]


@dataclass(frozen=True)
class Block:
    """An offer to sell `mw` in each interval, all or nothing, at a mean price of `price` or more.

    On top of the curves it comes to one day's schedule for the battery, `scheduled_mw`, which
    leaves `energy_mwh` stored at each interval's end.
    """

    price: float
    mw: Floats
    scheduled_mw: Floats
    energy_mwh: Floats


@dataclass(frozen=True)
class ExchangeOrders:
    """At most one block of the `group` is accepted. `baseline` is the farm's own curves."""

    curves: Curves
    baseline: Curves
    group: tuple[Block, ...] = ()

    def best_block(self, prices: Floats) -> int | None:
        """The block that gains most at some prices, if any gains."""
        gains = [float((prices - block.price) @ block.mw) for block in self.group]
        return int(np.argmax(gains)) if gains and max(gains) >= 0 else None

    def open_mwh(self, hours: float) -> float:
        """The most that a rejected group leaves unsold: the energy of its largest block."""
        return round(hours * max((float(block.mw.sum()) for block in self.group), default=0), 6)


def orders_json(
    orders: ExchangeOrders, start_s: int, step_s: int, rules: OrderRules
) -> dict[str, Any]:
    """The `curves` and the `group`, as the files of orders have them. A sale is positive."""
    return {
        "curves": [
            {
                "time": iso(start_s + row * step_s),
                "points": [
                    list(p) for p in orders.curves.points(row, rules.min_price, rules.max_price)
                ],
            }
            for row in range(len(orders.curves.low_mw))
        ],
        "group": [{"price": block.price, "mw": block.mw.tolist()} for block in orders.group],
    }

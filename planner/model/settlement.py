"""What an interval's energy is paid."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from planner.arrays import Flags, Floats, Numbers
from planner.model.market import MarketRules
from planner.model.table import Table


@dataclass(frozen=True)
class IntervalPrices:
    """Prices per MWh for each interval, before any fee. Under one price, `up` equals `down`."""

    day_ahead: Floats
    up: Floats
    down: Floats

    def __getitem__(self, intervals: slice | int) -> "IntervalPrices":
        return IntervalPrices(self.day_ahead[intervals], self.up[intervals], self.down[intervals])

    def with_fee(self, market: MarketRules) -> "IntervalPrices":
        """What a shortfall costs and a surplus earns once the imbalance fee is counted."""
        fee = market.imbalance_fee_per_mwh
        return IntervalPrices(self.day_ahead, self.up + fee, self.down - fee)


class Money(NamedTuple):
    """Where an interval's profit comes from. `wear` is a cost, and is not negative."""

    day_ahead: Floats
    imbalance: Floats
    wear: Floats

    @property
    def profit(self) -> Floats:
        return self.day_ahead + self.imbalance - self.wear


def settle(
    prices: IntervalPrices,
    market: MarketRules,
    bid_mw: Numbers,
    output_mw: Numbers,
    wear_per_hour: Numbers = 0,
) -> Money:
    """Settle intervals, given each one's mean output. The result is in the market's currency.

    ::

        surplus = output − bid
        price   = down − fee  where surplus > 0,  else  up + fee
        profit  = hours · (day_ahead · bid + price · surplus − wear_per_hour)

    Powers are in MW, and prices and the fee in money per MWh. Under one price, up equals down.

    Source: Ding, Pinson, Hu and Song (2016), section III, with the fee and wear added.
    """
    prices = prices.with_fee(market)
    surplus_mw = np.subtract(output_mw, bid_mw)
    return Money(
        day_ahead=market.hours * prices.day_ahead * bid_mw,
        imbalance=market.hours * surplus_mw * np.where(surplus_mw > 0, prices.down, prices.up),
        wear=market.hours * np.asarray(wear_per_hour, dtype=np.float64),
    )


def imbalance_columns(market: MarketRules) -> tuple[str, str]:
    """The columns that price a shortfall and a surplus."""
    return ("imbalance", "imbalance") if market.settlement == "one-price" else ("up", "down")


def published_prices(table: Table, market: MarketRules) -> tuple[IntervalPrices, Flags]:
    """A table's prices, and which are provisional.

    The day-ahead price stands in for an imbalance price that is not yet published.
    """
    day_ahead = table.column("day_ahead")
    up, down = (table.column(name) for name in imbalance_columns(market))
    prices = IntervalPrices(day_ahead, *(np.where(np.isnan(p), day_ahead, p) for p in (up, down)))
    return prices, np.isnan(day_ahead + up + down)

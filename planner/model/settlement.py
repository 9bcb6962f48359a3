"""What an interval's energy is paid."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import reduce

import numpy as np

from planner.arrays import Flags, Floats, Numbers, filled
from planner.model.auction import DAY_AHEAD
from planner.model.market import MarketRules
from planner.model.table import Table

IMBALANCE = "imbalance"
"""The stream of all that hangs on the output, after the fee, the price impact and the tariff."""
WEAR = "wear"


@dataclass(frozen=True)
class IntervalPrices:
    """Prices per MWh for each interval, before any fee. Under one price, `up` equals `down`."""

    day_ahead: Floats
    up: Floats
    down: Floats

    def __getitem__(self, intervals: slice | int | Flags) -> "IntervalPrices":
        return IntervalPrices(self.day_ahead[intervals], self.up[intervals], self.down[intervals])

    def with_fee(self, market: MarketRules) -> "IntervalPrices":
        """What a shortfall costs and a surplus earns once the imbalance fee is counted."""
        if not (fee := market.imbalance_fee_per_mwh):
            return self
        return IntervalPrices(self.day_ahead, self.up + fee, self.down - fee)


@dataclass(frozen=True)
class Money:
    """Named streams, whose sum is the profit. A cost is negative, and an absent stream is zero."""

    streams: Mapping[str, Floats]

    @property
    def profit(self) -> Floats:
        return reduce(np.add, self.streams.values())

    def of(self, stream: str) -> Floats:
        """One stream, or those of one kind: `capacity` is the sum of every `capacity:NAME`."""
        parts = [v for name, v in self.streams.items() if stream in (name, name.partition(":")[0])]
        return reduce(np.add, parts) if parts else np.zeros_like(self.profit)

    def __getitem__(self, intervals: Flags) -> "Money":
        return Money({name: amounts[intervals] for name, amounts in self.streams.items()})

    def __or__(self, streams: Mapping[str, Floats]) -> "Money":
        return Money({**self.streams, **streams})


def settle(
    prices: IntervalPrices,
    market: MarketRules,
    position_mw: Numbers,
    output_mw: Numbers,
    wear_per_hour: Numbers = 0,
) -> Money:
    """Settle intervals, given each one's mean output. The result is in the market's currency.

    ::

        surplus = output − position
        price   = (down − fee  where surplus > 0,  else  up + fee) − impact · surplus
        profit  = hours · (day_ahead · position + price · surplus − tariff · import − wear_per_hour)

    Powers are in MW, and `import` is the output's negative part. Prices, the fee and the tariff are
    in money per MWh, and the impact in money per MWh for each MW. Under one price, up equals down.

    Source: Ding, Pinson, Hu and Song (2016), section III, with the plant's costs added.
    """
    prices = prices.with_fee(market)
    surplus_mw = np.subtract(output_mw, position_mw)
    price = np.where(surplus_mw > 0, prices.down, prices.up)
    if market.imbalance_price_impact:
        price = price - market.imbalance_price_impact * surplus_mw
    imbalance = market.hours * surplus_mw * price
    if market.import_tariff_per_mwh:
        imbalance = imbalance + market.hours * market.import_tariff_per_mwh * np.minimum(
            output_mw, 0
        )
    return Money(
        {
            DAY_AHEAD: market.hours * prices.day_ahead * position_mw,
            IMBALANCE: imbalance,
            WEAR: -market.hours * np.asarray(wear_per_hour, dtype=np.float64),
        }
    )


def imbalance_columns(market: MarketRules) -> tuple[str, str]:
    """The columns that price a shortfall and a surplus."""
    return ("imbalance", "imbalance") if market.settlement == "one-price" else ("up", "down")


def imbalance_prices(table: Table, market: MarketRules, suffix: str = "") -> tuple[Floats, Floats]:
    """A table's prices for a shortfall and for a surplus, NaN where there is none.

    A one-price market may still price the sides apart in some intervals, as the Dutch one does. So
    where `imbalance` is blank, `up` and `down` count. The suffix `_forecast` gives the forecasts.
    """
    if market.settlement == "two-price":
        return table.column("up" + suffix), table.column("down" + suffix)
    single = table.column("imbalance" + suffix)
    if "up" + suffix not in table.columns and "down" + suffix not in table.columns:
        return single, single.copy()
    up, down = table.column("up" + suffix), table.column("down" + suffix)
    return filled(single, up), filled(single, down)


def published_prices(table: Table, market: MarketRules) -> tuple[IntervalPrices, Flags]:
    """A table's prices, and which are provisional.

    The day-ahead price stands in for an imbalance price that is not yet published.
    """
    day_ahead = table.column("day_ahead")
    up, down = imbalance_prices(table, market)
    prices = IntervalPrices(day_ahead, filled(up, day_ahead), filled(down, day_ahead))
    return prices, np.isnan(day_ahead + up + down)

"""The trades that a table states, in its columns and in its list."""

from collections.abc import Sequence

import numpy as np

from planner.arrays import Floats, filled
from planner.model.auction import DAY_AHEAD
from planner.model.table import UNDATED, Table
from planner.model.trades import INTRADAY, SOURCES, Trade, by_interval, counted, net_mw

COLUMNS_OF = {DAY_AHEAD: ("accepted_mw", "day_ahead"), INTRADAY: ("intraday_mw", "intraday")}
"""The columns in which the user gives a product's net volume, and its price."""


def stated_trades(table: Table, product: str, times_s: range) -> list[Trade]:
    """Those of the list, and one for each interval in which the product's column has a volume."""
    trades = counted(table.trades, product)
    volume, price = COLUMNS_OF.get(product, (f"{product}_accepted_mw", f"{product}_price"))
    if volume not in table.columns:
        return trades
    mw, prices = (table.column(name, times_s.start, times_s.stop) for name in (volume, price))
    return [*trades, *by_interval(product, "user", UNDATED, times_s, mw, prices)]


def awarded_mw(trades: Sequence[Trade], times_s: range) -> Floats:
    """What an auction gave in each interval, or NaN.

    Its sources each tell of the same result, so they do not add up: the highest in rank counts.
    """
    result = np.full(len(times_s), np.nan)
    for source in SOURCES:
        if told := [trade for trade in trades if trade.source == source]:
            result = filled(net_mw(told, times_s), result)
    return result


def accepted_mw(table: Table, times_s: range) -> Floats:
    """The day-ahead volumes that the user or the exchange has stated, or NaN."""
    return awarded_mw(stated_trades(table, DAY_AHEAD, times_s), times_s)

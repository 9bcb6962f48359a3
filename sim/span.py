"""Which part of a table is played."""

from datetime import date, timedelta

import numpy as np

from planner.errors import InputError
from planner.io.tables.gaps import require_complete
from planner.model.market import MarketRules
from planner.model.table import Table


def played_span_s(
    table: Table, market: MarketRules, first_day: date | None = None, days: int | None = None
) -> tuple[int, int]:
    """The span that has wind to play, cut to some market days. A first part-day counts as one."""
    times_s = table.times_s[~np.isnan(table.column("wind_mw"))]
    if not len(times_s):
        raise InputError("there is no wind to play: give a table with a wind_mw column")
    start_s, end_s = int(times_s[0]), int(times_s[-1]) + table.step_s
    if first_day is not None:
        span = f"{market.day_of(start_s)} to {market.day_of(end_s - 1)}"
        day_start_s, day_end_s = market.day_span_s(first_day)
        if day_end_s <= start_s or day_start_s >= end_s:
            raise InputError(f"there is no wind on {first_day}: the table has it from {span}")
        start_s = max(start_s, day_start_s)
    if days is not None and days < count_days(market, start_s, end_s):
        end_s = market.day_span_s(market.day_of(start_s) + timedelta(days=days))[0]
    return start_s, end_s


def wind_to_play(table: Table, market: MarketRules, days: int | None) -> Table:
    """The wind of a table's first days, which must have no gap, and what is called and filled."""
    start_s, end_s = played_span_s(table, market, days=days)
    require_complete(table, ["wind_mw"], start_s, end_s)
    played = [name for name in table.columns if name.endswith(("_activation", "intraday_price"))]
    return table.window(start_s, end_s, ["wind_mw", *played])


def count_days(market: MarketRules, start_s: int, end_s: int) -> int:
    """How many market days a span touches."""
    return (market.day_of(end_s - 1) - market.day_of(start_s)).days + 1

"""The record of what was delivered and what it earned."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from planner.arrays import Flags, Floats, Ints
from planner.model.columns import OUTCOME_COLUMNS
from planner.model.market import MarketRules
from planner.model.settlement import IntervalPrices, Money, published_prices, settle
from planner.model.table import Table


class ClosedInterval(NamedTuple):
    """One closed interval, as means over its whole length. Time without readings is on bid.

    `wind_mw` is after curtailment and `available_mw` before it, NaN when that is not known.
    `energy_mwh` is at the end, and the schedule and reserves are the last that were in force.
    The baseline is the same farm with no battery.
    """

    start_s: int
    bid_mw: float
    wind_mw: float
    available_mw: float
    battery_mw: float
    discharge_mw: float
    energy_mwh: float
    baseline_bid_mw: float
    baseline_mw: float
    coverage: float
    scheduled_mw: float = 0.0
    charge_reserve_mw: float = 0.0
    discharge_reserve_mw: float = 0.0
    meter_mw: float = math.nan
    """Output at the grid connection. NaN where no meter was heard."""


@dataclass(frozen=True)
class Ledger:
    """Settled intervals, in order of time. Money is NaN until the day-ahead price is known."""

    times_s: Ints
    bid_mw: Floats
    wind_mw: Floats
    available_mw: Floats
    battery_mw: Floats
    discharge_mw: Floats
    energy_mwh: Floats
    coverage: Floats
    scheduled_mw: Floats
    charge_reserve_mw: Floats
    discharge_reserve_mw: Floats
    prices: IntervalPrices
    provisional: Flags
    money: Money
    baseline: Money

    def __len__(self) -> int:
        return len(self.times_s)

    @property
    def incomplete(self) -> Flags:
        """Where readings were missing for some of the interval."""
        return self.coverage < 1


def settle_intervals(
    intervals: Sequence[ClosedInterval], table: Table, market: MarketRules, wear_cost_per_mwh: float
) -> Ledger:
    """Settle closed intervals, of which there is at least one, at a table's prices.

    An accepted volume replaces the bid, even if it arrived after the interval closed.
    """
    rows = np.array(intervals, dtype=np.float64)
    column = dict(zip(ClosedInterval._fields, rows.T, strict=True))
    del column["meter_mw"]
    times_s = column.pop("start_s").astype(np.int64)
    span = table.window(int(times_s[0]), int(times_s[-1]) + market.step_s, OUTCOME_COLUMNS)
    positions = (times_s - span.start_s) // market.step_s
    priced = Table(0, 1, {name: values[positions] for name, values in span.columns.items()})
    prices, provisional = published_prices(priced, market)
    accepted_mw = priced.column("accepted_mw")
    accepted_mw = np.where(np.isnan(accepted_mw), column["bid_mw"], accepted_mw)
    column["wind_mw"] += (accepted_mw - column["bid_mw"]) * (1 - column["coverage"])
    column["bid_mw"] = accepted_mw
    output_mw = column["wind_mw"] + column["battery_mw"]
    wear_per_hour = wear_cost_per_mwh * column["discharge_mw"]
    baseline = settle(
        prices, market, column.pop("baseline_bid_mw"), column.pop("baseline_mw"), 0 * wear_per_hour
    )
    money = settle(prices, market, column["bid_mw"], output_mw, wear_per_hour)
    return Ledger(
        times_s, **column, prices=prices, provisional=provisional, money=money, baseline=baseline
    )

"""The record of what was delivered and what it earned."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from planner.arrays import Flags, Floats, Ints, filled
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
    meter_blind_share: float = 0.0
    """The share of the interval that `meter_mw` counts as on bid, for lack of any reading."""

    def owing(self, volume_mw: float) -> "ClosedInterval":
        """The interval as if it had closed against another volume.

        The change is no doing of the battery's, so the baseline owes it too.
        """
        more_mw = volume_mw - self.bid_mw
        unseen_mw = more_mw * (1 - self.coverage)
        return self._replace(
            bid_mw=volume_mw,
            wind_mw=self.wind_mw + unseen_mw,
            meter_mw=self.meter_mw + more_mw * self.meter_blind_share,
            baseline_bid_mw=volume_mw + round(self.baseline_bid_mw - self.bid_mw, 6),
            baseline_mw=self.baseline_mw + unseen_mw,
        )


@dataclass(frozen=True)
class Ledger:
    """Settled intervals, in order of time. Money is NaN until the day-ahead price is known.

    `bid_mw` is the day-ahead volume, and `meter_mw` is NaN where there is no meter's figure.
    """

    times_s: Ints
    bid_mw: Floats
    intraday_mw: Floats
    meter_mw: Floats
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

    @property
    def position_mw(self) -> Floats:
        """What was owed: the day-ahead volume and the intraday trades."""
        return self.bid_mw + self.intraday_mw

    @property
    def output_mw(self) -> Floats:
        """What was delivered: by the meter, or else by the wind's and the battery's readings."""
        return filled(self.meter_mw, self.wind_mw + self.battery_mw)


def settle_intervals(
    intervals: Sequence[ClosedInterval],
    table: Table,
    market: MarketRules,
    wear_cost_per_mwh: float,
    *,
    revenue_meter: bool = False,
) -> Ledger:
    """Settle closed intervals, of which there is at least one, on a table's volumes and prices.

    ::

        position        = day-ahead volume + intraday_mw
        baseline output = output − (wind + battery − baseline wind)

    An accepted volume replaces the bid, even if it arrived after the interval closed. The baseline
    makes the same intraday trades, and loses as much on the way to the meter.

    With `revenue_meter`, the table's `meter_mw` is this plant's, and wins over its readings.
    """
    times_s = np.array([each.start_s for each in intervals], dtype=np.int64)
    span = table.window(int(times_s[0]), int(times_s[-1]) + market.step_s, OUTCOME_COLUMNS)
    rows = (times_s - span.start_s) // market.step_s
    given = Table(0, 1, {name: values[rows] for name, values in span.columns.items()})
    bid_mw = filled(given.column("accepted_mw"), np.array([each.bid_mw for each in intervals]))
    intraday_mw = np.nan_to_num(given.column("intraday_mw"))
    position_mw = bid_mw + intraday_mw
    owed = [
        each if each.bid_mw == mw else each.owing(mw)
        for each, mw in zip(intervals, position_mw.tolist(), strict=True)
    ]
    column = dict(zip(ClosedInterval._fields, np.array(owed, dtype=np.float64).T, strict=True))
    del column["start_s"], column["meter_blind_share"]
    column |= {"bid_mw": bid_mw, "intraday_mw": intraday_mw}
    if revenue_meter:
        column["meter_mw"] = filled(given.column("meter_mw"), column["meter_mw"])

    prices, provisional = published_prices(given, market)
    traded_price = np.where(intraday_mw == 0, 0, given.column("intraday"))
    provisional = provisional | np.isnan(traded_price)
    intraday_money = market.hours * intraday_mw * filled(traded_price, prices.day_ahead)

    def earned(owed_mw: Floats, delivered_mw: Floats, wear_per_hour: Floats) -> Money:
        money = settle(prices, market, owed_mw, delivered_mw, wear_per_hour)
        day_ahead = money.day_ahead - market.hours * prices.day_ahead * intraday_mw
        return money._replace(day_ahead=day_ahead, intraday=intraday_money)

    made_mw = column["wind_mw"] + column["battery_mw"]
    output_mw = filled(column["meter_mw"], made_mw)
    money = earned(position_mw, output_mw, wear_cost_per_mwh * column["discharge_mw"])
    baseline_mw = output_mw - (made_mw - column.pop("baseline_mw"))
    baseline = earned(column.pop("baseline_bid_mw"), baseline_mw, np.zeros(len(owed)))
    return Ledger(
        times_s, **column, prices=prices, provisional=provisional, money=money, baseline=baseline
    )

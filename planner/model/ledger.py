"""The record of what was delivered and what it earned."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from planner.arrays import Flags, Floats, Ints, filled
from planner.model.auction import DAY_AHEAD
from planner.model.market import MarketRules
from planner.model.settlement import IntervalPrices, Money, published_prices, settle
from planner.model.table import Table
from planner.model.trades import INTRADAY, money_per_hour, net_mw
from planner.model.volumes import accepted_mw, stated_trades


class ClosedInterval(NamedTuple):
    """One closed interval, as means over its whole length.

    `volume_mw` is what it was counted against: time without readings is taken to deliver that.
    `wind_mw` is after curtailment and `available_mw` before it, NaN when that is not known.
    `energy_mwh` is at the end, and the schedule and reserves are the last that were in force.
    The baseline is the same farm with no battery.
    """

    start_s: int
    volume_mw: float
    wind_mw: float
    available_mw: float
    battery_mw: float
    discharge_mw: float
    energy_mwh: float
    baseline_volume_mw: float
    baseline_mw: float
    coverage: float
    scheduled_mw: float = 0.0
    charge_reserve_mw: float = 0.0
    discharge_reserve_mw: float = 0.0
    meter_mw: float = math.nan
    """Output at the grid connection. NaN where no meter was heard."""
    meter_blind_share: float = 0.0
    """The share of the interval that `meter_mw` counts as the volume, for lack of a reading."""

    def against(self, volume_mw: float) -> "ClosedInterval":
        """The interval as if it had closed against another volume.

        The change is no doing of the battery's, so the baseline owes it too.
        """
        more_mw = volume_mw - self.volume_mw
        unseen_mw = more_mw * (1 - self.coverage)
        return self._replace(
            volume_mw=volume_mw,
            wind_mw=self.wind_mw + unseen_mw,
            meter_mw=self.meter_mw + more_mw * self.meter_blind_share,
            baseline_volume_mw=volume_mw + round(self.baseline_volume_mw - self.volume_mw, 6),
            baseline_mw=self.baseline_mw + unseen_mw,
        )


@dataclass(frozen=True)
class Ledger:
    """Settled intervals, in order of time. Money is NaN until the day-ahead price is known.

    `meter_mw` is NaN where there is no meter's figure.
    """

    times_s: Ints
    day_ahead_mw: Floats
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

    def __getitem__(self, kept: Flags) -> "Ledger":
        return Ledger(*(values[kept] for values in vars(self).values()))

    @property
    def incomplete(self) -> Flags:
        """Where readings were missing for some of the interval."""
        return self.coverage < 1

    @property
    def position_mw(self) -> Floats:
        """What was owed: the day-ahead volume and the intraday trades."""
        return self.day_ahead_mw + self.intraday_mw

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
    """Settle closed intervals, of which there is at least one, on a table's trades and prices.

    ::

        position        = day-ahead volume + intraday trades
        baseline output = output − (wind + battery − baseline wind)

    An accepted volume replaces the bid, even if it arrived after the interval closed. The baseline
    makes the same intraday trades, and loses as much on the way to the meter.

    With `revenue_meter`, the table's `meter_mw` is this plant's, and wins over its readings.
    """
    times_s = np.array([each.start_s for each in intervals], dtype=np.int64)
    starts_s = range(int(times_s[0]), int(times_s[-1]) + market.step_s, market.step_s)
    span = table.outcomes(starts_s.start, starts_s.stop)
    rows = (times_s - span.start_s) // market.step_s
    given = Table(0, 1, {name: values[rows] for name, values in span.columns.items()})
    prices, provisional = published_prices(given, market)

    booked_mw = np.array([each.volume_mw for each in intervals])
    day_ahead_mw = filled(accepted_mw(span, starts_s)[rows], booked_mw)
    trades = stated_trades(span, INTRADAY, starts_s)
    intraday_mw = filled(net_mw(trades, starts_s)[rows])
    # The day-ahead price stands in for a trade's that is not known.
    unpriced_mw = net_mw((t for t in trades if t.mw and math.isnan(t.price)), starts_s)[rows]
    provisional = provisional | ~np.isnan(unpriced_mw)
    traded = money_per_hour(trades, starts_s)[rows] + filled(unpriced_mw * prices.day_ahead)

    position_mw = day_ahead_mw + intraday_mw
    owed = [
        each if each.volume_mw == mw else each.against(mw)
        for each, mw in zip(intervals, position_mw.tolist(), strict=True)
    ]
    column = dict(zip(ClosedInterval._fields, np.array(owed, dtype=np.float64).T, strict=True))
    del column["start_s"], column["volume_mw"], column["meter_blind_share"]
    if revenue_meter:
        column["meter_mw"] = filled(given.column("meter_mw"), column["meter_mw"])

    def earned(owed_mw: Floats, delivered_mw: Floats, wear_per_hour: Floats) -> Money:
        return settle(prices, market, owed_mw, delivered_mw, wear_per_hour) | {
            DAY_AHEAD: market.hours * prices.day_ahead * (owed_mw - intraday_mw),
            INTRADAY: market.hours * traded,
        }

    made_mw = column["wind_mw"] + column["battery_mw"]
    output_mw = filled(column["meter_mw"], made_mw)
    money = earned(position_mw, output_mw, wear_cost_per_mwh * column["discharge_mw"])
    baseline_mw = output_mw - (made_mw - column.pop("baseline_mw"))
    baseline = earned(column.pop("baseline_volume_mw"), baseline_mw, np.zeros(len(owed)))
    return Ledger(
        times_s,
        day_ahead_mw,
        intraday_mw,
        **column,
        prices=prices,
        provisional=provisional,
        money=money,
        baseline=baseline,
    )

"""What is known when. Every decision sees outcomes through `known_at` alone."""

from bisect import bisect_right

import numpy as np

from planner.arrays import Floats
from planner.model.columns import (
    Known,
    declared,
    is_distribution,
    is_wind_forecast,
    outcome_columns,
)
from planner.model.market import ONE_DAY, MarketRules
from planner.model.table import Table
from planner.times import DAY_S

HISTORY_S = 120 * DAY_S
"""No decision looks further back, so that its cost does not grow with the plant's age."""


def known_at(table: Table, market: MarketRules, now_s: float) -> Table:
    """The table with every outcome blanked that is not yet known at a moment.

    Forecasts with no issue time pass through: callers cut the table at the last day they bid for.
    """
    table = as_issued(table, market, now_s, now_s)
    tomorrow = market.day_of(now_s) + ONE_DAY
    of_services = {
        f"{service.name}_{result}": market.auction_of(service, tomorrow).known_until_s(now_s)
        for service in market.services
        for result in ("price", "accepted_mw")
        if f"{service.name}_{result}" in table.columns
    }
    known_until_s = {
        Known.AT_AUCTION_RESULTS: market.day_ahead(tomorrow).known_until_s(now_s),
        Known.AT_SERVICE_RESULTS: now_s,  # of a product that this market does not sell
        Known.AT_DELIVERY: now_s,
        Known.AT_IMBALANCE_PRICING: now_s - market.imbalance_delay_s,
    }

    columns = dict(table.columns)
    for name in outcome_columns(columns):
        until_s = of_services.get(name, known_until_s[declared(name).known])
        columns[name] = columns[name].copy()
        columns[name][max(int((until_s - table.start_s) // table.step_s), 0) :] = np.nan
    trades = tuple(trade for trade in table.trades if trade.known_s <= now_s)
    return Table(table.start_s, table.step_s, columns, trades=trades)


def as_issued(table: Table, market: MarketRules, now_s: float, start_s: float) -> Table:
    """A table with no issue times left in it, for a decision at `now_s`.

    Rows from `start_s` on hold the newest issue made by then. Earlier rows are history, and stand
    as they did at their own day's bid time: errors are learned at the lead time that bids have.
    """
    if not table.issues or not len(table):
        return table
    history = table.times_s + table.step_s <= start_s
    until_s = np.where(history, np.minimum(_bid_times_s(table, market), now_s), now_s)
    newest = {name: issues.newest(table, until_s) for name, issues in table.issues.items()}
    # A newer wind forecast replaces the whole of an older one, also quantiles that it lacks.
    wind_made_s = [made_s for name, (_, made_s) in newest.items() if is_wind_forecast(name)]
    latest_s = np.max(wind_made_s, axis=0, initial=0)
    columns = dict(table.columns)
    for name, (values, made_s) in newest.items():
        columns[name] = np.where(is_distribution(name) & (made_s < latest_s), np.nan, values)
    return Table(table.start_s, table.step_s, columns, trades=table.trades)


def issues_made(table: Table, now_s: float) -> int:
    """How many of a table's issues are out. When this grows, forecasts are due to be made anew."""
    return bisect_right(table.issue_times_s, now_s)


def _bid_times_s(table: Table, market: MarketRules) -> Floats:
    """For each row, when its day was bid for."""
    first, last = market.day_of(table.start_s), market.day_of(table.end_s - 1)
    days = [first + n * ONE_DAY for n in range((last - first).days + 1)]
    ends_s = [market.day_span_s(day)[1] for day in days]
    bid_times_s = np.array([market.day_ahead(day).bid_s for day in days], dtype=np.float64)
    return bid_times_s[np.searchsorted(ends_s, table.times_s, side="right")]

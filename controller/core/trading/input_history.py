"""All that the controller has been told about forecasts and outcomes."""

import math
from collections.abc import Collection, Iterable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from controller.core.messages import PriceReading, RejectedError
from planner.arrays import Flags
from planner.model.columns import LIMIT_COLUMNS, PRICE_COLUMNS, is_wind_forecast, outcome_columns
from planner.model.knowledge import HISTORY_S, as_issued, issues_made, known_at
from planner.model.ledger import ClosedInterval
from planner.model.market import MarketRules
from planner.model.table import Table
from planner.times import DAY_S, iso
from planner.trading.refreshing import RECENT_S

HIGHEST_PRICE_EUR = 50_000
"""Several times any imbalance price so far, and below 99,999, which may mean "no data"."""
UNITS_PER_EUR = 1000
"""No other European currency has more."""


class Edition(NamedTuple):
    """Which inputs were there to be seen. What was made from another edition is out of date."""

    table_number: int
    issues_made: int


class InputHistory:
    """A table of inputs, with what the controller measured and heard itself laid over it.

    `as_bid` holds the forecasts as they stood when their day was bid. `estimates_taken` counts the
    live prices that were news.
    """

    def __init__(self, market: MarketRules) -> None:
        self.table = self.as_bid = Table(0, market.step_s, {})
        self.estimates_taken = 0
        self.tables_taken = 0
        self.has_limits = False
        self._market = market
        self._measured = self.table
        self._estimates: dict[int, dict[str, float]] = {}

    def take(self, table: Table) -> None:
        self.table = table
        self.tables_taken += 1
        self.has_limits = not table.columns.keys().isdisjoint(LIMIT_COLUMNS)

    def edition(self, now_s: float) -> Edition:
        return Edition(self.tables_taken, issues_made(self.table, now_s))

    def limits(self, start_s: int, end_s: int, now_s: float) -> Table:
        """A span's announced limits, as they stand at a moment."""
        names = [name for name in LIMIT_COLUMNS if name in self.table.columns]
        return as_issued(self.table.window(start_s, end_s, names), self._market, now_s, start_s)

    def measure(self, interval: ClosedInterval) -> None:
        """Remember a closed interval's wind, if it is known."""
        start_s, measured = interval.start_s, self._measured
        if math.isnan(interval.available_mw):
            return
        if not measured.start_s <= start_s < measured.end_s:
            measured = measured.window(start_s - HISTORY_S - DAY_S, start_s + DAY_S, ["wind_mw"])
            self._measured = measured
        row = (start_s - measured.start_s) // measured.step_s
        measured.columns["wind_mw"][row] = interval.available_mw

    def window(self, start_s: int, end_s: int, names: Iterable[str] | None = None) -> Table:
        """A span of everything. It may hold the future: decisions read it through `known_at`."""
        span = self.table.window(start_s, end_s, names)
        wind_mw = self._measured.column("wind_mw", start_s, end_s)
        if (given_mw := span.columns.get("wind_mw")) is None:
            given_mw = self.table.column("wind_mw", start_s, end_s)
        np.copyto(wind_mw, given_mw, where=np.isnan(wind_mw))
        return Table(start_s, span.step_s, {**span.columns, "wind_mw": wind_mw}, span.issues)

    def for_forecast(self, start_s: int, end_s: int, now_s: float) -> Table:
        """A span with its newest forecasts, after a history with those that were bid on.

        A forecast that was updated on the day has smaller errors than the next day's will have.
        """
        table = as_issued(self.window(start_s - HISTORY_S, end_s), self._market, now_s, start_s)
        return superseded(table, self.as_bid.window(table.start_s, start_s))

    def outcomes(self, start_s: int, end_s: int, now_s: float, only: Collection[str] = ()) -> Table:
        """The outcomes of a span that are known at a moment: all, or `only` some.

        A live estimate stands in for an imbalance price until that is known.
        """
        wanted = PRICE_COLUMNS if self._estimates else ()
        given = self.table.columns
        names = [*outcome_columns(given.keys() & only if only else given), *wanted]
        known = known_at(self.window(start_s, end_s, names), self._market, now_s)
        for time_s, prices in self._estimates.items():
            if start_s <= time_s < end_s and all(
                math.isnan(known.value(n, time_s)) for n in prices
            ):
                for name, price in prices.items():
                    known.columns[name][(time_s - start_s) // known.step_s] = price
        return known

    def take_estimate(self, reading: PriceReading, now_s: float, max_skew_s: float) -> None:
        """Keep a live price for the next refresh, or raise RejectedError. It settles nothing."""
        start_s = self._market.interval_start_s(reading.time_s)
        if start_s != reading.time_s:
            raise RejectedError(
                "bad-value", f"time must be the priced interval's start, such as {iso(start_s)}"
            )
        if start_s > now_s + max_skew_s:
            raise RejectedError("clock-skew", f"the interval at {iso(start_s)} has not begun")
        if start_s < now_s - RECENT_S:
            raise RejectedError("old", f"the interval at {iso(start_s)} is over a day ago")
        prices = _estimated_prices(reading, self._market)
        self.estimates_taken += self._estimates.get(start_s) != prices
        recent = {at_s: kept for at_s, kept in self._estimates.items() if at_s >= now_s - RECENT_S}
        self._estimates = recent | {start_s: prices}


def superseded(table: Table, other: Table) -> Table:
    """A table under another, whose wind forecast replaces the whole of the table's in its rows.

    Quantiles or scenarios of two forecasts would make a distribution that neither meant.
    """
    replaced = np.zeros(len(table), dtype=np.bool_)
    for name in filter(is_wind_forecast, other.columns):
        replaced |= ~np.isnan(other.column(name, table.start_s, table.end_s))
    return blanked(table, filter(is_wind_forecast, table.columns), replaced).overlaid(other)


def blanked(table: Table, names: Iterable[str], rows: Flags) -> Table:
    """A table with no values in some rows of some columns."""
    blanks = {n: np.where(rows, np.nan, table.columns[n]) for n in names if n in table.columns}
    return replace(table, columns={**table.columns, **blanks})


def _estimated_prices(reading: PriceReading, market: MarketRules) -> dict[str, float]:
    """A reading under the table's names. One price is the price of both sides."""
    single = reading.imbalance
    up, down = (single if price is None else price for price in (reading.up, reading.down))
    if up is None or down is None:
        raise RejectedError("bad-value", "give imbalance, or both up and down")
    if single is None:
        single = up if up == down else math.nan
    check_price(max(abs(up), abs(down), abs(single)), market)
    return {"up": up, "down": down, "imbalance": single}


def check_price(price: float, market: MarketRules) -> None:
    if abs(price) > HIGHEST_PRICE_EUR * (1 if market.currency == "EUR" else UNITS_PER_EUR):
        raise RejectedError("out-of-range", f"a price of {price:g}: a no-data marker?")

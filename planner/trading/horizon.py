"""The span to plan for."""

from datetime import date

import numpy as np

from planner.errors import InputError
from planner.model.columns import is_wind_forecast
from planner.model.market import MarketRules
from planner.model.table import Table
from planner.times import iso

MOST_INTERVALS = 10_000


def horizon_s(table: Table, market: MarketRules, day: date | None = None) -> tuple[int, int]:
    """A market day; with none, from the first row with a wind forecast to the end of the last."""
    if day is not None:
        return market.day_span_s(day)
    has_forecast = np.zeros(len(table), dtype=bool)
    for name, values in table.columns.items():
        if is_wind_forecast(name):
            has_forecast |= ~np.isnan(values)
    if not has_forecast.any():
        raise InputError(
            "there is no wind forecast: give quantiles (q00 to q100), scenarios (s001 and on) "
            "or forecast_mw, or map your own column with --column forecast_mw=HEADER"
        )
    times_s = table.times_s[has_forecast]
    start_s, end_s = int(times_s[0]), int(times_s[-1]) + table.step_s
    if (end_s - start_s) // table.step_s > MOST_INTERVALS:
        raise InputError(
            f"{iso(start_s)} to {iso(end_s)} is over {MOST_INTERVALS:,} intervals, too long for "
            "one plan: name a day with --day, or run the days in turn with `windkeel backtest`"
        )
    return start_s, end_s

"""The forecast of last resort, for when the wind forecast is missing at gate closure."""

import numpy as np

from planner.forecast import Forecast
from planner.forecasting.day_ahead import known_for_bids
from planner.forecasting.prices import expected_prices
from planner.forecasting.wind_sources import Part, merged, point_forecast_mw, uncovered, wind_parts
from planner.market import Market
from planner.plant import Plant
from planner.table import Table
from planner.times import DAY_S
from planner.wind import WindForecast

RECENT_DAYS = 14
LEVELS = np.array([0, 1 / 6, 1 / 3, 1])
HIGHEST_LEVEL = 1 / 3
"""Whatever the prices, no more is offered than the farm gave two thirds of the time."""


def fallback_forecast(
    table: Table, start_s: int, end_s: int, plant: Plant, market: Market
) -> Forecast:
    """Like `forecast_span`, but intervals with no wind forecast get a low one from recent wind."""
    known = known_for_bids(table, start_s, end_s, market)
    capacity_mw = plant.wind.capacity_mw
    parts, notes = wind_parts(known, start_s, capacity_mw)
    if (rows := uncovered(parts, (end_s - start_s) // market.step_s)).any():
        seen_mw = known.column("wind_mw")
        seen_mw = seen_mw[~np.isnan(seen_mw)][-RECENT_DAYS * DAY_S // market.step_s :]
        if len(seen_mw):
            low_mw = np.quantile(seen_mw, np.minimum(LEVELS, HIGHEST_LEVEL))
            notes.insert(0, "no wind forecast: the lowest third of recent wind stands in for it")
        else:
            low_mw = np.zeros_like(LEVELS)
            notes.insert(0, "no wind forecast and no recent wind: none is counted on")
        power_mw = np.tile(low_mw, (int(rows.sum()), 1))
        parts.append(Part(rows, WindForecast.from_quantiles(LEVELS, power_mw, capacity_mw)))
    wind_share = point_forecast_mw(known) / capacity_mw
    prices, price_notes = expected_prices(known, start_s, wind_share, market)
    all_notes = tuple(dict.fromkeys(notes + price_notes))
    return Forecast(start_s, market.step_s, merged(parts), prices, notes=all_notes)

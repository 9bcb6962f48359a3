"""The forecast that bids are made from."""

import numpy as np

from planner.arrays import Flags
from planner.errors import InputError
from planner.forecast import Forecast
from planner.forecasting.dynamics import learn_dynamics
from planner.forecasting.prices import expected_prices
from planner.forecasting.wind_sources import merged, point_forecast_mw, uncovered, wind_parts
from planner.knowledge import HISTORY_S, known_at
from planner.market import Market
from planner.plant import Plant
from planner.table import Table
from planner.times import iso


def forecast_span(table: Table, start_s: int, end_s: int, plant: Plant, market: Market) -> Forecast:
    """Forecast a span from its own forecast columns, and from outcomes known at its bid time."""
    known = known_for_bids(table, start_s, end_s, market)
    capacity_mw = plant.wind.capacity_mw
    parts, wind_notes = wind_parts(known, start_s, capacity_mw)
    refuse_forecast_gaps(uncovered(parts, (end_s - start_s) // market.step_s), start_s, market)
    wind_share = point_forecast_mw(known) / capacity_mw
    prices, price_notes = expected_prices(known, start_s, wind_share, market)
    notes = tuple(dict.fromkeys(wind_notes + price_notes))
    dynamics = learn_dynamics(known, plant, market)
    return Forecast(start_s, market.step_s, merged(parts), prices, dynamics, notes)


def known_for_bids(table: Table, start_s: int, end_s: int, market: Market) -> Table:
    """A span and its history, as they were known at the span's bid time."""
    if not len(table):
        table = Table(start_s, market.step_s, {})
    # With one column that is always there, the result has its rows even if the table has none.
    window = table.window(start_s - HISTORY_S, end_s, dict.fromkeys(["wind_mw", *table.columns]))
    return known_at(window, market, market.bid_time_s(market.day_of(start_s)))


def refuse_forecast_gaps(missing: Flags, start_s: int, market: Market) -> None:
    """Raise an error that names the first run of intervals with no wind forecast, if any."""
    if missing.any():
        first = int(missing.argmax())
        last = first + int(np.append(missing[first:], False).argmin())
        since, until = (iso(start_s + row * market.step_s) for row in (first, last))
        raise InputError(
            f"there is no wind forecast from {since} to {until}: give forecast_mw, quantiles "
            "(q10, q50, ...) or scenarios (s001, ...) for that time"
        )

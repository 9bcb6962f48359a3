"""The forecast that bids are made from."""

import numpy as np

from planner.errors import InputError
from planner.forecast import Forecast
from planner.forecasting.dynamics import learn_dynamics
from planner.knowledge import HISTORY_S, known_at
from planner.market import Market
from planner.plant import Plant
from planner.settlement import Prices, imbalance_columns
from planner.table import QUANTILE_COLUMN, SCENARIO_COLUMN, Table
from planner.times import iso
from planner.wind import WindForecast


def forecast_span(table: Table, start_s: int, end_s: int, plant: Plant, market: Market) -> Forecast:
    """Forecast a span from its own forecast columns, and from outcomes known at its bid time."""
    bid_time_s = market.bid_time_s(market.day_of(start_s))
    known = known_at(table.window(start_s - HISTORY_S, end_s), market, bid_time_s)
    span = known.window(start_s, end_s)
    names = ("day_ahead", *imbalance_columns(market))
    prices = Prices(*(span.column(f"{name}_forecast") for name in names))
    wind = _given_wind(span, plant.wind.capacity_mw)
    if np.isnan(wind.mean_mw + prices.day_ahead + prices.up + prices.down).any():
        raise InputError(f"the forecast from {iso(start_s)} to {iso(end_s)} is incomplete")
    return Forecast(start_s, market.step_s, wind, prices, learn_dynamics(known, plant, market))


def _given_wind(span: Table, capacity_mw: float) -> WindForecast:
    if names := sorted(filter(QUANTILE_COLUMN.fullmatch, span.columns), key=lambda n: int(n[1:])):
        levels = np.array([int(name[1:]) / 100 for name in names])
        power_mw = np.column_stack([span.columns[name] for name in names])
        return WindForecast.from_quantiles(levels, power_mw, capacity_mw)
    names = list(filter(SCENARIO_COLUMN.fullmatch, span.columns)) or ["forecast_mw"]
    return WindForecast.from_scenarios(
        np.column_stack([span.column(n) for n in names]), capacity_mw
    )

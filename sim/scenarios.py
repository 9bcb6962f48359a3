"""Wind scenarios as in the paper's section V.C: AR(1) errors through a Gaussian copula."""

from collections.abc import Iterator

import numpy as np
from scipy.special import ndtr

from planner.arrays import Floats, filled
from planner.errors import InputError
from planner.forecasting.forecast import HorizonForecast
from planner.forecasting.wind import WindForecast
from planner.model.market import MarketRules
from planner.model.settlement import imbalance_columns
from planner.model.table import Table
from planner.times import HOUR_S

VALUES_PER_BATCH = 200_000
"""Memory depends on this, and not on the number of scenarios."""
MOST_TABLE_VALUES = 5_000_000


def correlated(errors: Floats, correlation: float) -> Floats:
    """(27): turn independent standard normal rows, one for each interval, into an AR(1) process."""
    if not -1 <= correlation <= 1:
        raise InputError(f"the correlation is {correlation:g}, and must be from -1 to 1")
    process = errors.copy()
    for t in range(1, len(process)):
        process[t] = correlation * process[t - 1] + np.sqrt(1 - correlation**2) * errors[t]
    return process


def usual_correlation(forecast: HorizonForecast) -> float:
    """The correlation of neighbouring intervals that the forecast's history showed."""
    return float(max(forecast.dynamics.hourly_wind_correlation, 0) ** (forecast.step_s / HOUR_S))


def draw_wind_mw(
    wind: WindForecast, count: int, correlation: float, random: np.random.Generator
) -> Floats:
    """Steps i to iv: a row for each interval and a column for each scenario.

    Scenarios are drawn one after another, so the first ones do not depend on `count`.
    """
    levels = ndtr(correlated(random.standard_normal((count, len(wind))).T, correlation))
    rows = zip(levels, wind.power_mw, strict=True)
    return np.array([np.interp(drawn, wind.levels, knots_mw) for drawn, knots_mw in rows])


def wind_batches(wind: WindForecast, count: int, correlation: float, seed: int) -> Iterator[Floats]:
    """Any number of seeded scenarios, a few thousand at a time."""
    random, size = np.random.default_rng(seed), max(VALUES_PER_BATCH // len(wind), 1)
    for first in range(0, count, size):
        yield draw_wind_mw(wind, min(size, count - first), correlation, random)


def scenario_table(
    forecast: HorizonForecast,
    outcomes: Table,
    market: MarketRules,
    *,
    count: int,
    correlation: float,
    seed: int,
    side_by_side: bool = False,
) -> Table:
    """Scenarios as a table to play, with forecasts, `wind_mw` and prices.

    Either the horizon is repeated with one scenario each time, or the scenarios stand side by side
    as its forecast, and one more is the wind. Prices that `outcomes` lacks are the expected ones.
    """
    columns = {} if side_by_side else _wind_columns(forecast.wind)
    expected = forecast.prices.day_ahead, forecast.prices.up, forecast.prices.down
    prices = dict(zip(("day_ahead", *imbalance_columns(market)), expected, strict=True))
    columns |= {f"{name}_forecast": values for name, values in prices.items()}
    for name, values in prices.items():
        cleared = outcomes.column(name, forecast.start_s, forecast.end_s)
        columns[name] = filled(cleared, values)
    most = MOST_TABLE_VALUES // (len(forecast) * (1 if side_by_side else len(columns) + 1))
    if count > max(most, 1):
        raise InputError(f"{count:,} scenarios make too large a table: ask for up to {most:,}")

    random = np.random.default_rng(seed)
    drawn_mw = draw_wind_mw(forecast.wind, count + side_by_side, correlation, random).T
    if side_by_side:
        columns = {"wind_mw": drawn_mw[-1]} | columns | _scenario_columns(drawn_mw[:-1])
    else:
        repeated = {name: np.tile(values, count) for name, values in columns.items()}
        columns = {"wind_mw": drawn_mw.ravel()} | repeated
    return Table(forecast.start_s, forecast.step_s, {n: v.round(4) for n, v in columns.items()})


def _wind_columns(wind: WindForecast) -> dict[str, Floats]:
    """The forecast as quantiles if its levels are whole per cent, and as scenarios if not."""
    percents = np.round(100 * wind.levels)
    if np.allclose(percents, 100 * wind.levels):
        return {f"q{p:02.0f}": mw for p, mw in zip(percents, wind.power_mw.T, strict=True)}
    even = np.allclose(np.diff(wind.levels), wind.levels[1])
    return _scenario_columns(wind.quantiles(wind.levels if even else np.linspace(0, 1, 201)).T)


def _scenario_columns(scenarios_mw: Floats) -> dict[str, Floats]:
    return {f"s{number:03}": mw for number, mw in enumerate(scenarios_mw, start=1)}

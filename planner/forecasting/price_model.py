"""Day-ahead prices from past prices and the wind forecast.

A day's level and its shape are forecast apart, since a battery earns from the shape alone. Each
is a fading mean of like days, corrected by a regression that starts from default coefficients.
"""

from typing import NamedTuple

import numpy as np

from planner.arrays import Flags, Floats, filled
from planner.forecasting.history import (
    DayGrid,
    day_before,
    earlier_mean,
    fading,
    fit_by_time_of_day,
    row_mean,
    shrunk_fit,
)
from planner.model.market import MarketRules
from planner.model.table import Table
from planner.times import DAY_S

LIKE_DAYS_HALF_LIFE = 8
LAST_DAYS_HALF_LIFE = 3
WEEKDAY_HALF_LIFE = 28
SPIKE = 2.0
"""No price counts as further from its day's median than this many times the usual extreme."""
CAUTION = 10.0
TIME_OF_DAY_CAUTION = 15.0
WIND_SCALE = 3.0
"""Brings wind, as a share of capacity, to the size of the other features."""

_DAY_KIND = np.array([0, 0, 0, 0, 0, 1, 2])
_KIND_LIKENESS = np.array([[1.0, 0.1, 0.1], [0.1, 1.0, 0.5], [0.1, 0.5, 1.0]])
"""How much a working day, a Saturday and a Sunday say about each other."""


class OwnPrices(NamedTuple):
    """Windkeel's forecast for each day of a table and one more, beside the prices that cleared."""

    grid: DayGrid
    cleared: Floats
    forecast: Floats

    @classmethod
    def of(cls, past: Table, wind_share: Floats, market: MarketRules) -> "OwnPrices":
        """`wind_share` is each row's point forecast, as a share of capacity."""
        longer = past.window(past.start_s, past.end_s + DAY_S, ["day_ahead"])
        grid = DayGrid.of(longer, market)
        cleared = grid.by_day(longer.columns["day_ahead"])
        return cls(grid, cleared, forecast_day_ahead(grid, cleared, grid.by_day(wind_share)))


def forecast_day_ahead(grid: DayGrid, prices: Floats, wind_share: Floats) -> Floats:
    """A forecast for every day of a grid from the days before it. NaN where there are none.

    ::

        price[d, h] = level[d] + shape[d, h]
        level[d]    = fading mean of earlier levels            + β · x[d]
        shape[d, h] = fading mean of like days' shapes at h    + γ · z[d, h] + δ[h] · u[d, h]

    Prices are in money per MWh. x holds yesterday's level and last hours, the weekend and the wind
    forecast; z holds recent surprises, the same weekday and the wind's shape. u holds what acts
    differently at different hours: the wind, and yesterday's prices. β, γ and δ come from ridge
    regressions toward default coefficients, in which calm and wild days weigh alike.

    Source: Windkeel's own, of the family of autoregressive "expert" models that Weron reviews in
    International Journal of Forecasting 30(4), 2014.
    """
    known = ~np.isnan(row_mean(prices)[:, 0])
    if not known.any():
        return prices
    prices = _without_spikes(prices, known)
    level = row_mean(prices)
    swing = row_mean(np.abs(prices - level))
    usual_swing = filled(earlier_mean(swing, fading(known, LIKE_DAYS_HALF_LIFE)), swing)
    scale = np.maximum(usual_swing, max(0.01 * float(np.abs(level[known]).mean()), 1e-6))
    day_weights = 1 / np.maximum(scale, 0.7 * swing) ** 2

    wind_level = row_mean(wind_share)
    shape = _shape(grid, prices, WIND_SCALE * wind_share, scale, day_weights)
    return shape + _level(grid, prices, WIND_SCALE * wind_level, scale, day_weights)


def _without_spikes(prices: Floats, known: Flags) -> Floats:
    middle = np.full((len(prices), 1), np.nan)
    ranked = np.sort(prices[known], axis=1)  # NaN sorts last
    counts = (~np.isnan(ranked)).sum(axis=1)
    middle[known, 0] = ranked[np.arange(len(ranked)), counts // 2]
    extreme = np.fmax.reduce(np.abs(prices - middle), axis=1, keepdims=True)
    reach = SPIKE * filled(earlier_mean(extreme, fading(known, LIKE_DAYS_HALF_LIFE)), extreme)
    return np.clip(prices, middle - reach, middle + reach)


def _shape(
    grid: DayGrid, prices: Floats, wind: Floats, scale: Floats, day_weights: Floats
) -> Floats:
    level, wind_level = row_mean(prices), row_mean(wind)
    shape, known = prices - level, ~np.isnan(level[:, 0])
    like_days, last_days = fading(known, LIKE_DAYS_HALF_LIFE), fading(known, LAST_DAYS_HALF_LIFE)
    weekdays, past_weekdays = grid.weekdays[:, None], grid.weekdays[: like_days.shape[1]]
    like_days *= _KIND_LIKENESS[_DAY_KIND[weekdays], _DAY_KIND[past_weekdays]]
    same_weekday = fading(known, WEEKDAY_HALF_LIFE) * (weekdays == past_weekdays)

    usual = earlier_mean(shape, like_days)
    surprise = shape - usual
    windiness = wind_level - earlier_mean(wind_level, like_days)
    wind_surprise = wind - wind_level - filled(earlier_mean(wind - wind_level, like_days))
    terms = [
        (day_before(surprise), 0.1),
        (earlier_mean(surprise, last_days), 0.1),
        (earlier_mean(shape, same_weekday) - usual, 0.05),
        (scale * wind_surprise, 0.0),
        (scale * day_before(wind_surprise), 0.0),
        (scale * (wind_level - day_before(wind_level)) * (2 * grid.share_of_day - 1), 0.0),
        (windiness * usual, 0.0),
    ]
    fitted = shrunk_fit(terms, surprise, day_weights, CAUTION)

    features = [scale * windiness, scale * wind_surprise, day_before(surprise)]
    features += [day_before(p - earlier_mean(p, last_days)) for p in (level, prices[:, -1:])]
    by_hour = fit_by_time_of_day(features, surprise - fitted, day_weights, TIME_OF_DAY_CAUTION)
    return filled(usual) + fitted + by_hour - row_mean(by_hour)


def _level(
    grid: DayGrid, prices: Floats, wind: Floats, scale: Floats, day_weights: Floats
) -> Floats:
    level = row_mean(prices)
    last_days = fading(~np.isnan(level[:, 0]), LAST_DAYS_HALF_LIFE)
    usual = earlier_mean(level, last_days)

    def unusual(values: Floats) -> Floats:
        return values - earlier_mean(values, last_days)

    last_hours = row_mean(prices[:, grid.share_of_day >= 22 / 24])
    saturday, sunday = (unusual(1.0 * (grid.weekdays[:, None] == day)) for day in (5, 6))
    terms = [
        (day_before(level) - usual, 0.2),
        (day_before(last_hours) - earlier_mean(last_hours, last_days), 0.3),
        (2 * scale * saturday, -0.3),
        (2 * scale * sunday, -0.4),
        (scale * unusual(wind), -0.6),
        (scale * day_before(unusual(wind)), 0.18),
    ]
    return usual + shrunk_fit(terms, level - usual, day_weights, CAUTION)

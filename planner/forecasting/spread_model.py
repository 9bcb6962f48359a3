"""How far imbalance prices are expected to lie from the day-ahead price."""

import numpy as np

from planner.arrays import Floats, filled
from planner.forecasting.history import DayGrid, row_mean, shrunk_fit
from planner.times import DAY_S

DEFAULT_SPREAD = 0.15
"""With no history, a deviation either way loses this share of the price."""
DEFAULT_DAYS = 3
"""That default weighs as much as this many days of history."""
HALF_LIFE_DAYS = 21
CAUTION = 3.0
STANDARD_ERRORS = 2.0


def forecast_loss(grid: DayGrid, losses: Floats, prices: Floats, wind_share: Floats) -> Floats:
    """Under two prices: what a MWh of shortfall, or of surplus, loses against the day-ahead price.

    ::

        loss[d, h] = size[d] · (usual + β · x[d, h])

    `size` is the day's mean absolute price, halfway to that of all days, and `usual` the fading
    mean of past losses as a share of it. x holds waves of 24 and 12 hours, the price's shape and
    the wind forecast, and β is from a ridge regression. The bracket stays within a factor of four
    of `usual`. `losses` are the past ones and `prices` the day-ahead forecast, in money per MWh.

    Source: Windkeel's own.
    """
    price_size = filled(row_mean(np.abs(prices)), float(np.nanmean(np.abs(prices))))
    price_size = np.maximum((price_size + price_size.mean()) / 2, 1e-6)
    shares = losses / price_size
    weights = _day_weights(shares)
    usual = (float((weights * filled(row_mean(shares))).sum()) + DEFAULT_DAYS * DEFAULT_SPREAD) / (
        weights.sum() + DEFAULT_DAYS
    )
    terms = _terms(grid, prices / price_size, wind_share)
    fitted = usual + shrunk_fit(terms, shares - usual, np.ones_like(weights), CAUTION)
    loss: Floats = price_size * np.clip(fitted, usual / 4, usual * 4)
    return loss


def forecast_premium(premiums: Floats, step_s: int) -> float:
    """Under one price: the imbalance price less the day-ahead price, in money per MWh.

    ::

        premium = sign(m) · max(|m| − STANDARD_ERRORS · s / √n, 0)

    m and s are the mean and standard deviation of n past days' mean premiums. Any premium moves
    bids to the edge of their band, so only the part beyond the sampling error counts. Days are the
    samples, as a day's intervals move together.

    Source: soft thresholding, as in Donoho and Johnstone, Biometrika 81(3), 1994.
    """
    slots = DAY_S // step_s
    daily = row_mean(premiums[: len(premiums) // slots * slots].reshape(-1, slots))
    daily = daily[~np.isnan(daily)]
    if len(daily) < 7:
        return 0.0
    doubt = STANDARD_ERRORS * daily.std(ddof=1) / np.sqrt(len(daily))
    return float(np.sign(daily.mean()) * max(abs(daily.mean()) - doubt, 0))


def _day_weights(days: Floats) -> Floats:
    """The known share of each day, fading with its age."""
    known = (~np.isnan(days)).mean(axis=1, keepdims=True)
    age_days = np.flatnonzero(known).max(initial=0) - np.arange(len(days))[:, None]
    weights: Floats = known * np.exp2(-np.abs(age_days) / HALF_LIFE_DAYS)
    return weights


def _terms(grid: DayGrid, prices: Floats, wind_share: Floats) -> list[tuple[Floats, float]]:
    angle = 2 * np.pi * grid.share_of_day
    features = [wave(turns * angle) for wave in (np.sin, np.cos) for turns in (1, 2)]
    features.append(3 * (prices - row_mean(prices)))
    features.append(3 * (wind_share - row_mean(wind_share.reshape(1, -1))))
    return [(feature, 0.0) for feature in features]

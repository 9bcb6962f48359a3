"""Ways in which a day's prices could turn out."""

import numpy as np

from planner.arrays import Floats
from planner.forecasting.forecast import HorizonForecast
from planner.forecasting.outlook import corrected_day_ahead
from planner.forecasting.wind_errors import ranked_paths
from planner.times import HOUR_S

PATHS = 384
FEWEST_ERROR_DAYS = 7
ERROR_HALF_LIFE_DAYS = 30
SIZE_HALF_LIFE_DAYS = 10
ERROR_SHARE = 0.7
"""Few schedules serve best when they lie closer together than the errors do."""
DEFAULT_HOURLY_CORRELATION = 0.8


def price_paths(forecast: HorizonForecast) -> Floats:
    """Equally likely paths (columns) of the day-ahead price in each interval (rows), per MWh.

    ::

        path = the forecast's mean + one recent day's prices about their own mean
        path = forecast + ERROR_SHARE · (± error[i] ± error[j]) / √2

    The first path is the forecast itself, and the recent days follow. i and j are past days, drawn
    with a fixed seed and with chances that halve with age. A pair makes far more distinct paths
    than there are days, with the same covariance. While there is little history the errors are
    made up, as wide as the forecast's own swing.

    Source: filtered historical simulation, as it is used for value at risk.
    """
    expected, learned = corrected_day_ahead(forecast), forecast.dynamics.prices
    paths = [expected[None]]
    if learned:
        slots = learned.slots[-len(forecast) :]
        shapes = learned.past_prices[:, slots]
        paths.append(expected.mean() + shapes - shapes.mean(axis=1, keepdims=True))
    count = PATHS - sum(map(len, paths))
    if learned and len(learned.past_errors) >= FEWEST_ERROR_DAYS:
        errors = _drawn_errors(_at_present_size(learned.past_errors), count)[:, slots]
    else:
        correlation = DEFAULT_HOURLY_CORRELATION ** (forecast.step_s / HOUR_S)
        ranks = ranked_paths(correlation, len(forecast), count).T
        errors = 2 * expected.std() * ((ranks + 0.5) / count - 0.5)
    return np.vstack([*paths, expected + errors]).T


def _at_present_size(errors: Floats) -> Floats:
    """Each day's errors (rows), scaled halfway in logarithms to the size of the last days'."""
    sizes = np.abs(errors - errors.mean(axis=1, keepdims=True)).mean(axis=1, keepdims=True)
    present = _chances(len(errors), SIZE_HALF_LIFE_DAYS) @ sizes
    scaled: Floats = errors * np.sqrt(present / np.maximum(sizes, 0.01 * present + 1e-12))
    return scaled


def _drawn_errors(errors: Floats, count: int) -> Floats:
    random = np.random.default_rng(0)
    days = random.choice(len(errors), (2, count), p=_chances(len(errors), ERROR_HALF_LIFE_DAYS))
    signs = random.choice([-1, 1], (2, count, 1))
    drawn: Floats = ERROR_SHARE * (signs * errors[days]).sum(axis=0) / np.sqrt(2)
    return drawn


def _chances(days: int, half_life_days: float) -> Floats:
    """Weights that sum to 1, for days from the oldest to the newest."""
    weights: Floats = np.exp2(np.arange(-days, 0) / half_life_days)
    return weights / float(weights.sum())

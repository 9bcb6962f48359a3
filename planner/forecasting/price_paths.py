"""Ways in which a day's prices could turn out."""

import numpy as np

from planner.arrays import Floats
from planner.forecasting.forecast import HorizonForecast
from planner.forecasting.outlook import corrected_day_ahead
from planner.forecasting.wind_errors import ranked_paths
from planner.times import HOUR_S

ERROR_DAYS = 90
SHAPE_DAYS = 14
FEWEST_PATHS = 48
DEFAULT_HOURLY_CORRELATION = 0.8


def price_paths(forecast: HorizonForecast) -> Floats:
    """Equally likely paths (columns) of the day-ahead price in each interval (rows), per MWh.

    ::

        path = forecast + the error of one recent day's forecast
        path = the forecast's mean + one recent day's prices about their own mean

    The first path is the forecast itself. While there is little history, paths with made-up
    errors fill up the number, as wide as the forecast's own swing.

    Source: historical simulation, as in Windkeel's design.
    """
    expected = corrected_day_ahead(forecast)
    paths = [expected[None]]
    if learned := forecast.dynamics.prices:
        shapes = learned.past_prices[-SHAPE_DAYS:, -len(forecast) :]
        paths.append(expected + learned.past_errors[-ERROR_DAYS:, -len(forecast) :])
        paths.append(expected.mean() + shapes - shapes.mean(axis=1, keepdims=True))
    if (missing := FEWEST_PATHS - sum(map(len, paths))) > 0:
        correlation = DEFAULT_HOURLY_CORRELATION ** (forecast.step_s / HOUR_S)
        ranks = ranked_paths(correlation, len(forecast), missing)
        paths.append(expected + 2 * expected.std() * ((ranks.T + 0.5) / missing - 0.5))
    return np.vstack(paths).T

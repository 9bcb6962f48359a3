"""A second opinion on the coming day-ahead prices, and the ways in which they may be wrong."""

from dataclasses import dataclass

import numpy as np

from planner.arrays import Floats
from planner.forecasting.history import DayGrid, filled, row_mean
from planner.forecasting.price_model import forecast_day_ahead
from planner.market import Market
from planner.table import Table
from planner.times import DAY_S

ERROR_DAYS = 8
"""Each of the last days' errors gives two scenarios: as it was, and reversed."""
CAUTION = 0.75
"""Holds back the second opinion for its first few days."""


@dataclass(frozen=True)
class PriceScenarios:
    """What history says of the last intervals of a table, whose prices are not yet cleared.

    `correction` is to be added to the forecast. `errors` has a column for each scenario, and their
    mean is zero. `next_day` is how the 24 hours after the table should lie about its closing level.
    """

    correction: Floats
    errors: Floats
    next_day: Floats


def learn_price_scenarios(past: Table, wind_share: Floats, market: Market) -> PriceScenarios | None:
    """Compare the given forecasts with Windkeel's own. That takes three days of cleared prices."""
    longer = past.window(past.start_s, past.end_s + DAY_S, ["day_ahead", "day_ahead_forecast"])
    grid, per_day = DayGrid.of(longer, market), DAY_S // past.step_s
    cleared, given = map(grid.by_day, longer.columns.values())
    wind = grid.by_day(np.append(wind_share, np.full(per_day, np.nan)))
    own = forecast_day_ahead(grid, cleared, wind)
    tested_days = np.flatnonzero(~np.isnan(own - cleared).any(axis=1))
    if len(tested_days) < 2:
        return None

    correction = _correction(own - given, cleared - given)
    correction[tested_days[-1] + 2 :] = 0  # it was tested one day ahead, and no further
    errors = (cleared - filled(given + correction, own))[tested_days[-ERROR_DAYS:]].T
    ahead = slice(int(np.searchsorted(grid.day_of_row, tested_days[-1] + 1)), len(past))
    closing_day, next_day = grid.by_row(own)[-2 * per_day :].reshape(2, -1)
    return PriceScenarios(
        filled(grid.by_row(correction)[ahead]),
        np.hstack([errors, -errors])[grid.slot_of_row[ahead]],
        filled(next_day - closing_day.mean()),
    )


def _correction(disagreement: Floats, error: Floats) -> Floats:
    """The part of the disagreement that has foretold the given forecast's error.

    A day's shape is judged by its steps, since a battery earns from near hours' differences.
    """
    level = row_mean(disagreement)
    shape_trust = _trust(np.diff(disagreement), np.diff(error))
    return shape_trust * (disagreement - level) + _trust(level, row_mean(error)) * level


def _trust(disagreement: Floats, error: Floats) -> float:
    """The regression coefficient, from 0 to 1, with calm and wild days weighed alike."""
    size = row_mean(error**2 + disagreement**2) + 1e-9
    foretold = row_mean(disagreement * error) / size
    claimed = row_mean(disagreement**2) / size
    return float(np.clip(np.nansum(foretold) / (np.nansum(claimed) + CAUTION), 0, 1))

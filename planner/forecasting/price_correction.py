"""A second opinion on the coming day-ahead prices, trusted as far as it has been right."""

from dataclasses import dataclass

import numpy as np

from planner.arrays import Floats, Ints, filled
from planner.forecasting.history import day_before, row_mean
from planner.forecasting.price_model import OwnPrices
from planner.model.table import Table
from planner.times import DAY_S

JUMP_HOURS = 8
"""Prices seldom jump at midnight. A gap between two days' levels closes at this pace."""
CAUTION = 0.75
"""Holds back the second opinion for its first few days."""
SHAPE_DAYS = 14
NEXT_LEVEL_SHARE = 0.5
"""Two days ahead the wind is not known, so only this much of a change in level is believed."""


@dataclass(frozen=True)
class PriceCorrection:
    """What history says of the last intervals of a table, whose prices are not yet cleared.

    `added` goes on top of their forecast, and `slots` are their times of day. `next_shape` is how
    the 24 hours after the table should lie about the mean of its last 24, and `midnight_step` is
    the usual change from a day's last price to the next day's first.

    `past_prices` and `past_errors` have a column for each slot and a row for each day, oldest
    first: the last days' cleared prices, and what each day's forecast missed.
    """

    added: Floats
    slots: Ints
    next_shape: Floats
    midnight_step: float
    past_prices: Floats
    past_errors: Floats

    def next_day(self, last_day: Floats) -> Floats:
        """The 24 hours after the table, going on from the prices of its last 24."""
        prices: Floats = last_day.mean() + self.next_shape
        fade = fading_jump(len(prices))
        return prices + float(last_day[-1] + self.midnight_step - prices[0]) * fade / float(fade[0])


def learn_price_correction(past: Table, model: OwnPrices) -> PriceCorrection | None:
    """Compare the given forecasts with Windkeel's own. That takes three days of cleared prices.

    ::

        corrected = given + trust · (own − given)
        trust     = Σ (own − given) · (cleared − given) / (Σ (own − given)² + CAUTION),  from 0 to 1

    Prices are in money per MWh, and each past day's terms are divided by that day's size. A day's
    level and its shape each have a trust of their own.

    Source: the combination of forecasts, after Bates and Granger (1969).
    """
    (grid, cleared, own), per_day = model, DAY_S // past.step_s
    given = grid.by_day(past.column("day_ahead_forecast"))
    tested_days = np.flatnonzero(~np.isnan(own - cleared).any(axis=1))
    if len(tested_days) < 2:
        return None

    first_opinion = filled(given, own)
    expected = first_opinion + filled(_correction(own - given, cleared - given))
    step = float(filled(row_mean((cleared[:, :1] - day_before(cleared)[:, -1:]).T))[0, 0])
    expected += _carried_over_midnight(cleared, expected, step)
    correction = filled(expected - first_opinion)
    correction[tested_days[-1] + 2 :] = 0  # it was tested one day ahead, and no further
    ahead = slice(int(np.searchsorted(grid.day_of_row, tested_days[-1] + 1)), len(past))
    last_day, next_day = grid.by_row(own)[-2 * per_day :].reshape(2, per_day)
    level_change = NEXT_LEVEL_SHARE * filled(next_day.mean() - last_day.mean())
    return PriceCorrection(
        added=grid.by_row(correction)[ahead],
        slots=grid.slot_of_row[ahead],
        next_shape=filled(next_day - next_day.mean()) + level_change,
        midnight_step=step,
        past_prices=cleared[tested_days[-SHAPE_DAYS:]],
        past_errors=(cleared - expected)[tested_days],
    )


def fading_jump(per_day: int) -> Floats:
    """The share of a jump at midnight that is left in each interval of the day after."""
    hours: Floats = np.arange(1.0, per_day + 1) * 24 / per_day
    return np.exp(-hours / JUMP_HOURS)


def _carried_over_midnight(cleared: Floats, expected: Floats, usual_step: float) -> Floats:
    """What each day's forecast should add, to go on from the last price of the day before."""
    last = day_before(cleared)[:, -1:]
    carried = filled((last + usual_step - expected[:, :1]) * fading_jump(cleared.shape[1]))
    error = cleared - expected
    return _trust(carried - row_mean(carried), error - row_mean(error)) * carried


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

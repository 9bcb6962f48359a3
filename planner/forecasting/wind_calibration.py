"""Quantiles of wind power from a point forecast, by how such forecasts turned out before.

Power is a share of capacity here. Errors are small near 0 and 1 and large in between; on the
angle arcsin(√share) they are about the same size everywhere.
"""

from statistics import NormalDist

import numpy as np

from planner.arrays import Floats
from planner.times import DAY_S, HOUR_S

LEVELS = np.array([2, *range(5, 100, 5), 98]) / 100
DEFAULT_ERROR = 0.2
"""Standard deviation of the angle with no history: 20 % of capacity at half power."""
DEFAULT_HOURS = 24
"""That default weighs as much as this many hours of like forecasts."""
HALF_LIFE_DAYS = 60
REACH = 0.16
"""Forecasts whose angles differ by less than this are alike."""

_KNOT_STEP = np.pi / 48
_DEFAULT_SCORES = np.array([NormalDist().inv_cdf((n + 0.5) / 50) for n in range(50)])


def calibrated_quantiles(forecast: Floats, outcome: Floats, step_s: int, first_row: int) -> Floats:
    """Quantiles at `LEVELS` for the rows from `first_row`, learned from rows with both values.

    An analogue ensemble. For a forecast f, each past pair (f[i], y[i]) of forecast and outcome with
    |arcsin √f[i] − arcsin √f| < REACH gives one member and its weight::

        member[i] = y[i] + (f − f[i])
        weight[i] = hours[i] · 2^(−age_days[i] / HALF_LIFE_DAYS)

    The quantiles are those of the weighted members, mixed with a default spread that stands in
    while there are few. All powers are shares of capacity, from 0 to 1.

    Source: the idea is that of Delle Monache and others, Monthly Weather Review 141(10), 2013.
    """
    angle = np.arcsin(np.sqrt(forecast))
    paired = ~np.isnan(forecast + outcome)
    age_days = (first_row - np.arange(len(forecast))).clip(0) * step_s / DAY_S
    hours = step_s / HOUR_S * np.exp2(-age_days / HALF_LIFE_DAYS)
    knots = np.rint(angle[first_row:] / _KNOT_STEP) * _KNOT_STEP
    quantiles = np.full((len(knots), len(LEVELS)), np.nan)
    for knot in np.unique(knots[~np.isnan(knots)]):
        alike, share = paired & (np.abs(angle - knot) < REACH), np.sin(knot) ** 2
        at_knot = _quantiles(_moved(outcome[alike], share - forecast[alike]), hours[alike], knot)
        rows = knots == knot
        quantiles[rows] = _moved(at_knot, forecast[first_row:][rows, None] - share)
    return quantiles


def _moved(shares: Floats, change: Floats) -> Floats:
    """Outcomes under a slightly different forecast. A farm that stood still would still do so."""
    return np.where(shares > 0, np.clip(shares + change, 0, 1), 0.0)


def _quantiles(outcomes: Floats, hours: Floats, angle: float) -> Floats:
    """Quantiles of outcomes weighted in hours, mixed with the default around an angle."""
    default = np.sin(np.clip(angle + DEFAULT_ERROR * _DEFAULT_SCORES, 0, np.pi / 2)) ** 2
    values = np.concatenate([outcomes, default])
    order = np.argsort(values)
    weights = np.append(hours, np.full_like(default, DEFAULT_HOURS / len(default)))[order]
    middles = np.cumsum(weights) - weights / 2
    return np.asarray(np.interp(LEVELS * weights.sum(), middles, values[order]))

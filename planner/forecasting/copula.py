"""Wind errors as normal scores that follow an AR(1) process: a Gaussian copula."""

from functools import lru_cache
from statistics import NormalDist

import numpy as np

from planner.arrays import Floats, Numbers
from planner.wind import WindForecast

_SCORES = np.linspace(-5, 5, 1001)
_LEVELS = np.array([NormalDist().cdf(score) for score in _SCORES])


def level_of(score: Numbers) -> Floats:
    """The standard normal distribution function."""
    return np.asarray(np.interp(score, _SCORES, _LEVELS))


def score_of(level: Numbers) -> Floats:
    """The inverse of `level_of`."""
    return np.asarray(np.interp(level, _LEVELS, _SCORES))


def middle_levels(count: int) -> Floats:
    """The middles of equal slices of probability."""
    return (np.arange(count) + 0.5) / count


def wind_at(wind: WindForecast, levels: Floats) -> Floats:
    """Each interval's wind at its own row of levels."""
    offsets = 2.0 * np.arange(len(wind))[:, None]
    knots = (wind.levels + offsets).ravel()
    return np.asarray(np.interp(levels + offsets, knots, wind.power_mw.ravel()))


def slice_transitions(correlations: Floats, slices: int) -> Floats:
    """For each correlation, the chances of moving from one slice of probability to another."""
    result: Floats = _transition_table(slices)[
        np.rint(np.clip(correlations, 0, 1) * 100).astype(int)
    ]
    return result


@lru_cache(maxsize=8)
def _transition_table(slices: int) -> Floats:
    """Transitions at the correlations 0, 0.01 and so on to 1."""
    correlation = np.linspace(0, 1, 101)[:, None, None, None]
    within = score_of(middle_levels(slices * 16)).reshape(slices, -1, 1)
    edges = score_of(np.arange(1, slices) / slices)
    scatter = np.sqrt(np.maximum(1 - correlation**2, 1e-12))
    below = level_of((edges - correlation * within) / scatter).mean(axis=2)
    return np.diff(below, axis=2, prepend=0, append=1)

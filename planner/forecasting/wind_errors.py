"""Wind errors that persist: normal scores in an AR(1) process, as states and as paths."""

from functools import lru_cache
from statistics import NormalDist

import numpy as np

from planner.arrays import Floats, Ints

CORRELATION_STEPS = 200


def middle_levels(count: int) -> Floats:
    """The middles of equal slices of probability."""
    return (np.arange(count) + 0.5) / count


def slice_transitions(correlations: Floats, slices: int) -> Floats:
    """For each correlation from 0 to 1, the chances of moving between slices of probability."""
    return _transition_table(slices)[np.rint(correlations * CORRELATION_STEPS).astype(np.intp)]


def ranked_paths(correlation: float, intervals: int, count: int) -> Ints:
    """Each path's rank (columns) in each interval (rows).

    Every interval has every rank once, so that its forecast is met without sampling error. The
    paths are the same at every call.
    """
    scores = np.random.default_rng(0).standard_normal((intervals, count))
    scores[1:] *= np.sqrt(1 - correlation**2)
    for t in range(1, intervals):
        scores[t] += correlation * scores[t - 1]
    return scores.argsort(axis=1).argsort(axis=1)


@lru_cache(maxsize=8)
def _transition_table(slices: int) -> Floats:
    level_of, score_of = (
        np.vectorize(f, otypes=[float]) for f in (NormalDist().cdf, NormalDist().inv_cdf)
    )
    correlation = np.linspace(0, 1, CORRELATION_STEPS + 1)[:, None, None, None]
    scatter = np.sqrt(np.maximum(1 - correlation**2, 1e-12))
    within = score_of(middle_levels(slices * 8)).reshape(slices, -1, 1)
    edges = score_of(np.arange(1, slices) / slices)
    below = level_of((edges - correlation * within) / scatter).mean(axis=2)
    return np.diff(below, axis=2, prepend=0, append=1)

"""How long each row lasts, in a file that gives only one time for it."""

import numpy as np

from planner.arrays import Ints
from planner.times import HOUR_S, MINUTE_S

STEADY_ROWS = 6
"""So many equal steps in a row are a resolution. Fewer may be missing rows."""
SHORTEST_GUESS_S = 5 * MINUTE_S


def row_lengths_s(starts_s: Ints, default_s: int) -> Ints:
    """Lengths for rising start times: the resolution around each row, and never over an hour."""
    steps_s = np.diff(starts_s)
    if not len(steps_s):
        return np.full(len(starts_s), default_s)
    firsts = np.flatnonzero(np.diff(steps_s, prepend=0))
    counts = np.diff(firsts, append=len(steps_s))
    steady = firsts[(counts >= STEADY_ROWS) & (steps_s[firsts] <= HOUR_S)]
    if len(steady):
        latest = np.searchsorted(steady, np.arange(len(starts_s)), side="right") - 1
        usual_s = steps_s[steady[np.maximum(latest, 0)]]
    else:
        usual_s = np.full(len(starts_s), _unsteady_step_s(steps_s, default_s))
    # A logger's clock wanders: a row lasts until the next unless one is plainly missing.
    until_next_s = np.append(steps_s, usual_s[-1])
    return np.where(until_next_s < 1.5 * usual_s, until_next_s, usual_s)


def _unsteady_step_s(steps_s: Ints, default_s: int) -> int:
    shared_s = int(np.gcd.reduce(steps_s, initial=HOUR_S))
    if shared_s < SHORTEST_GUESS_S:
        return min(int(np.median(steps_s)), HOUR_S)
    return shared_s if shared_s in steps_s else int(np.gcd(shared_s, default_s))

"""Keeping within a day's allowance of discharge, where it pays best."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from planner.arrays import Floats
from planner.strategies.energy_value.policy import power_along
from planner.strategies.protocol import Commitment

WEAR_LADDER = 1.5 ** np.arange(-11, 3)
"""The prices on discharge that are tried, as shares of the span of the market's prices."""


def within_cycle_cap(
    solve: Callable[[Commitment], Floats], commitment: Commitment, prices: Floats
) -> Floats:
    """The solution whose discharge keeps to the commitment's allowance, on each path.

    A cap acts as a further price λ on each MWh discharged, its Lagrange multiplier. λ is raised
    until the allowance holds, and the solutions on its two sides are mixed to use it in full::

        solution = s · solve(λ below) + (1 − s) · solve(λ above),   so that discharge = allowance

    `solve` gives arrays of one shape, with a column for each path. The first is stored energy in
    MWh, as from `walk`. Where no λ is enough, the highest stands, and control holds the cap.
    """
    best = solve(commitment)
    if commitment.discharge_left_mwh == np.inf:
        return best
    over_mwh = _excess_mwh(best[0], commitment)
    for extra_wear in WEAR_LADDER * (np.ptp(np.append(prices, 0)) + 1):
        if not (is_over := over_mwh > 1e-9).any():
            break
        tighter = solve(replace(commitment, extra_wear=extra_wear))
        excess_mwh = _excess_mwh(tighter[0], commitment)
        kept = np.maximum(-excess_mwh, 0) / np.maximum(over_mwh - excess_mwh, 1e-9)
        best = np.where(is_over, tighter + kept * (best - tighter), best)
        over_mwh = np.where(is_over, excess_mwh, over_mwh)
    return best


def _excess_mwh(path_mwh: Floats, commitment: Commitment) -> Floats:
    power_mw = power_along(path_mwh[: commitment.today + 1], commitment)
    delivered_mwh: Floats = np.maximum(power_mw, 0).sum(axis=0) * commitment.market.hours
    return delivered_mwh - commitment.discharge_left_mwh

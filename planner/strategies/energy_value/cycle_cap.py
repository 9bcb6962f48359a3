"""Keeping within a day's allowance of discharge, where it pays best."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from planner.arrays import Floats
from planner.strategies.energy_value.policy import power_along
from planner.strategies.protocol import Commitment

HALVINGS = 9
SLACK_MWH = 1e-9


def within_cycle_cap(
    solve: Callable[[Commitment], Floats], commitment: Commitment, prices: Floats
) -> Floats:
    """The solution whose discharge keeps to the commitment's allowance, on each path.

    A cap acts as a further price λ on each MWh discharged, its Lagrange multiplier. λ is found by
    bisection, and the solutions on its two sides are mixed to use the allowance in full::

        solution = s · solve(λ below) + (1 − s) · solve(λ above),   so that discharge = allowance

    `solve` gives arrays of one shape, with a column for each path. The first is stored energy in
    MWh, as from `walk`. Where no λ is enough, the highest stands, and control holds the cap.
    """
    over = solve(commitment)
    if commitment.discharge_left_mwh == np.inf or _excess_mwh(over, commitment).max() <= SLACK_MWH:
        return over
    too_low = np.zeros(over.shape[-1])
    enough = too_low + 2 * np.ptp(np.append(prices, 0)) + 1
    within = solve(replace(commitment, extra_wear=enough))
    for _ in range(HALVINGS):
        middle = (too_low + enough) / 2
        tried = solve(replace(commitment, extra_wear=middle))
        is_over = _excess_mwh(tried, commitment) > SLACK_MWH
        over, too_low = np.where(is_over, tried, over), np.where(is_over, middle, too_low)
        within, enough = np.where(is_over, within, tried), np.where(is_over, enough, middle)
    over_mwh, spare_mwh = _excess_mwh(over, commitment), -_excess_mwh(within, commitment)
    share = np.clip(spare_mwh / np.maximum(over_mwh + spare_mwh, SLACK_MWH), 0, 1)
    return np.where(over_mwh > SLACK_MWH, within + share * (over - within), over)


def _excess_mwh(solution: Floats, commitment: Commitment) -> Floats:
    power_mw = power_along(solution[0], commitment)[: commitment.today]
    delivered_mwh: Floats = np.maximum(power_mw, 0).sum(axis=0) * commitment.market.hours
    return delivered_mwh - commitment.discharge_left_mwh

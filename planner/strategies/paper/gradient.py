"""The modified gradient descent of the paper's section IV, mended so that it always ends.

It departs from the printed algorithm in these ways:

1. Back-tracking gives up after `MOST_HALVINGS`. As printed it never ends once a mode flips.
2. A step is taken only if it meets (4)-(11). As printed, a shortened flip breaks (11).
3. When no step is found, the bids alone are searched.
4. A small gain ends the search after back-tracking too, and not only after a full step.
5. Where the ESS module leaves an interval idle, either mode fits, and the present one is kept.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from planner.arrays import Floats
from planner.errors import InputError
from planner.strategies.paper.model import Offer, PaperModel
from planner.strategies.paper.modules import bidding_module, ess_module

BACKTRACKING_FACTOR = 0.5
"""The paper's β."""
MOST_HALVINGS = 20
MOST_ITERATIONS = 100
"""The paper's K."""
SMALLEST_GAIN = 1e-6
"""The paper's ε, as a share of the objective."""
STARTS = 3
MOST_INTERVALS = 200
TOLERANCE = 1e-8


class Descent(NamedTuple):
    """Where a search ended, and its objective at the start and after each iteration.

    `stalled_at` is the objective at which the printed steps first found no better, valid offer.
    """

    offer: Offer
    profits: list[float]
    stalled_at: float | None


def solve_gradient(model: PaperModel, quantile_mw: Floats, count: int = STARTS) -> Offer:
    """The best of the local optima that several starts lead to."""
    if len(model) > MOST_INTERVALS:
        raise InputError(
            f"the gradient solver takes up to {MOST_INTERVALS} intervals, and this horizon has "
            f"{len(model)}: plan one day, or use the exact solver"
        )
    descents = (descend(model, start) for start in starts(model, quantile_mw, count))
    return max(descents, key=lambda descent: descent.profits[-1]).offer


def starts(model: PaperModel, quantile_mw: Floats, count: int) -> Iterator[Offer]:
    """The paper's start, an idle battery and the quantile bid; then seeded, random reserves."""
    storage, random = model.storage, np.random.default_rng(0)
    wanted_mwh = np.zeros(len(model))
    for _ in range(count):
        reserves_mw = model.reserves_mw(storage.nearest_gains_mwh(wanted_mwh))
        yield Offer(np.clip(quantile_mw, *model.bid_range(*reserves_mw)), *reserves_mw)
        wanted_mwh = random.uniform(storage.least_gain_mwh, storage.most_gain_mwh)


def descend(model: PaperModel, start: Offer, *, conventional: bool = False) -> Descent:
    """Improve an offer that meets the constraints.

    The conventional variant of Fig. 3 bounds the bids by the previous iteration's reserves.
    """
    offer, profits, stalled_at = start, [model.profit(start)], None
    for _ in range(MOST_ITERATIONS):
        slopes = model.gradient(offer)
        reserved = Offer(offer.bid_mw, *ess_module(model, offer, slopes))
        bids_alone = offer._replace(bid_mw=bidding_module(model, offer, slopes))
        bid_mw = bids_alone.bid_mw if conventional else bidding_module(model, reserved, slopes)
        to_beat = profits[-1] + SMALLEST_GAIN * max(abs(profits[-1]), 1)
        better = _backtrack(model, offer, reserved._replace(bid_mw=bid_mw), to_beat)
        if better is None:
            stalled_at = profits[-1] if stalled_at is None else stalled_at
            better = _backtrack(model, offer, bids_alone, to_beat)
        if better is None:
            break
        offer = better
        profits.append(model.profit(offer))
    return Descent(offer, profits, stalled_at)


def shortened(offer: Offer, target: Offer, step: float) -> Offer:
    """A step of size γ that keeps the target's modes: the other mode's reserve goes at once."""
    bid_mw, charge_mw, discharge_mw = (
        here + step * (there - here) for here, there in zip(offer, target, strict=True)
    )
    return Offer(
        bid_mw,
        np.where(target.discharge_mw > 0, 0, charge_mw),
        np.where(target.charge_mw > 0, 0, discharge_mw),
    )


def _backtrack(model: PaperModel, offer: Offer, target: Offer, to_beat: float) -> Offer | None:
    for halvings in range(MOST_HALVINGS + 1):
        trial = shortened(offer, target, BACKTRACKING_FACTOR**halvings)
        if model.profit(trial) > to_beat and model.breach(trial) <= TOLERANCE:
            return trial
    return None

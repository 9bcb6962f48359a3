"""The two sub-problems that each iteration of the paper's algorithm solves."""

import warnings
from functools import partial
from typing import Any

import numpy as np
from scipy.optimize import Bounds, LinearConstraint, milp

from planner.arrays import Floats
from planner.strategies.paper.model import Offer, PaperModel

OPTIONS: Any = {
    "mip_rel_gap": 0.01,  # the module only gives a direction
    "node_limit": 200,  # unlike a time limit, this gives the same answer on every machine
    "mip_heuristic_run_feasibility_jump": False,  # it takes most of a small problem's time
}


def ess_module(model: PaperModel, offer: Offer, slopes: Offer) -> tuple[Floats, Floats]:
    """(13)-(21): the reserves that are best for the linearised objective, at the offer's bids.

    The variables are the charge reserves, the discharge reserves, the modes and the energies.
    """
    storage, count = model.storage, len(model)
    zeros, ones = np.zeros(count), np.ones(count)
    same, none = np.eye(count), np.zeros((count, count))
    least_charge_mw, discharge_mw = model.reserves_mw(storage.least_gain_mwh)
    charge_mw, _ = model.reserves_mw(storage.most_gain_mwh)
    charge_mw = np.clip(model.wind.highest_mw - offer.bid_mw, offer.charge_mw, charge_mw)
    discharge_mw = np.clip(offer.bid_mw - model.wind.lowest_mw, offer.discharge_mw, discharge_mw)

    gains = [same * model.gain_mwh(*unit) for unit in ((ones, zeros), (zeros, ones))]
    rows = np.block(
        [
            [same, none, -same * charge_mw, none],  # (14), (16)
            [none, same, same * discharge_mw, none],  # (15), (17), (18)
            [*gains, none, np.eye(count, k=-1) - same],  # (19)
        ]
    )
    balance_mwh = np.append(-storage.lowest_mwh[0], zeros[1:])
    solve = partial(
        milp,
        -np.concatenate([slopes.charge_mw, slopes.discharge_mw, zeros, zeros]),  # (13)
        integrality=np.repeat([0, 0, 1, 0], count),
        bounds=Bounds(  # (20), (21)
            np.concatenate([least_charge_mw, zeros, zeros, storage.lowest_mwh[1:]]),
            np.concatenate([charge_mw, discharge_mw, ones, storage.highest_mwh[1:]]),
        ),
        constraints=LinearConstraint(
            rows,
            np.concatenate([-np.inf * ones, -np.inf * ones, balance_mwh]),
            np.concatenate([zeros, discharge_mw, balance_mwh]),
        ),
        options=OPTIONS.copy(),
    )
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Unrecognized options")  # scipy hands them on to HiGHS
        found = solve().x
    if found is None:
        return offer.charge_mw, offer.discharge_mw
    gain_mwh = model.gain_mwh(found[:count], found[count : 2 * count])
    return model.reserves_mw(storage.nearest_gains_mwh(gain_mwh))  # clears the solver's tolerance


def bidding_module(model: PaperModel, offer: Offer, slopes: Offer) -> Floats:
    """(22)-(24), beside the offer's reserves. Each bid goes to the bound that its slope favours."""
    lowest_mw, highest_mw = model.bid_range(offer.charge_mw, offer.discharge_mw)
    # At the quantile start the slope is zero, and its rounding error must not pick a side.
    level = np.abs(slopes.bid_mw) <= 1e-9 * np.abs(model.prices.day_ahead)
    favoured_mw = np.where(slopes.bid_mw > 0, highest_mw, lowest_mw)
    return np.clip(np.where(level, offer.bid_mw, favoured_mw), lowest_mw, highest_mw)

"""How long to count on a limit that the battery reports."""

import math
from typing import NamedTuple, TypeAlias

import numpy as np

from planner.arrays import Floats, Numbers
from planner.model.envelope import UNBOUNDED, Envelope
from planner.model.plant import Battery

TAPER_SHARE = 0.15
"""This near full or empty, as a share of the usable energy, a limit is normal and soon passes."""
STEP_SHARE = 0.05
"""A limit that creeps is news each time it has fallen by this share of the rating."""
Steps: TypeAlias = tuple[tuple[float, float], ...]
"""Since when the limit has been no higher than what: times that rise, and powers that fall."""


class Derating(NamedTuple):
    """A limit is expected to last as long again as it has lasted, and in the end for good."""

    seen_s: float = 0.0
    charge: Steps = ()
    discharge: Steps = ()

    def after(
        self, now_s: float, limits: Envelope, energy_mwh: float, battery: Battery
    ) -> "Derating":
        """With the limits of one more reading."""
        if limits is UNBOUNDED:
            return Derating()
        charge_mw, discharge_mw = -float(limits.lowest_mw), float(limits.highest_mw)
        margin_mwh, is_away = TAPER_SHARE * battery.usable_mwh, charge_mw == discharge_mw == 0
        is_full = energy_mwh > battery.max_mwh - margin_mwh and not is_away
        is_empty = energy_mwh < battery.min_mwh + margin_mwh and not is_away
        charge = _stepped(self.charge, now_s, charge_mw, battery.charge_mw, is_full)
        discharge = _stepped(self.discharge, now_s, discharge_mw, battery.discharge_mw, is_empty)
        return Derating(now_s, charge, discharge) if charge or discharge else Derating()

    def lasted(self, seconds: Numbers) -> Envelope:
        """The limits that have held for so long."""
        if not self.charge and not self.discharge:
            return UNBOUNDED
        since_s = self.seen_s - seconds
        return Envelope(-_since(self.charge, since_s), _since(self.discharge, since_s))


def _stepped(steps: Steps, now_s: float, mw: float, rated_mw: float, is_normal: bool) -> Steps:
    if mw > (1 - STEP_SHARE) * rated_mw:
        return ()
    looser = tuple(step for step in steps if step[1] > mw and step[0] <= now_s)
    if looser != steps:  # the limit has eased, and was no higher than this before either
        return (*looser, (min(steps[len(looser)][0], now_s), mw))
    is_news = not steps or mw < steps[-1][1] - STEP_SHARE * rated_mw
    return (*steps, (now_s, mw)) if is_news and not is_normal else steps


def _since(steps: Steps, since_s: Numbers) -> Floats:
    limits_mw = np.array([math.inf, *(mw for _, mw in steps)])
    return limits_mw[np.searchsorted([time_s for time_s, _ in steps], since_s, side="right")]

"""The storage constraints (9)-(11), as bounds that some plan always meets."""

from dataclasses import dataclass

import numpy as np

from planner.arrays import Floats
from planner.model.plant import Battery

SLACK_MWH = 1e-9


@dataclass(frozen=True)
class Corridor:
    """Bounds on each interval's gain of stored energy, and on the energy at each boundary.

    Every level within the bounds lies on a path from the first level to the last.
    """

    least_gain_mwh: Floats
    most_gain_mwh: Floats
    lowest_mwh: Floats
    highest_mwh: Floats

    @property
    def is_open(self) -> bool:
        return bool(
            (self.lowest_mwh <= self.highest_mwh + SLACK_MWH).all()
            and (self.least_gain_mwh <= self.most_gain_mwh).all()
        )

    def nearest_gains_mwh(self, wanted_mwh: Floats) -> Floats:
        """Gains that follow those wanted for as long as the bounds allow."""
        path_mwh = [self.lowest_mwh[0]]
        for t, gain_mwh in enumerate(np.clip(wanted_mwh, self.least_gain_mwh, self.most_gain_mwh)):
            level_mwh = max(path_mwh[-1] + gain_mwh, self.lowest_mwh[t + 1])
            path_mwh.append(min(level_mwh, self.highest_mwh[t + 1]))
        return np.diff(path_mwh)


def corridor(
    battery: Battery, start_mwh: float, least_mwh: Floats, most_mwh: Floats, needed_mwh: Floats
) -> Corridor:
    """The corridor for gains between `least_mwh` ≤ 0 and `most_mwh` ≥ 0.

    `needed_mwh` is the charging that the grid limit asks for. If the battery cannot take all of
    it, the same share of each interval's need is kept, as large as it can be.
    """

    def keeping(share: float) -> Corridor:
        kept_mwh = share * np.minimum(needed_mwh, most_mwh)
        return _narrowed(battery, start_mwh, np.where(kept_mwh > 0, kept_mwh, least_mwh), most_mwh)

    if (whole := keeping(1)).is_open:
        return whole
    share = 0.0
    for step in 0.5 ** np.arange(1, 11):
        share += step * keeping(share + step).is_open
    return keeping(share)


def _narrowed(battery: Battery, start_mwh: float, least_mwh: Floats, most_mwh: Floats) -> Corridor:
    """A battery outside its band returns as fast as its reserves allow, and ends at the edge."""
    fall_mwh, rise_mwh = (np.append(0, np.cumsum(gain)) for gain in (least_mwh, most_mwh))
    fastest_fall_mwh = np.append(0, np.cumsum(np.minimum(least_mwh, 0)))
    lowest_mwh = np.minimum(battery.min_mwh, start_mwh + rise_mwh)
    highest_mwh = np.maximum(battery.max_mwh, start_mwh + fastest_fall_mwh)
    lowest_mwh[-1] = highest_mwh[-1] = np.clip(start_mwh, lowest_mwh[-1], highest_mwh[-1])  # (11)
    lowest_mwh[0] = highest_mwh[0] = start_mwh

    def floor(bound_mwh: Floats, forward_mwh: Floats, backward_mwh: Floats) -> Floats:
        reached = forward_mwh + np.maximum.accumulate(bound_mwh - forward_mwh)
        needed = backward_mwh + np.maximum.accumulate((bound_mwh - backward_mwh)[::-1])[::-1]
        return np.asarray(np.maximum(reached, needed))

    return Corridor(
        least_mwh,
        most_mwh,
        lowest_mwh=floor(lowest_mwh, fall_mwh, rise_mwh),
        highest_mwh=-floor(-highest_mwh, -rise_mwh, -fall_mwh),
    )

"""Telling a wind sensor that has frozen from a wind that is steady."""

import math
from dataclasses import dataclass, field

from controller.core.messages import WindReading

CHANGES = 8
"""How many of the last changes of value are remembered."""
DISTINCT = 6
"""With fewer different values among them, the sensor is coarse, and may well repeat."""
LIVELY_WITHIN_S = 600
"""If they took longer than this, the readings come in steps, as a replay's do."""
SHORTEST_S = 120
"""A value is frozen once it has stood this long, and twice as long as those changes took."""


@dataclass
class FreezeWatch:
    """`times_s` and `values_mw` are the last changes. `since_s` is when a frozen value began."""

    times_s: list[float] = field(default_factory=list)
    values_mw: list[float] = field(default_factory=list)
    since_s: float | None = None

    def take(self, reading: WindReading, *, may_be_steady: bool) -> None:
        """Take a reading. One that is steady for a reason leaves nothing to judge the next by."""
        now_s, times_s, values_mw = reading.time_s, self.times_s, self.values_mw
        if not values_mw or reading.power_mw != values_mw[-1] or now_s < times_s[-1]:
            self.times_s = [*times_s[1 - CHANGES :], now_s]
            self.values_mw = [*values_mw[1 - CHANGES :], reading.power_mw]
            self.since_s = None
        elif may_be_steady and self.since_s is None:
            self.times_s, self.values_mw = [now_s], [reading.power_mw]
        elif now_s - times_s[-1] >= self._longest_repeat_s():
            self.since_s = times_s[-1]

    def _longest_repeat_s(self) -> float:
        took_s = self.times_s[-1] - self.times_s[0]
        if len(set(self.values_mw)) < DISTINCT or took_s > LIVELY_WITHIN_S:
            return math.inf
        return max(SHORTEST_S, 2 * took_s)

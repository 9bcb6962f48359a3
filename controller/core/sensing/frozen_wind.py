"""Telling a wind sensor that has frozen from a wind that is steady."""

import math
from dataclasses import dataclass, field

from controller.core.messages import WindReading
from controller.core.sensing.evidence import NO_EVIDENCE, PROOF, Evidence
from controller.core.sensing.grid_meter import MeterState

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
    doubt: Evidence = NO_EVIDENCE
    since_s: float | None = None

    def take(
        self,
        reading: WindReading,
        seconds: float,
        meter: MeterState | None,
        *,
        is_curtailed: bool,
        is_at_an_end: bool,
    ) -> None:
        """Take a reading, some seconds after the last. What curtailment does is not the wind's."""
        now_s, times_s, values_mw = reading.time_s, self.times_s, self.values_mw
        if not values_mw or reading.power_mw != values_mw[-1] or now_s < times_s[-1]:
            kept = slice(0) if is_curtailed else slice(1 - CHANGES, None)
            self.times_s = [*times_s[kept], now_s]
            self.values_mw = [*values_mw[kept], reading.power_mw]
            self.doubt, self.since_s = NO_EVIDENCE, None
        elif is_curtailed or is_at_an_end:
            self.doubt = NO_EVIDENCE
        # A meter that stands still too may come through the same frozen gateway.
        elif meter and meter.changed_s > times_s[-1] + seconds:
            is_belied = meter.surprise == PROOF and self.has_stood(now_s - self._longest_repeat_s())
            self.doubt = PROOF if is_belied else NO_EVIDENCE
        else:
            self.doubt = self.doubt.plus(seconds / self._longest_repeat_s())
        if self.doubt.stands:
            self.since_s = times_s[-1]

    def has_stood(self, since_s: float) -> bool:
        return bool(self.times_s) and self.times_s[-1] <= since_s

    def _longest_repeat_s(self) -> float:
        took_s = self.times_s[-1] - self.times_s[0]
        if len(set(self.values_mw)) < DISTINCT or took_s > LIVELY_WITHIN_S:
            return math.inf
        return max(SHORTEST_S, 2 * took_s)

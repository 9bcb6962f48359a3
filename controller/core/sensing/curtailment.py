"""Finding that someone else holds the farm back."""

from controller.core.messages import WindReading
from controller.core.sensing.evidence import NO_EVIDENCE, Approach

CAPACITY_SHARE, FREE_SHARE = 0.03, 0.1
"""Output is held back if it lacks both: this share of capacity, and of what it could be."""
STRIDE = 0.01
"""As a share of capacity. A farm that rises by this much is only slow to follow a lifted limit."""
PATIENCE_S, HIDDEN_S = 20, 600
"""How long it takes to find it or its end, and to find its end while our own limit hides that."""
HELD_BACK = "someone else holds the farm below its available_mw, so the battery does not discharge"


class CurtailmentWatch:
    def __init__(self, capacity_mw: float) -> None:
        self.evidence = NO_EVIDENCE
        self._least_mw = CAPACITY_SHARE * capacity_mw
        self._approach = Approach(STRIDE * capacity_mw)

    def take(self, reading: WindReading, limit_mw: float | None, seconds: float) -> None:
        """Take a reading, with our own limit and the time since the one before."""
        power_mw, available_mw = reading.power_mw, reading.available_mw or 0.0
        free_mw = available_mw if limit_mw is None else min(available_mw, limit_mw)
        lacks = free_mw > 0 and free_mw - power_mw > max(self._least_mw, FREE_SHARE * free_mw)
        has_fallen = power_mw < self._approach.last_mw - self._approach.stride_mw
        progress = self._approach.take(power_mw, lacks)
        # A gap that opens with no fall may come from a limit that was lifted a moment ago.
        may_rise = progress == "nearing" or (progress == "begun" and not has_fallen)
        if may_rise and not self.evidence.stands:
            self.evidence = NO_EVIDENCE
        else:
            fades_s = HIDDEN_S if self.evidence.stands and free_mw < available_mw else PATIENCE_S
            self.evidence = self.evidence.after(seconds, lacks, PATIENCE_S, fades_s)

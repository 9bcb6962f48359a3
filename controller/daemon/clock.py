"""The daemon's clock."""

import time


class Clock:
    """The wall clock, or the simulator's, which stands still between ticks."""

    def __init__(self, *, simulated: bool) -> None:
        self.simulated = simulated
        self.tick_s: float | None = None

    @property
    def started(self) -> bool:
        """A simulated clock has no time until its first tick."""
        return not self.simulated or self.tick_s is not None

    def now_s(self) -> float:
        return round(time.time(), 3) if self.tick_s is None else self.tick_s

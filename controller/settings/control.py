"""The `[controller]` section."""

from typing import Literal

from pydantic import Field

from planner.model.config_section import ConfigSection


class ControllerSettings(ConfigSection):
    """Real-time control."""

    stale_after_seconds: float = Field(default=30, gt=0, le=3600)
    """A reading this old no longer counts, and the battery goes to zero."""
    valid_for_seconds: float = Field(default=60, gt=0, le=3600)
    """How long the plant may hold a setpoint."""
    heartbeat_seconds: float = Field(default=5, gt=0)
    """The longest wait between setpoints. It is at most a third of `valid_for_seconds`."""
    max_skew_seconds: float = Field(default=5, ge=0, le=3600)
    """A message dated further ahead than this is rejected."""
    publishes_on_change: tuple[Literal["wind", "battery", "meter"], ...] = ()
    """Sensors that stay silent while their value holds."""
    on_change_stale_after_seconds: float = Field(default=900, gt=0, le=86400)
    """`stale_after_seconds` for those sensors."""
    follow_within_seconds: float = Field(default=60, gt=0)
    """A battery that misses its setpoint for this long raises an alarm."""
    smoothing_seconds: float = Field(default=0, ge=0, le=3600)
    """The battery answers the wind's mean over about this long, and not each gust. 0 is off."""
    deadband_mw: float = Field(default=0, ge=0, le=100_000)
    """A smaller battery power, or a smaller change of it, is not asked for. 0 is off."""
    ramp_mw_per_minute: float | None = Field(default=None, gt=0, le=1_000_000)
    """The fastest change of the battery's setpoint, except for protection. Default: no limit."""
    shadow: bool = False
    """Decide and record, but command nothing and write no bid files."""
    clock: Literal["wall", "simulated"] = "wall"
    """With "simulated", time is the simulator's, in lock step. Never use it on a real plant."""

    def reading_lifetime_s(self, sensor: str) -> float:
        """How long a sensor's reading counts."""
        is_on_change = sensor in self.publishes_on_change
        return self.on_change_stale_after_seconds if is_on_change else self.stale_after_seconds

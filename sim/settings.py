"""The `[simulator]` section."""

from pydantic import Field

from planner.model.config_section import ConfigSection


class SimulatorSettings(ConfigSection):
    """The simulated plant."""

    ramp_mw_per_second: float | None = Field(default=None, gt=0)
    """How fast the battery's power can change. Default: at once."""
    delay_seconds: float = Field(default=0, ge=0)
    """How long a setpoint takes to act."""
    reading_seconds: float = Field(default=1, ge=0.001)
    """The time between readings on the wall clock."""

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
    step_seconds: int | None = Field(default=None, ge=1)
    """The time between readings in lock step. Default: one reading for each row."""
    turbulence: float = Field(default=0, ge=0, le=0.5)
    """The gusts' standard deviation at half output, as a share of capacity. 0.03 is lively."""
    gust_seconds: float = Field(default=15, gt=0)
    """How long a gust takes to fade to 37 %."""
    meter: bool = False
    """Whether the plant publishes a grid meter."""
    loss_share: float = Field(default=0, ge=0, le=0.5)
    """The share of the power that is lost between the plant's own sensors and the grid."""
    own_load_mw: float = Field(default=0, ge=0)
    """What the site itself draws, behind the meter."""
    self_discharge_per_day: float = Field(default=0, ge=0, lt=1)
    """The share of the stored energy that is lost in a day."""
    energy_noise: float = Field(default=0, ge=0, le=0.5)
    """The standard deviation of the energy reading, as a share of `max_mwh`."""
    energy_step: float = Field(default=0, ge=0, le=0.5)
    """The energy reading moves in steps of this share of `max_mwh`."""
    fade_share: float = Field(default=0, ge=0, le=0.5)
    """The battery is full this share of `max_mwh` early."""
    taper_share: float = Field(default=0, ge=0, le=0.5)
    """Within this share of the usable energy from full or empty, its power falls off."""
    reports_limits: bool = False
    """Whether its readings tell what taper and fade leave of its power."""
    meter_mean_seconds: float = Field(default=0, ge=0, le=3600)
    """The meter reads the mean over this long."""
    meter_noise_mw: float = Field(default=0, ge=0)
    """The standard deviation of the meter's reading."""
    wind_seconds: float = Field(default=0, ge=0)
    """The least time between wind readings."""
    battery_seconds: float = Field(default=0, ge=0)
    """The least time between battery readings."""
    meter_seconds: float = Field(default=0, ge=0)
    """The least time between meter readings."""
    seed: int = 0
    """The same seed gives the same gusts and noise."""

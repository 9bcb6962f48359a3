"""The `[planner]` section."""

from pydantic import Field

from planner.model.config_section import ConfigSection
from planner.strategies.registry import DEFAULT_STRATEGY, StrategyName


class PlannerSettings(ConfigSection):
    """Planning in the daemon."""

    strategy: StrategyName = DEFAULT_STRATEGY
    """How bids and reserves are chosen."""
    time_limit_seconds: float = Field(default=120, gt=0)
    """Planning that takes longer is stopped, and tried again."""
    retry_seconds: float = Field(default=30, gt=0)
    """The wait before planning is tried again."""
    fallback_minutes: float = Field(default=10, ge=0, le=720)
    """With no plan this long before gate closure, a cautious fallback bid is made."""
    changed_bids_share: float = Field(default=0.05, gt=0)
    """New inputs raise `forecast-changed` if they would move tomorrow's bids by this share of the
    farm's capacity, on average over the day."""
    lasting_derating_minutes: float = Field(default=120, gt=0, le=10_000)
    """A limit that the battery reports counts in tomorrow's bids once it has lasted this long."""
    hold_unconfirmed: bool = False
    """Hold the battery at zero in an interval whose position is not confirmed."""

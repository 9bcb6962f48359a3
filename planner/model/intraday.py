"""The `[intraday]` section."""

import numpy as np
from pydantic import Field

from planner.arrays import Floats, Numbers
from planner.model.config_section import ConfigSection
from planner.times import MINUTE_S


class IntradayRules(ConfigSection):
    """With this section, Windkeel says what it wants to trade before delivery."""

    lead_minutes: float = Field(default=60, ge=0, le=720)
    """An interval's last chance to be traded is this long before it starts."""
    cost_per_mwh: float = Field(default=1, ge=0, le=100_000)
    """The fee and half the spread."""
    max_mw: float | None = Field(default=None, ge=0, le=100_000)
    """The largest net trade in an interval. Default: whatever the plant can deliver."""
    battery_trades: bool = True
    """Whether the battery's own schedule is traded too, where that pays."""

    @property
    def lead_s(self) -> float:
        return self.lead_minutes * MINUTE_S

    def fill_price(self, index: Numbers, sold_mw: Numbers) -> Floats:
        """What a sale gets at an index, or a purchase pays."""
        return index - np.sign(sold_mw) * self.cost_per_mwh

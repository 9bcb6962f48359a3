"""What the battery is bound by."""

from dataclasses import dataclass

import numpy as np

from planner.arrays import Floats
from planner.market import Market
from planner.plant import Plant


@dataclass(frozen=True)
class Terms:
    """Bids that are fixed, with the battery's day-ahead schedule that they were made for.

    The battery may widen an imbalance by going up to `leeway_mw` beyond that schedule.
    """

    plant: Plant
    market: Market
    bid_mw: Floats
    planned_mw: Floats
    leeway_mw: float

    @classmethod
    def before_bidding(cls, plant: Plant, market: Market, intervals: int) -> "Terms":
        """Bids that will follow whatever the battery does, so that there is no imbalance to pay."""
        feeless = market.model_copy(update={"imbalance_fee_per_mwh": 0})
        return cls(plant, feeless, np.zeros(intervals), np.zeros(intervals), np.inf)

    @property
    def export_mw(self) -> float:
        """The limit on farm and battery together."""
        return self.plant.grid.export_mw if self.plant.grid.bus == "shared" else np.inf

    def connected_wind_mw(self, wind_mw: Floats) -> Floats:
        """Wind as far as a farm with its own connection lets it through."""
        if self.plant.grid.bus == "shared" or not self.plant.wind.curtailable:
            return wind_mw
        return np.minimum(wind_mw, self.plant.grid.export_mw)

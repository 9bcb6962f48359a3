"""What a strategy is given, what it answers, and the functions that it must have."""

from dataclasses import dataclass
from typing import Literal, Protocol, TypeAlias, runtime_checkable

import numpy as np

from planner.arrays import Floats
from planner.forecasting.forecast import HorizonForecast
from planner.forecasting.outlook import IntradayState
from planner.model.market import MarketRules
from planner.model.plant import PlantSpec
from planner.model.rule import DispatchBands

SolverName: TypeAlias = Literal["exact", "gradient"]


@dataclass(frozen=True)
class BiddingProblem:
    """A horizon to decide on. `energy_mwh` is stored at its start, and may be outside the band."""

    forecast: HorizonForecast
    plant: PlantSpec
    market: MarketRules
    energy_mwh: float
    solver: SolverName = "exact"
    """For the strategies that solve the paper's model."""


@dataclass(frozen=True)
class Decision:
    """A strategy's answer.

    `energy_mwh` is expected at each interval's end, and comes from a strategy that re-plans.
    `model_profit` is the paper's objective, and comes from the paper's strategies.
    """

    bands: DispatchBands
    energy_mwh: Floats | None = None
    model_profit: float | None = None


@dataclass(frozen=True)
class Commitment:
    """Bids that are fixed, with the battery's day-ahead schedule that they were made for.

    The battery may widen an imbalance by going up to `leeway_mw` beyond that schedule.
    """

    plant: PlantSpec
    market: MarketRules
    bid_mw: Floats
    planned_mw: Floats
    leeway_mw: float

    @classmethod
    def before_bidding(cls, plant: PlantSpec, market: MarketRules, intervals: int) -> "Commitment":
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


class Strategy(Protocol):
    """A module with this function is a strategy. Its bands hold all day, as they were bid."""

    def bid(self, problem: BiddingProblem) -> Decision:
        """Bids in whole lots, and the battery's band for each interval of a horizon."""


@runtime_checkable
class Replanning(Strategy, Protocol):
    """A strategy that also chooses new bands during the day."""

    def refresh(self, commitment: Commitment, now: IntradayState, energy_mwh: float) -> Decision:
        """Bands from the present interval on, with `energy_mwh` stored at its start."""

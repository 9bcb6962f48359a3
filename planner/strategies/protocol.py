"""What a strategy is given, what it answers, and the functions that it must have."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Literal, Protocol, TypeAlias, runtime_checkable

import numpy as np

from planner.arrays import Floats, Numbers, least
from planner.forecasting.forecast import HorizonForecast
from planner.forecasting.intraday import IntradayState
from planner.model.envelope import UNBOUNDED, Envelope, rated
from planner.model.market import MarketRules
from planner.model.plant import PlantSpec
from planner.model.rule import DispatchBands, connected_wind_mw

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
    has_curves: bool = False
    """Whether the orders hold back the wind by themselves when the price is below its floor."""
    limits: Envelope = UNBOUNDED
    """All that narrows the ratings."""

    @cached_property
    def envelope(self) -> Envelope:
        return (rated(self.plant) & self.limits).prepared(self.plant.battery, self.market.hours)

    def tradable(self, bid_mw: Floats) -> Floats:
        """The nearest bids in whole lots that the connection can carry."""
        envelope = self.envelope
        return self.market.in_lots(bid_mw, envelope.lowest_export_mw, envelope.highest_export_mw)


@dataclass(frozen=True)
class Decision:
    """A strategy's answer.

    `energy_mwh` is expected at each interval's end, and comes from a strategy that refreshes.
    `model_profit` is the paper's objective, and comes from the paper's strategies.
    `baseline` is what the farm would bid alone, from a strategy that corrects the forecasts.
    `marginal_value` is that of the energy expected at each interval's end, in money per MWh.
    """

    bands: DispatchBands
    energy_mwh: Floats | None = None
    model_profit: float | None = None
    baseline: DispatchBands | None = None
    marginal_value: Floats | None = None

    def first(self, count: int) -> "Decision":
        """A refresh's first intervals."""
        energy_mwh, value = (
            v if v is None else v[:count] for v in (self.energy_mwh, self.marginal_value)
        )
        return Decision(self.bands[:count], energy_mwh, marginal_value=value)


@dataclass(frozen=True, eq=False)
class Commitment:
    """A position that is fixed, with the battery's day-ahead schedule that it was made for.

    The battery may widen an imbalance by going up to `leeway_mw` beyond that schedule. In the
    first `today` intervals it may deliver `discharge_left_mwh`. `extra_wear` is a price per MWh
    on discharge in those, which is never paid, and only serves to keep within that allowance.
    The arrays in `envelope` are columns, with a row for each interval.
    """

    plant: PlantSpec
    market: MarketRules
    position_mw: Floats
    planned_mw: Floats
    leeway_mw: float
    envelope: Envelope
    today: int = 0
    discharge_left_mwh: float = np.inf
    extra_wear: Numbers = 0.0

    @classmethod
    def before_bidding(cls, plant: PlantSpec, market: MarketRules, intervals: int) -> "Commitment":
        """Bids that will follow whatever the battery does, so that there is no imbalance to pay."""
        free = market.model_copy(update={"imbalance_fee_per_mwh": 0, "imbalance_price_impact": 0})
        return cls(plant, free, np.zeros(intervals), np.zeros(intervals), np.inf, rated(plant))

    def within(self, problem: BiddingProblem) -> "Commitment":
        """This commitment within a horizon's envelope, and its cap on cycles."""
        count = len(problem.forecast)
        days = max(round(count * self.market.hours / 24), 1)
        left_mwh = days * self.plant.battery.daily_discharge_mwh
        envelope = problem.envelope[:, None]
        return replace(self, envelope=envelope, today=count, discharge_left_mwh=left_mwh)

    def during(self, first: int, count: int) -> "Commitment":
        """This commitment for a run of its intervals."""
        rows = slice(first, first + count)
        return Commitment(
            self.plant,
            self.market,
            self.position_mw[rows],
            self.planned_mw[rows],
            self.leeway_mw,
            self.envelope[rows],
            max(self.today - first, 0),
            self.discharge_left_mwh,
        )

    # The rest are one number for all intervals, or a column with one for each.

    @property
    def export_mw(self) -> Numbers:
        """The limit on farm and battery together."""
        return self.envelope.highest_export_mw if self.plant.grid.bus == "shared" else np.inf

    @property
    def wear_cost(self) -> Numbers:
        """What discharging is taken to cost, per MWh."""
        wear = self.plant.battery.wear_cost_per_mwh
        if isinstance(self.extra_wear, float) and not self.extra_wear:
            return wear
        return np.where(
            np.arange(len(self.position_mw))[:, None] < self.today, wear + self.extra_wear, wear
        )

    def may_spill(self, wind_mw: Floats) -> bool:
        """Whether some wind, with the battery at full power, could pass the export limit."""
        return bool(wind_mw.max() + self.plant.battery.discharge_mw > least(self.export_mw))

    def connected_wind_mw(self, wind_mw: Floats) -> Floats:
        return np.asarray(connected_wind_mw(self.plant, self.envelope, wind_mw))


class Strategy(Protocol):
    """A module with this function is a strategy. Its bands hold all day, as they were bid."""

    def bid(self, problem: BiddingProblem) -> Decision:
        """Bids in whole lots, and the battery's band for each interval of a horizon."""


@runtime_checkable
class Refreshing(Strategy, Protocol):
    """A strategy that also chooses new bands during the day."""

    def refresh(self, commitment: Commitment, now: IntradayState, energy_mwh: float) -> Decision:
        """Bands for `now.wanted` intervals, with `energy_mwh` stored at the first one's start.

        The commitment covers the whole of `now.horizon`, of which `now.first` intervals are past.
        """

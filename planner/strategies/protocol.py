"""What a strategy is given, what it answers, and the functions that it must have."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, Literal, Protocol, TypeAlias, runtime_checkable

import numpy as np

from planner.arrays import Floats, Numbers, as_column, least
from planner.forecasting.capacity import ServiceForecast
from planner.forecasting.forecast import HorizonForecast
from planner.forecasting.intraday import IntradayState
from planner.model.capacity import Capacity, Obligations, drawn_mwh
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
    """All that narrows the ratings, but for `sold`."""
    sold: Capacity = field(default_factory=dict)
    """The ancillary capacity to keep room for."""

    @cached_property
    def envelope(self) -> Envelope:
        return Obligations(self.limits, self.sold).envelope(self.plant, self.market)

    @cached_property
    def drawn_mwh(self) -> Numbers:
        return expected_draw_mwh([self.forecast], self.sold, self.plant, self.market)

    def tradable(self, bid_mw: Floats) -> Floats:
        """The nearest bids in whole lots that the connection can carry."""
        lowest_mw = np.minimum(self.envelope.lowest_export_mw, 0)
        return self.market.in_lots(bid_mw, lowest_mw, self.envelope.highest_export_mw)


def expected_draw_mwh(
    forecasts: Sequence[HorizonForecast], sold: Capacity, plant: PlantSpec, market: MarketRules
) -> Numbers:
    """What activation is expected to take from the store in each interval."""
    total: Numbers = 0.0
    for name, mw in sold.items():
        if mw.any():
            none = [ServiceForecast(*np.zeros((2, len(each)))) for each in forecasts]
            calls = [f.services.get(name, no)[:2] for f, no in zip(forecasts, none, strict=True)]
            for share in np.hstack(calls) * [[1], [-1]]:
                total = total + drawn_mwh(mw * share, plant.battery, market.hours)
    return total


@dataclass(frozen=True)
class Decision:
    """A strategy's answer.

    `energy_mwh` is expected at each interval's end, and comes from a strategy that refreshes.
    `model_profit` is the paper's objective, and comes from the paper's strategies.
    `marginal_value` is that of the energy expected at each interval's end, in money per MWh,
    and `values_by_segment` that of each segment of the store.
    """

    bands: DispatchBands
    energy_mwh: Floats | None = None
    model_profit: float | None = None
    marginal_value: Floats | None = None
    values_by_segment: Floats | None = None

    def first(self, count: int) -> "Decision":
        """A refresh's first intervals."""
        energy_mwh, value, values = (
            v if v is None else v[:count]
            for v in (self.energy_mwh, self.marginal_value, self.values_by_segment)
        )
        return Decision(
            self.bands[:count], energy_mwh, marginal_value=value, values_by_segment=values
        )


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
    drawn_mwh: Numbers = 0.0
    """What activation is expected to take from the store in each interval, as a column."""
    usual: "Commitment | None" = None
    """This one without what changes from one refresh to the next: intraday trades, and relief."""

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
        return replace(
            self,
            envelope=envelope,
            drawn_mwh=as_column(problem.drawn_mwh),
            today=count,
            discharge_left_mwh=left_mwh,
        )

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
            drawn_mwh=self.drawn_mwh if isinstance(self.drawn_mwh, float) else self.drawn_mwh[rows],
        )

    def at(self, row: int) -> "Commitment":
        """This commitment for one interval, in single numbers."""
        drawn_mwh = (
            self.drawn_mwh if isinstance(self.drawn_mwh, float) else self.drawn_mwh.item(row)
        )
        powers_mw: Any = self.position_mw.item(row), self.planned_mw.item(row)
        envelope = Envelope(
            *[v if isinstance(v, float) else v.item(row) for v in vars(self.envelope).values()]
        )
        return Commitment(
            self.plant,
            self.market,
            powers_mw[0],
            powers_mw[1],
            self.leeway_mw,
            envelope,
            drawn_mwh=drawn_mwh,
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
        return bool(-least(-wind_mw) + self.plant.battery.discharge_mw > least(self.export_mw))

    def connected_wind_mw(self, wind_mw: Floats) -> Floats:
        return np.asarray(connected_wind_mw(self.plant, self.envelope, wind_mw))


class Strategy(Protocol):
    """A module with this function is a strategy. Its bands hold all day, as they were bid."""

    def bid(self, problem: BiddingProblem) -> Decision:
        """Bids in whole lots, and the battery's band for each interval of a horizon."""


@runtime_checkable
class Refreshing(Strategy, Protocol):
    """A strategy that also chooses new bands during the day."""

    def bid_alone(self, problem: BiddingProblem) -> DispatchBands:
        """What the farm would bid with no battery, on the forecasts that `bid` believes."""

    def refresh(self, commitment: Commitment, now: IntradayState, energy_mwh: float) -> Decision:
        """Bands for `now.wanted` intervals, with `energy_mwh` stored at the first one's start.

        The commitment covers the whole of `now.horizon`, of which `now.first` intervals are past.
        """

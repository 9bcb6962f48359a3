"""Planning work, frozen with its inputs so that it can run in any process."""

from dataclasses import dataclass
from datetime import date
from typing import NamedTuple, TypeAlias

from controller.core.trading.input_history import Edition
from planner.arrays import Floats
from planner.forecasting.day_ahead import fallback_forecast, forecast_for_offers, forecast_span
from planner.forecasting.forecast import HorizonForecast
from planner.model.auction import Auction
from planner.model.capacity import NO_OBLIGATIONS, Obligations
from planner.model.market import MarketRules
from planner.model.offers import Ladder, Ladders
from planner.model.plant import PlantSpec
from planner.model.table import Table
from planner.strategies.protocol import BiddingProblem
from planner.strategies.registry import StrategyName
from planner.trading.offering import make_offers
from planner.trading.orders import OrderRules
from planner.trading.plan import BidPlan, PlanKind, Schedule
from planner.trading.planning import make_plan
from planner.trading.refreshing import Traded, refresh_schedule


class DayPlan(NamedTuple):
    """A market day's plan. A "late" one was made after gate closure.

    `revision` counts the day's plans from 1. `start_mwh` is the stored energy that it started from,
    and `derated_mw` the limits on charging and discharging that it took to be lasting. `edition` is
    that of the inputs behind its forecast. One that comes from the store has none.
    """

    day: date
    made_s: float
    kind: PlanKind
    plan: BidPlan
    revision: int = 1
    start_mwh: float | None = None
    derated_mw: tuple[float, float] | None = None
    edition: Edition | None = None

    def is_late(self, market: MarketRules) -> bool:
        """Whether the bids, a fallback's too, were made when the auction no longer took them."""
        return not market.day_ahead(self.day).is_open(self.made_s)


class DayOffers(NamedTuple):
    """One product's offers for a market day. `revision` counts them from 1."""

    day: date
    name: str
    made_s: float
    ladders: tuple[Ladder, ...]
    revision: int = 1


@dataclass(frozen=True)
class ForecastJob:
    """Forecast a day, or the rest of it."""

    day: date
    table: Table
    start_s: int
    plant: PlantSpec
    market: MarketRules
    edition: Edition | None = None

    def run(self) -> HorizonForecast:
        return forecast_span(self.table, *self.span_s, self.plant, self.market)

    @property
    def span_s(self) -> tuple[int, int]:
        return self.start_s, self.market.day_span_s(self.day)[1]


@dataclass(frozen=True)
class BidJob:
    """Plan a day. A fallback needs no forecast, and leaves the battery out of its bids.

    `request` is the number of the replan that it answers. A review bids nothing: it shows what
    would be bid now. A simulated clock may step over the bid time, by `overshoot_s`.
    """

    forecast: ForecastJob
    strategy: StrategyName
    energy_mwh: float
    is_fallback: bool
    rules: OrderRules
    obligations: Obligations = NO_OBLIGATIONS
    derated_mw: tuple[float, float] | None = None
    overshoot_s: float = 0.0
    request: int | None = None
    is_review: bool = False

    def run(self) -> BidPlan:
        given = self.forecast
        if self.is_fallback:
            return self.plan(
                fallback_forecast(given.table, *given.span_s, given.plant, given.market)
            )
        return self.plan(given.run())

    def plan(self, forecast: HorizonForecast, *, valued: bool = True) -> BidPlan:
        given = self.forecast
        problem = BiddingProblem(
            forecast,
            given.plant,
            given.market,
            self.energy_mwh,
            limits=self.obligations.limits,
            sold=self.obligations.sold,
        )
        strategy = "wind-only" if self.is_fallback else self.strategy
        return make_plan(problem, strategy, self.rules, valued=valued)


@dataclass(frozen=True)
class OfferJob:
    """Offer capacity in some auctions that are bid together. `later` are the products to come."""

    auctions: tuple[Auction, ...]
    later: tuple[str, ...]
    forecast: ForecastJob
    obligations: Obligations
    start_mwh: tuple[float, float]
    planned_mw: Floats | None
    overshoot_s: float = 0.0

    def run(self) -> Ladders:
        given, limits, sold = self.forecast, self.obligations.limits, self.obligations.sold
        forecast = forecast_for_offers(given.table, self.auctions[0], given.plant, given.market)
        problem = BiddingProblem(forecast, given.plant, given.market, 0, limits=limits, sold=sold)
        names = [auction.name for auction in self.auctions]
        return make_offers(problem, names, self.later, self.start_mwh, self.planned_mw)


class RefreshBasis(NamedTuple):
    """A refresh is due when any of this differs from the last one's."""

    start_s: int
    edition: Edition
    position_numbers: tuple[int, ...]
    awards: object
    condition: tuple[int, ...]
    estimates_taken: int


@dataclass(frozen=True)
class RefreshJob:
    """Choose the bands anew, for a position that stands. `basis` is what it was made from."""

    plans: tuple[BidPlan, ...]
    known: Table
    start_s: int
    strategy: StrategyName
    plant: PlantSpec
    market: MarketRules
    energy_mwh: float
    wind_mw: float | None
    discharged_today_mwh: float = 0.0
    obligations: Obligations = NO_OBLIGATIONS
    traded: Traded | None = None
    drawn_lately_mwh: tuple[float, ...] = ()
    basis: RefreshBasis | None = None

    def run(self, *, quoted: bool = True) -> Schedule:
        return refresh_schedule(
            self.plans,
            self.known,
            self.start_s,
            strategy=self.strategy,
            obligations=self.obligations,
            traded=self.traded,
            drawn_lately_mwh=self.drawn_lately_mwh,
            plant=self.plant,
            market=self.market,
            energy_mwh=self.energy_mwh,
            wind_mw=self.wind_mw,
            discharged_today_mwh=self.discharged_today_mwh,
            quoted=quoted,
        )


Job: TypeAlias = BidJob | OfferJob | ForecastJob | RefreshJob
Outcome: TypeAlias = BidPlan | Ladders | HorizonForecast | Schedule

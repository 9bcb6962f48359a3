"""Days in sequence through the daemon's own controller, with no broker in between."""

from collections import defaultdict
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from datetime import date
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from controller.core.messages import RejectedError
from controller.core.site import SiteController
from controller.core.trading.jobs import (
    BidJob,
    DayOffers,
    ForecastJob,
    Job,
    OfferJob,
    Outcome,
    RefreshJob,
)
from controller.settings import Settings
from controller.settings.planner import PlannerSettings
from planner.errors import InputError
from planner.forecasting.forecast import Dynamics, HorizonForecast
from planner.io.orders.settings import BidSettings
from planner.io.tables.gaps import require_complete
from planner.model.envelope import Envelope
from planner.model.ledger import ClosedInterval, Ledger
from planner.model.market import ONE_DAY, MarketRules
from planner.model.offers import ladders_json
from planner.model.plant import PlantSpec
from planner.model.settlement import IntervalPrices
from planner.model.settling import settle_intervals
from planner.model.table import Table
from planner.model.trades import Trade
from planner.strategies.registry import StrategyName
from planner.times import iso
from planner.trading.orders import FLAT, OrderRules
from planner.trading.plan import BidPlan, Schedule, plan_orders_json
from sim.counterparts import called_in, fills
from sim.plant import SimulatedPlant
from sim.settings import SimulatorSettings
from sim.span import played_span_s

Forecaster: TypeAlias = Callable[[ForecastJob], HorizonForecast]


@dataclass(frozen=True)
class BacktestRun:
    """The ledger, each day's plan as it was bid, what went wrong in the play, and the offers."""

    ledger: Ledger
    plans: tuple[BidPlan, ...]
    warnings: tuple[str, ...]
    offers: tuple[DayOffers, ...]
    expected_prices: IntervalPrices
    """For each interval, those that its refresh expected. They are NaN if it cannot curtail."""

    def order_lines(self, market: MarketRules, rules: OrderRules) -> Iterator[dict[str, Any]]:
        """Each day's orders and offers."""
        offered: dict[date, dict[str, Any]] = defaultdict(dict)
        for each in self.offers:
            offered[each.day][each.name] = ladders_json(each.ladders)
        for plan in self.plans:
            day = market.day_of(plan.schedule.start_s)
            line = {"day": str(day)} | plan_orders_json(plan, rules)
            yield line | {"ancillary": offered[day]} if market.services else line


class PlayedDays(NamedTuple):
    """What happened on some days, before it is settled. `expected` has a row for each interval."""

    closed: list[ClosedInterval]
    expected: list[tuple[float, float, float]]
    plans: list[BidPlan]
    offers: list[DayOffers]
    trades: list[Trade]

    def settled(self, table: Table, plant: PlantSpec, market: MarketRules) -> BacktestRun:
        ladders = {
            service.name: tuple(
                ladder
                for each in self.offers
                if each.name == service.name
                for ladder in each.ladders
            )
            for service in market.services
        }
        traded = replace(table, trades=tuple(self.trades))
        ledger = settle_intervals(self.closed, traded, market, plant, ladders=ladders)
        plans = tuple(plan for plan in self.plans if plan.schedule.start_s <= ledger.times_s[-1])
        warnings = *_export_warnings(ledger, plant), *_energy_warnings(ledger, table, plant)
        prices = IntervalPrices(*np.array(self.expected).T)
        return BacktestRun(ledger, plans, warnings, tuple(self.offers), prices)


class Play:
    """A site and its plant on a span of a table, with one reading for each interval."""

    def __init__(
        self,
        table: Table,
        plant: PlantSpec,
        market: MarketRules,
        strategy: StrategyName,
        rules: OrderRules,
        span_s: tuple[int, int],
        forecaster: Forecaster = ForecastJob.run,
    ) -> None:
        require_complete(table, ["wind_mw", "day_ahead"], *span_s)
        bids = BidSettings(
            order=rules.kind,
            max_blocks=rules.max_blocks,
            min_price=rules.min_price,
            max_price=rules.max_price,
            max_open_mwh=None if rules.max_open_mwh == np.inf else rules.max_open_mwh,
        )
        planner = PlannerSettings(strategy=strategy)
        site = SiteController(Settings(**dict(plant), market=market, planner=planner, bids=bids))
        site.desk.take_inputs(table)
        site.sensors.pace_s = market.step_s
        self._site, self._hardware = site, SimulatedPlant(plant, SimulatorSettings(), span_s[0])
        self._table, self._market, self._end_s = table, market, span_s[1]
        self._forecaster = forecaster
        self._plans: list[BidPlan] = []
        self._offers: dict[tuple[date, str], DayOffers] = {}
        self._expected: list[tuple[float, float, float]] = []
        self._read()

    def until(self, end_s: int, on_day: Callable[[], None] | None = None) -> PlayedDays:
        """Play on, and give all that has been played."""
        site, hardware, table, market = self._site, self._hardware, self._table, self._market
        for now_s in range(int(hardware.now_s), end_s, market.step_s):
            self._plans += _do_due_jobs(site, self._forecaster, now_s, self._end_s)
            self._offers |= site.desk.offering.offers
            self._expected.append(_first_prices(site.desk.bands.last_refresh))
            hardware.obey(site.decide(now_s))
            hardware.called_shares = called_in(table, market, now_s)
            hardware.run(now_s + market.step_s, table.value("wind_mw", now_s))
            if market.intraday:
                for fill in fills(site.wanted_trades(now_s), table, market, hardware.now_s):
                    site.observe(fill, hardware.now_s)
            self._read()
            if on_day and (
                hardware.now_s == end_s or market.day_of(hardware.now_s) > market.day_of(now_s)
            ):
                on_day()
        trades, offers = site.desk.book.blotter.unsaved, self._offers.values()
        return PlayedDays([*site.closed], [*self._expected], [*self._plans], [*offers], [*trades])

    def _read(self) -> None:
        """The readings that close an interval, and open the next."""
        site, hardware, now_s = self._site, self._hardware, self._hardware.now_s
        wind_mw = self._table.value("wind_mw", min(now_s, self._end_s - 1))
        try:
            if self._market.services:
                site.observe(hardware.take_activation(), now_s)
            site.observe(hardware.take_battery_reading(), now_s)
            site.observe(hardware.wind_reading(wind_mw), now_s)
        except RejectedError as error:
            raise InputError(f"wind_mw at {iso(now_s)} cannot be right: {error}") from None


def run_backtest(
    table: Table,
    plant: PlantSpec,
    market: MarketRules,
    strategy: StrategyName,
    *,
    rules: OrderRules = FLAT,
    first_day: date | None = None,
    days: int | None = None,
    on_day: Callable[[], None] | None = None,
    forecaster: Forecaster = ForecastJob.run,
) -> BacktestRun:
    """Play a table, and settle it. Days before `first_day` serve as history."""
    span_s = played_span_s(table, market, first_day, days)
    play = Play(table, plant, market, strategy, rules, span_s, forecaster)
    return play.until(span_s[1], on_day).settled(table, plant, market)


def _first_prices(refresh: Schedule | None) -> tuple[float, float, float]:
    if refresh and (prices := refresh.prices):
        return prices.day_ahead.item(0), prices.up.item(0), prices.down.item(0)
    return np.nan, np.nan, np.nan


def _export_warnings(ledger: Ledger, plant: PlantSpec) -> list[str]:
    export_mw = plant.grid.export_mw
    if plant.wind.curtailable or not (count := int((ledger.wind_mw > export_mw).sum())):
        return []
    return [
        f"the wind is above export_mw ({export_mw:g}) in {count} intervals, and the farm is not "
        "curtailable. On a shared bus the battery then charges, under every strategy; what it "
        "cannot take breaks the limit, and is still counted as sold. Set curtailable = true."
    ]


def _energy_warnings(ledger: Ledger, table: Table, plant: PlantSpec) -> list[str]:
    limits = Envelope.announced(
        table, int(ledger.times_s[0]), int(ledger.times_s[-1]) + table.step_s
    )
    ends_mwh = np.array(
        [np.append(plant.battery.start_mwh, ledger.energy_mwh[:-1]), ledger.energy_mwh]
    )
    if not (missed := limits.missed_by(ends_mwh, plant.battery).any(axis=0)).any():
        return []
    return [
        f"the stored energy was outside its announced limits in {missed.sum()} intervals, first "
        f"at {iso(ledger.times_s[missed][0])}"
    ]


def _do_due_jobs(
    site: SiteController, forecaster: Forecaster, now_s: int, end_s: int
) -> list[BidPlan]:
    """Plan as the daemon does. A day that is played must have a forecast; the next need not."""
    made, plant_state = [], site.plant_state(now_s)
    while job := site.scheduler.next_job(plant_state):
        try:
            outcome = _outcome(job, forecaster)
        except InputError as error:
            if (job.forecast if isinstance(job, BidJob | OfferJob) else job).start_s < end_s:
                raise
            site.scheduler.fail(job, str(error), now_s, site.sensors.pace_s)
        else:
            if day_plan := site.scheduler.complete(job, outcome, now_s):
                # What was learned is most of a plan's size, and no report shows it.
                forecast = replace(day_plan.plan.forecast, dynamics=Dynamics())
                made.append(replace(day_plan.plan, forecast=forecast))
    return made


def _outcome(job: Job, forecaster: Forecaster) -> Outcome:
    """Nobody watches a backtest, so it leaves out the quotes and the expected profits."""
    if isinstance(job, ForecastJob):
        return forecaster(job)
    if isinstance(job, OfferJob):
        return job.run()
    if isinstance(job, RefreshJob):
        # Only the refresh before a bid must look on to midnight.
        market = job.market
        bid_s = market.day_ahead(market.day_of(job.start_s) + ONE_DAY).bid_s
        return job.run(quoted=job.start_s < bid_s <= job.start_s + market.step_s)
    return job.run() if job.is_fallback else job.plan(forecaster(job.forecast), valued=False)

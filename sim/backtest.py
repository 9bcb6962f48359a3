"""Days in sequence through the daemon's own controller, with no broker in between."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from datetime import date
from typing import TypeAlias

import numpy as np

from controller.core.messages import RejectedError
from controller.core.site import SiteController
from controller.core.trading.jobs import BidJob, ForecastJob, Job, Outcome, RefreshJob
from controller.settings import Settings
from controller.settings.planner import PlannerSettings
from planner.errors import InputError
from planner.forecasting.forecast import Dynamics, HorizonForecast
from planner.io.orders.settings import BidSettings
from planner.io.tables.gaps import require_complete
from planner.model.envelope import Envelope
from planner.model.ledger import Ledger, settle_intervals
from planner.model.market import ONE_DAY, MarketRules
from planner.model.plant import PlantSpec
from planner.model.table import Table
from planner.strategies.registry import StrategyName
from planner.times import iso
from planner.trading.orders import FLAT, OrderRules
from planner.trading.plan import BidPlan
from sim.plant import SimulatedPlant
from sim.settings import SimulatorSettings
from sim.span import played_span_s

Forecaster: TypeAlias = Callable[[ForecastJob], HorizonForecast]


@dataclass(frozen=True)
class BacktestRun:
    """The ledger, each day's plan as it was bid, and what went wrong in the play."""

    ledger: Ledger
    plans: tuple[BidPlan, ...]
    warnings: tuple[str, ...]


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
    """Play a table with one reading for each interval. Days before `first_day` serve as history."""
    start_s, end_s = played_span_s(table, market, first_day, days)
    require_complete(table, ["wind_mw", "day_ahead"], start_s, end_s)
    bids = BidSettings(
        order=rules.kind,
        max_blocks=rules.max_blocks,
        min_price=rules.min_price,
        max_price=rules.max_price,
    )
    planner = PlannerSettings(strategy=strategy)
    site = SiteController(Settings(**dict(plant), market=market, planner=planner, bids=bids))
    site.desk.take_inputs(table)
    site.sensors.pace_s = market.step_s
    hardware = SimulatedPlant(plant, SimulatorSettings(), start_s)

    plans: list[BidPlan] = []
    for now_s in range(start_s, end_s, market.step_s):
        wind_mw = table.value("wind_mw", now_s)
        try:
            site.observe(hardware.take_battery_reading(), now_s)
            site.observe(hardware.wind_reading(wind_mw), now_s)
        except RejectedError as error:
            raise InputError(f"wind_mw at {iso(now_s)} cannot be right: {error}") from None
        plans += _do_due_jobs(site, forecaster, now_s, end_s)
        hardware.obey(site.decide(now_s))
        hardware.run(now_s + market.step_s, wind_mw)
        if on_day and (
            hardware.now_s == end_s or market.day_of(hardware.now_s) > market.day_of(now_s)
        ):
            on_day()
    site.observe(hardware.take_battery_reading(), end_s)
    site.observe(hardware.wind_reading(wind_mw), end_s)

    ledger = settle_intervals(site.closed, table, market, plant.battery.wear_cost_per_mwh)
    played = tuple(plan for plan in plans if plan.schedule.start_s < end_s)
    return BacktestRun(
        ledger, played, (*_export_warnings(ledger, plant), *_energy_warnings(ledger, table, plant))
    )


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
    while job := site.desk.scheduler.next_job(plant_state):
        try:
            outcome = _outcome(job, forecaster)
        except InputError as error:
            if (job.forecast if isinstance(job, BidJob) else job).start_s < end_s:
                raise
            site.desk.scheduler.fail(job, str(error), now_s, site.sensors.pace_s)
        else:
            if day_plan := site.desk.scheduler.complete(job, outcome, now_s):
                # What was learned is most of a plan's size, and no report shows it.
                forecast = replace(day_plan.plan.forecast, dynamics=Dynamics())
                made.append(replace(day_plan.plan, forecast=forecast))
    return made


def _outcome(job: Job, forecaster: Forecaster) -> Outcome:
    """Nobody watches a backtest, so it leaves out the quotes and the expected profits."""
    if isinstance(job, ForecastJob):
        return forecaster(job)
    if isinstance(job, RefreshJob):
        # Only the refresh before a bid must look on to midnight.
        market = job.market
        auctions = market.auctions(market.day_of(job.start_s + market.step_s) + ONE_DAY)
        return job.run(quoted=any(0 < a.bid_s - job.start_s <= market.step_s for a in auctions))
    return job.run() if job.is_fallback else job.plan(forecaster(job.forecast), valued=False)

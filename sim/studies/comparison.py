"""Strategies side by side, on the same days and the same forecasts."""

import re
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from datetime import date
from functools import cached_property, partial

import numpy as np

from controller.core.trading.jobs import ForecastJob
from planner.arrays import filled
from planner.forecasting.day_ahead import refuse_forecast_gaps
from planner.forecasting.wind_sources import point_forecast_mw
from planner.io.tables.gaps import require_complete
from planner.model.columns import is_wind_forecast
from planner.model.knowledge import as_issued
from planner.model.market import MarketRules
from planner.model.plant import PlantSpec
from planner.model.table import Table
from planner.strategies.registry import StrategyName
from planner.trading.orders import FLAT, OrderRules
from planner.trading.plan import BidPlan
from sim.backtest import BacktestRun, Play, run_backtest
from sim.shared_forecasts import shared_in_this_process
from sim.span import count_days, played_span_s
from sim.studies.curves_worth import curves_gain
from sim.studies.forecast_scores import ForecastScores, score_forecasts
from sim.studies.parallel import Advance, Tick, run_jobs, usable_cores
from sim.studies.performance import FEWEST_DAYS, Lead, Performance, bootstrap_total, stock_price
from sim.studies.stretches import play_in_stretches

FROM_HISTORY = re.compile(r"built from|forecast from past")
DAYS_WITH_NO_HISTORY = 2
"""The first two days are bid before a table has any outcome."""


@dataclass(frozen=True)
class BacktestSetup:
    """What is played: a table's days, from `first_day`, for a plant in a market."""

    table: Table
    plant: PlantSpec
    market: MarketRules
    first_day: date | None = None
    days: int | None = None
    rules: OrderRules = FLAT

    def checked_days(self) -> int:
        """How many days will be played. Refuses at once a table that lacks what they need."""
        return count_days(self.market, *self._span_s)

    @cached_property
    def _span_s(self) -> tuple[int, int]:
        """A day is bid as a whole, on what was issued by its bid time.

        So a last day on which that forecast stops early is left out. So are first days that were
        bid before the table's forecasts began.
        """
        table, market = self.table, self.market
        start_s, end_s = played_span_s(table, market, self.first_day, self.days)
        last_start_s, last_end_s = market.day_span_s(market.day_of(end_s - 1))
        newest = table.window(start_s, last_end_s)
        missing = np.isnan(point_forecast_mw(as_issued(newest, market, last_end_s, last_end_s)))
        in_time_s = newest.times_s[~missing]
        if missing[0] and len(in_time_s) and not np.isnan(point_forecast_mw(newest)[0]):
            first_s = market.day_span_s(market.day_of(in_time_s[0] - 1))[1]
            if first_s < end_s:
                start_s, missing = first_s, missing[(first_s - start_s) // table.step_s :]
        if missing[-1] and start_s < last_start_s:
            end_s, missing = last_start_s, missing[: (last_start_s - start_s) // table.step_s]
        require_complete(table, ["wind_mw", "day_ahead"], start_s, end_s)
        refuse_forecast_gaps(missing, start_s, market)
        return start_s, end_s

    @property
    def notes(self) -> list[str]:
        """What the user may not expect of this table."""
        notes = []
        span_s = played_span_s(self.table, self.market, self.first_day, self.days)
        if self._span_s[0] > span_s[0]:
            notes.append(
                f"the days before {self.market.day_of(self._span_s[0])} serve as history: they "
                "were bid before the first wind forecast was issued"
            )
        if self._span_s[1] < span_s[1]:
            last_day = self.market.day_of(span_s[1] - 1)
            notes.append(f"{last_day} is left out: its wind forecast stops before the day does")
        if not np.isnan(self.table.column("accepted_mw", *span_s)).all():
            notes.append("accepted_mw replaces every strategy's bids: leave it out to compare them")
        if not np.isnan(self.table.column("intraday_mw", *span_s)).all():
            notes.append(
                "intraday_mw counts as known from the auction's results on, so the battery may "
                "prepare for a trade before it was made: list the trades with ids and times"
            )
        return notes + list(self._notes_on_products())

    def _notes_on_products(self) -> Iterator[str]:
        market, table = self.market, self.table
        if market.intraday and np.isnan(table.column("intraday_price")).all():
            yield "nothing is traded intraday: the table has no intraday_price to fill trades at"
        for name in (service.name for service in market.services):
            if not {f"{name}_price", f"{name}_accepted_mw"} & table.columns.keys():
                yield f"no {name} is sold: the table has no {name}_price"
            elif f"{name}_activation" not in table.columns:
                yield f"{name} is never called: the table has no {name}_activation"
        first = min((each.bid_time for each in market.services if each.offer), default=None)
        if first and first < market.bid_time and not any(map(is_wind_forecast, table.issues)):
            yield (
                f"the wind forecast has no issue time, and counts as known from {first:%H:%M} on "
                "the day before"
            )
        if (market.services or market.intraday) and self.checked_days() < 10 * FEWEST_DAYS:
            yield "the first day has no offers and no intraday trades, which lowers a short study"

    def run(
        self, strategy: StrategyName, on_day: Tick | None = None, *, is_one_of_many: bool = False
    ) -> BacktestRun:
        study = self.table.start_s, self.table.end_s, self.first_day, self.days
        return run_backtest(
            self.table,
            self.plant,
            self.market,
            strategy,
            rules=self.rules,
            first_day=self.market.day_of(self._span_s[0]),
            days=self.checked_days(),
            on_day=on_day,
            forecaster=shared_in_this_process(study) if is_one_of_many else ForecastJob.run,
        )

    def run_on(self, cores: int, strategy: StrategyName, advance: Advance) -> BacktestRun:
        site = self.table, self.plant, self.market
        start = partial(Play, *site, strategy, self.rules)
        return play_in_stretches(start, self._span_s, self.market, cores, advance).settled(*site)

    def performance(self, strategy: StrategyName, backtest: BacktestRun) -> Performance:
        battery, price = self.plant.battery, stock_price(self.table)
        return Performance(
            strategy, backtest.ledger, battery, self.market, battery.start_mwh, price
        )


@dataclass(frozen=True)
class Comparison:
    """The first of `results` is the one of most interest. `plans` are that one's.

    `warnings` say what the user may not expect. `routine` says what is normal, such as forecasts
    that are built from history. `curves_worth` is what the farm alone gains over flat bids.
    """

    results: tuple[Performance, ...]
    hindsight_gain: float
    scores: ForecastScores
    warnings: tuple[str, ...]
    routine: tuple[str, ...]
    plans: Sequence[BidPlan]
    curves_worth: Lead | None = None
    run: BacktestRun | None = None

    @property
    def notes(self) -> tuple[str, ...]:
        return *self.warnings, *self.routine

    @property
    def main(self) -> Performance:
        return self.results[0]

    @property
    def ranked(self) -> list[Performance]:
        """Best first, or as they were given where the days are too few to tell."""
        if len(self.main.days) < FEWEST_DAYS:
            return list(self.results)
        return sorted(self.results, key=lambda result: -result.profit)

    def share_of_hindsight(self, result: Performance) -> float | None:
        """None where arbitrage would have earned nothing."""
        return result.gain / self.hindsight_gain if self.hindsight_gain > 0.01 else None


def compare_strategies(
    trial: BacktestSetup,
    strategies: Sequence[StrategyName],
    *,
    workers: int | None = None,
    advance: Advance = lambda _: None,
) -> Comparison:
    """Backtest each strategy, in parallel. `advance` counts the days that are played."""
    if len(strategies) > 1:
        backtests = dict(
            run_jobs(partial(trial.run, is_one_of_many=True), strategies, workers, advance)
        )
    else:
        backtests = {strategies[0]: trial.run_on(workers or usable_cores(), strategies[0], advance)}
    results = [trial.performance(name, backtests[name]) for name in strategies]
    main = backtests[strategies[0]]
    comparison = summarise(
        results, main.plans, trial.table, trial.plant, [*trial.notes, *main.warnings]
    )
    worth = None
    if (gains := curves_gain(main, trial.table, trial.plant, trial.market)) is not None:
        worth = Lead(float(gains.sum()), bootstrap_total(comparison.main.by_day(gains)))
    return replace(comparison, curves_worth=worth, run=main)


def summarise(
    results: Sequence[Performance],
    plans: Sequence[BidPlan],
    outcomes: Table,
    plant: PlantSpec,
    notes: Sequence[str],
) -> Comparison:
    """Add the yardsticks to some results: arbitrage in hindsight, and the forecasts' scores."""
    from sim.studies.hindsight import hindsight_gain  # workers have no need of a solver

    main = results[0]
    ledger, market = main.ledger, main.market
    best = hindsight_gain(
        ledger.prices.day_ahead,
        filled(ledger.available_mw, ledger.wind_mw),
        plant,
        market.hours,
        start_mwh=main.start_mwh,
        stock_price=main.stock_price,
    )
    unusual, routine = forecast_notes(plans)
    scores = score_forecasts([plan.forecast for plan in plans], outcomes, market)
    return Comparison(tuple(results), best, scores, (*notes, *unusual), tuple(routine), plans)


def forecast_notes(plans: Sequence[BidPlan]) -> tuple[list[str], list[str]]:
    """What the plans had to assume, and on how many days: the unusual, and then the routine."""
    counts = Counter(note for plan in plans for note in plan.forecast.notes)
    lasting = {note for plan in plans[DAYS_WITH_NO_HISTORY:] for note in plan.forecast.notes}
    unusual: list[str] = []
    routine: list[str] = []
    for note, days in counts.items():
        is_routine = FROM_HISTORY.search(note) or ("no recent" in note and note not in lasting)
        (routine if is_routine else unusual).append(f"on {days} of {len(plans)} days, {note}")
    return unusual, routine

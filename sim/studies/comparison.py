"""Strategies side by side, on the same days and the same forecasts."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date
from functools import partial

import numpy as np

from planner.forecasting.history import filled
from planner.inputs.gaps import require_complete
from planner.market import Market
from planner.plan import Plan
from planner.plant import Plant
from planner.strategies import StrategyName
from planner.table import Table
from sim.backtest import Backtest, run_backtest
from sim.span import count_days, played_span_s
from sim.studies.forecast_scores import ForecastScores, score_forecasts
from sim.studies.parallel import Advance, Tick, run_jobs
from sim.studies.performance import Performance, stock_price


@dataclass(frozen=True)
class Trial:
    """What is played: a table's days, from `first_day`, for a plant in a market."""

    table: Table
    plant: Plant
    market: Market
    first_day: date | None = None
    days: int | None = None

    def checked_days(self) -> int:
        """How many days will be played. Refuses a table that lacks their outcomes."""
        span_s = played_span_s(self.table, self.market, self.first_day, self.days)
        require_complete(self.table, ["wind_mw", "day_ahead"], *span_s)
        return count_days(self.market, *span_s)

    def run(self, strategy: StrategyName, on_day: Tick | None = None) -> Backtest:
        return run_backtest(
            self.table,
            self.plant,
            self.market,
            strategy,
            first_day=self.first_day,
            days=self.days,
            on_day=on_day,
        )

    def performance(self, strategy: StrategyName, backtest: Backtest) -> Performance:
        battery, price = self.plant.battery, stock_price(self.table)
        return Performance(
            strategy, backtest.ledger, battery, self.market, battery.start_mwh, price
        )


@dataclass(frozen=True)
class Comparison:
    """The first of `results` is the one of most interest. `notes` say what had to be assumed."""

    results: tuple[Performance, ...]
    hindsight_gain: float
    scores: ForecastScores
    notes: tuple[str, ...]

    @property
    def main(self) -> Performance:
        return self.results[0]

    @property
    def ranked(self) -> list[Performance]:
        return sorted(self.results, key=lambda result: -result.gain)

    def share_of_hindsight(self, result: Performance) -> float | None:
        """None where arbitrage would have earned nothing."""
        return result.gain / self.hindsight_gain if self.hindsight_gain > 0.01 else None


def compare_strategies(
    trial: Trial,
    strategies: Sequence[StrategyName],
    *,
    workers: int | None = None,
    advance: Advance = lambda _: None,
) -> Comparison:
    """Backtest each strategy, in parallel. `advance` counts the days that are played."""
    backtests = dict(run_jobs(partial(Trial.run, trial), strategies, workers, advance))
    results = [trial.performance(name, backtests[name]) for name in strategies]
    notes = []
    if not np.isnan(trial.table.column("accepted_mw")).all():
        notes.append(
            "accepted_mw replaces the bids of every strategy: leave it out to compare their bids"
        )
    return summarise(results, backtests[strategies[0]].plans, trial.table, trial.plant, notes)


def summarise(
    results: Sequence[Performance],
    plans: Sequence[Plan],
    outcomes: Table,
    plant: Plant,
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
    counts = Counter(note for plan in plans for note in plan.forecast.notes)
    all_notes = [*notes, *(f"on {n} of {len(plans)} days, {text}" for text, n in counts.items())]
    scores = score_forecasts([plan.forecast for plan in plans], outcomes, market)
    return Comparison(tuple(results), best, scores, tuple(all_notes))

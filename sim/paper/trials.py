"""Fixed dispatch bands tried on wind scenarios, through the rule and the settlement."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import NamedTuple, TypeVar

import numpy as np

from planner.arrays import Flags, Floats, Ints, Numbers
from planner.model.rule import DispatchBands, dispatch
from planner.model.settlement import settle
from planner.strategies.protocol import BiddingProblem
from sim.scenarios import draw_wind_mw, wind_batches

Name = TypeVar("Name")

HISTOGRAM_BINS = 240
SETTLING_REPEATS = 10
MOST_CHAINS = 10_000
CALM_SHARE = 0.01
"""A scenario with less than this share of the expected wind energy has no unit profit."""


class Played(NamedTuple):
    """One value for each scenario."""

    profit: Floats
    closing_mwh: Floats


@dataclass
class RunningMean:
    """The mean and spread of values that arrive in batches."""

    count: int = 0
    mean: float = 0.0
    squares: float = 0.0

    def add(self, values: Floats) -> None:
        if len(values):
            shift, total = values.mean() - self.mean, self.count + len(values)
            self.squares += float(len(values) * (values.var() + shift**2 * self.count / total))
            self.mean += float(shift * len(values) / total)
            self.count = total

    @property
    def standard_error(self) -> float:
        return float(np.sqrt(self.squares / max(self.count * (self.count - 1), 1)))


class Outcome:
    """What a strategy earned. Valued figures count the change in stored energy too.

    A scenario's unit profit is its profit for each MWh of wind. Counts are between `edges`.
    """

    def __init__(self, edges: Floats) -> None:
        self.profit, self.valued_profit, self.closing_mwh = (
            RunningMean(),
            RunningMean(),
            RunningMean(),
        )
        self.unit, self.valued_unit = RunningMean(), RunningMean()
        self.edges = edges
        self.unit_counts: Ints = np.zeros(HISTOGRAM_BINS, np.int64)
        self.valued_unit_counts: Ints = np.zeros(HISTOGRAM_BINS, np.int64)

    def add(self, played: Played, wind_mwh: Floats, problem: BiddingProblem) -> None:
        valued = played.profit + stock_price(problem) * (played.closing_mwh - problem.energy_mwh)
        self.profit.add(played.profit)
        self.valued_profit.add(valued)
        self.closing_mwh.add(played.closing_mwh)
        windy = _windy(wind_mwh, problem)
        for profit, tally, counts in (
            (played.profit, self.unit, self.unit_counts),
            (valued, self.valued_unit, self.valued_unit_counts),
        ):
            tally.add(unit_profit := profit[windy] / wind_mwh[windy])
            counts += np.histogram(unit_profit, HISTOGRAM_BINS, (self.edges[0], self.edges[-1]))[0]


def stock_price(problem: BiddingProblem) -> float:
    """What a stored MWh counts for: the horizon's mean day-ahead price."""
    return float(problem.forecast.prices.day_ahead.mean())


def play(
    bands: DispatchBands, problem: BiddingProblem, wind_mw: Floats, energy_mwh: Numbers
) -> Played:
    """Run a physical battery through scenarios, which are the columns of `wind_mw`."""
    plant, market, battery = problem.plant, problem.market, problem.plant.battery
    profit, stored_mwh = np.zeros(wind_mw.shape[1]), np.asarray(energy_mwh)
    for t, available_mw in enumerate(wind_mw):
        now = bands[t]
        done = dispatch(now, plant, available_mw, stored_mwh, market.hours)
        wear_per_hour = battery.wear_cost_per_mwh * np.maximum(done.battery_mw, 0)
        prices = problem.forecast.prices[t]
        profit += settle(prices, market, now.position_mw, done.output_mw, wear_per_hour).profit
        stored_mwh = battery.energy_after(stored_mwh, done.battery_mw, market.hours)
    return Played(profit, stored_mwh)


def try_bands(
    bands: Mapping[Name, DispatchBands],
    problem: BiddingProblem,
    count: int,
    correlation: float,
    seed: int,
    on_scenarios: Callable[[int], None] | None = None,
) -> dict[Name, Outcome]:
    """Play every set of bands on the same scenarios, in memory that does not grow with `count`."""
    outcomes: dict[Name, Outcome] = {}
    for wind_mw in wind_batches(problem.forecast.wind, count, correlation, seed):
        wind_mwh = wind_mw.sum(axis=0) * problem.market.hours
        played = {name: play(o, problem, wind_mw, problem.energy_mwh) for name, o in bands.items()}
        if not outcomes:
            windy = _windy(wind_mwh, problem)
            edges = _edges(np.array([p.profit[windy] / wind_mwh[windy] for p in played.values()]))
            outcomes = {name: Outcome(edges) for name in bands}
        for name, outcome in outcomes.items():
            outcome.add(played[name], wind_mwh, problem)
        if on_scenarios:
            on_scenarios(len(wind_mwh))
    return outcomes


def repeated_profit(bands: DispatchBands, problem: BiddingProblem, count: int, seed: int) -> float:
    """Mean profit of a horizon that is played again and again, from the energy that was left."""
    energy_mwh: Numbers = problem.energy_mwh
    random, profits = np.random.default_rng(seed), []
    for _ in range(2 * SETTLING_REPEATS):
        wind_mw = draw_wind_mw(problem.forecast.wind, min(count, MOST_CHAINS), 0, random)
        profit, energy_mwh = play(bands, problem, wind_mw, energy_mwh)
        profits.append(profit.mean())
    return float(np.mean(profits[SETTLING_REPEATS:]))


def _windy(wind_mwh: Floats, problem: BiddingProblem) -> Flags:
    expected_mwh = float(problem.forecast.wind.mean_mw.sum()) * problem.market.hours
    return wind_mwh > CALM_SHARE * expected_mwh


def _edges(unit_profits: Floats) -> Floats:
    """Bins for all scenarios, from the first batch, with room on each side."""
    low, high = np.quantile(unit_profits, [0.001, 0.999]) if unit_profits.size else (0.0, 0.0)
    room = max((high - low) / 4, 1e-6)
    return np.linspace(low - room, high + room, HISTOGRAM_BINS + 1)

"""Running the case studies of section V."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from planner.arrays import Floats
from planner.errors import InputError
from planner.strategies.paper.gradient import STARTS, Descent, descend, starts
from planner.strategies.paper.model import Offer, PaperModel, build_model
from planner.strategies.protocol import BiddingProblem
from planner.strategies.registry import StrategyName
from planner.strategies.wind_bid import quantile_bid
from planner.trading.plan import BidPlan
from planner.trading.planning import make_plan
from sim.paper.cases import case_1
from sim.paper.trials import Outcome, repeated_profit, try_bands
from sim.scenarios import draw_wind_mw

PAPER_STRATEGIES: tuple[StrategyName, ...] = ("wind-only", "filter", "reserve", "integrated")
COMPARED: tuple[StrategyName, ...] = (*PAPER_STRATEGIES, "adaptive")
CORRELATIONS = np.arange(-20, 21) / 20
SHOWN_CORRELATIONS = (-0.8, 0.8)


@dataclass(frozen=True)
class Sampling:
    """How many scenarios are drawn: without correlation, and for each correlation."""

    independent: int
    per_correlation: int
    seed: int

    @property
    def total(self) -> int:
        return 2 * self.independent + len(CORRELATIONS) * self.per_correlation


@dataclass(frozen=True)
class Case:
    """One case, solved in every way and played on independent scenarios."""

    problem: BiddingProblem
    model: PaperModel
    plans: dict[StrategyName, BidPlan]
    modified: Descent
    conventional: Descent
    best_of_starts: float
    outcomes: dict[StrategyName, Outcome]
    repeated_profits: dict[StrategyName, float]

    def model_profit(self, strategy: StrategyName) -> float:
        """The objective (2) of one of the paper's strategies."""
        return self.model.profit(self.offer(strategy))

    def offer(self, strategy: StrategyName) -> Offer:
        return Offer.of(self.plans[strategy].schedule.bands)


@dataclass(frozen=True)
class Study:
    """All that the report shows. `sweep` has Case 2's outcomes at each of `CORRELATIONS`."""

    first: Case
    second: Case
    sweep: list[dict[StrategyName, Outcome]]
    paths_mw: dict[float, Floats]
    sampling: Sampling

    def unit_profits(self, strategy: StrategyName, *, valued: bool = False) -> Floats:
        """The mean unit profit at each correlation."""
        outcomes = (row[strategy] for row in self.sweep)
        return np.array([(o.valued_unit if valued else o.unit).mean for o in outcomes])


def run_study(
    problem: BiddingProblem, sampling: Sampling, on_scenarios: Callable[[int], None] | None = None
) -> Study:
    """Case 1, and a problem as Case 2. Every strategy and correlation gets the same draws."""
    wind, seed = problem.forecast.wind, sampling.seed
    if len(wind) < 2 or not wind.mean_mw.any():
        raise InputError("Case 2 needs a forecast of two intervals or more, with some wind in it")
    first, second = (_run_case(each, sampling, on_scenarios) for each in (case_1(), problem))
    bands = {name: plan.schedule.bands for name, plan in second.plans.items()}
    sweep = [
        try_bands(bands, problem, sampling.per_correlation, correlation, seed, on_scenarios)
        for correlation in CORRELATIONS
    ]
    paths_mw = {
        correlation: draw_wind_mw(wind, 1000, correlation, np.random.default_rng(seed))
        for correlation in SHOWN_CORRELATIONS
    }
    return Study(first, second, sweep, paths_mw, sampling)


def _run_case(
    problem: BiddingProblem, sampling: Sampling, on_scenarios: Callable[[int], None] | None
) -> Case:
    model = build_model(problem)
    start, *others = starts(model, quantile_bid(problem), STARTS)
    descents = [descend(model, each) for each in (start, *others)]
    plans = {name: make_plan(problem, name) for name in COMPARED}
    bands = {name: plan.schedule.bands for name, plan in plans.items()}
    outcomes = try_bands(bands, problem, sampling.independent, 0, sampling.seed, on_scenarios)
    repeated = {
        name: repeated_profit(each, problem, sampling.per_correlation, sampling.seed)
        for name, each in bands.items()
    }
    # The wind alone earns the same on every run, so its difference is luck that all of them share.
    luck = repeated["wind-only"] - outcomes["wind-only"].profit.mean
    return Case(
        problem,
        model,
        plans,
        modified=descents[0],
        conventional=descend(model, start, conventional=True),
        best_of_starts=max(descent.profits[-1] for descent in descents),
        outcomes=outcomes,
        repeated_profits={name: profit - luck for name, profit in repeated.items()},
    )

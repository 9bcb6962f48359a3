import numpy as np
import pytest

from planner.model.rule import dispatch
from planner.model.settlement import settle
from planner.strategies.registry import STRATEGIES
from planner.trading.planning import make_plan
from sim.paper.cases import case_1
from tests.support.paper import shared_case
from tests.support.strategies import awkward_problem


def monte_carlo(bands, problem, runs):
    """The mean profit of the rule on random wind, and its standard error."""
    random, wind = np.random.default_rng(1), problem.forecast.wind
    battery, hours = problem.plant.battery, problem.market.hours
    energy_mwh, profit = np.full(runs, float(problem.energy_mwh)), np.zeros(runs)
    for t in range(len(bands)):
        wind_mw = np.interp(random.random(runs), wind.levels, wind.power_mw[t])
        done = dispatch(bands[t], problem.plant, wind_mw, energy_mwh, hours)
        wear = battery.wear_cost_per_mwh * done.battery_mw.clip(0)
        prices = problem.forecast.prices[t]
        profit += settle(prices, problem.market, bands.position_mw[t], done.output_mw, wear).profit
        energy_mwh = battery.energy_after(energy_mwh, done.battery_mw, hours)
    return profit.mean(), profit.std() / np.sqrt(runs)


@pytest.mark.parametrize("strategy", STRATEGIES)
@pytest.mark.parametrize(("case", "runs"), [("case1", 1_000_000), ("case2", 100_000)])
def test_expected_profit_is_what_the_rule_earns(shared, strategy, case, runs):
    problem = shared_case(case)
    plan = make_plan(problem, strategy)
    mean, error = monte_carlo(plan.schedule.bands, problem, runs)
    assert abs(plan.expected_profit - mean) < min(3 * error, 0.001 * mean)


@pytest.mark.parametrize("seed", range(60))
def test_expected_profit_holds_on_awkward_plants(seed):
    problem = awkward_problem(seed, intervals=8)
    plan = make_plan(problem, ("filter", "adaptive", "deterministic", "wind-only")[seed % 4])
    mean, error = monte_carlo(plan.schedule.bands, problem, 40_000)
    assert plan.expected_profit == pytest.approx(mean, abs=4 * error + 1e-6)


def test_wind_alone_is_exact():
    assert make_plan(case_1(), "wind-only").expected_profit == pytest.approx(57_625, abs=1e-6)

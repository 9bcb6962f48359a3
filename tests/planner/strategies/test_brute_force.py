"""The re-planning strategies against searches that try everything, and against an LP."""

from functools import cache

import numpy as np
import pytest

from planner.forecasting.outlook import Outlook
from planner.model.envelope import rated
from planner.model.rule import dispatch
from planner.model.settlement import IntervalPrices, settle
from planner.strategies.energy_value.marginal_value import marginal_values
from planner.strategies.energy_value.segments import cut_into_segments
from planner.strategies.protocol import Commitment
from planner.trading.planning import make_plan
from sim.paper.cases import case_1
from tests.support.paper import varied
from tests.support.strategies import problem_of, refreshed, scenario_lp


@pytest.mark.parametrize("seed", range(6))
def test_marginal_worth_is_that_of_the_whole_tree_of_moves(seed):
    random = np.random.default_rng(seed)
    battery = {"min_mwh": 0, "max_mwh": 6, "charge_mw": 2, "discharge_mw": 3}
    battery |= {"charge_efficiency": 1, "discharge_efficiency": 1, "wear_cost_per_mwh": 4}
    site = problem_of([0, 1], [0], battery=battery, grid={"import_mw": 1})
    wind_mw, bid_mw = random.integers(0, 8, (4, 3)) * 1.0, random.integers(0, 8, 4) * 1.0
    down = random.uniform(0, 90, (4, 3))
    up, moves = down + random.uniform(0, 40, (4, 3)), random.dirichlet(np.ones(3), (4, 3))

    @cache
    def after(t, state, energy):
        return (
            50 * energy if t == 3 else moves[t, state] @ [best(t + 1, k, energy) for k in range(3)]
        )

    def best(t, state, energy):
        def profit(power):
            surplus = wind_mw[t, state] + power - bid_mw[t]
            money = surplus * (down if surplus > 0 else up)[t, state] - 4 * max(power, 0)
            return money + after(t, state, energy - power)

        lowest = max(-2, energy - 6, -1 - int(wind_mw[t, state]))
        return max(map(profit, range(lowest, min(3, energy) + 1)))

    commitment = Commitment(site.plant, site.market, bid_mw, 0 * bid_mw, np.inf, rated(site.plant))
    outlook = Outlook(wind_mw, IntervalPrices(down, up, down), moves)
    segments = cut_into_segments(site.plant.battery, 1.0, 3)
    marginal_value = marginal_values(commitment, outlook, segments, np.full(segments.count, 50.0))
    searched = [[after(0, state, energy) for energy in range(7)] for state in range(3)]
    assert marginal_value[0] == pytest.approx(np.diff(searched))


class Search:
    """Every bid on a grid, and every move between levels of energy, for every wind."""

    def __init__(self, problem, winds):
        battery = problem.plant.battery
        self.problem, self.wind_mw = problem, problem.forecast.wind.samples(winds)
        self.levels_mwh = np.linspace(battery.min_mwh, battery.max_mwh, 46)
        drawn = self.levels_mwh[:, None] - self.levels_mwh
        self.power_mw = drawn * np.where(
            drawn > 0, battery.discharge_efficiency, 1 / battery.charge_efficiency
        )
        allowed = (self.power_mw <= battery.discharge_mw) & (self.power_mw >= -battery.charge_mw)
        self.cost = np.where(allowed, battery.wear_cost_per_mwh * self.power_mw.clip(0), np.inf)

        further_day = np.resize(problem.forecast.prices.day_ahead, 24)
        self.closing = further_day.mean() * self.levels_mwh
        for price in further_day[::-1]:
            self.closing = (price * self.power_mw - self.cost + self.closing).max(axis=1)

    def best(self, t=None, later=None):
        """The most that any bids up to interval `t` earn, given the worth of energy after it."""
        t, later = (len(self.wind_mw) - 1, self.closing) if t is None else (t, later)
        if t < 0:
            return np.interp(self.problem.energy_mwh, self.levels_mwh, later)
        start = [np.abs(self.levels_mwh - self.problem.energy_mwh).argmin()]
        rows = start if t == 0 else slice(None)
        results = []
        for bid_mw in np.arange(-10, 91, 4.0):
            output_mw = self.wind_mw[t, :, None, None] + self.power_mw[rows]
            money = settle(self.problem.forecast.prices[t], self.problem.market, bid_mw, output_mw)
            marginal_value = (money.profit - self.cost[rows] + later).max(axis=2).mean(axis=0)
            results.append(self.best(t - 1, np.broadcast_to(marginal_value, later.shape)))
        return max(results)

    def played(self, plan, t, energy_mwh):
        """What a plan earns from interval `t` on, refreshed at every branch of the wind's tree."""
        problem, battery = self.problem, self.problem.plant.battery
        if t == len(self.wind_mw):
            return np.interp(energy_mwh, self.levels_mwh, self.closing)
        total = 0
        for wind_mw in self.wind_mw[t]:
            bands = refreshed(plan, problem, t, energy_mwh=energy_mwh, wind_mw=wind_mw).bands[0]
            done = dispatch(bands, problem.plant, wind_mw, energy_mwh, 1)
            wear = battery.wear_cost_per_mwh * max(done.battery_mw, 0)
            prices = problem.forecast.prices[t]
            total += settle(prices, problem.market, bands.position_mw, done.output_mw, wear).profit
            after_mwh = float(battery.energy_after(energy_mwh, done.battery_mw, 1))
            total += self.played(plan, t + 1, after_mwh)
        return total / len(self.wind_mw[t])


def independent(day_ahead, up, down, knots_mw, **battery):
    battery = {"min_mwh": 0, "max_mwh": 18, "charge_mw": 20, "discharge_mw": 20} | battery
    return problem_of(knots_mw, day_ahead, up, down, energy_mwh=8, rho=0, battery=battery)


@pytest.mark.parametrize(
    ("problem", "winds"),
    [
        (independent([40, 80, 60], [50, 100, 70], [20, 70, 50], [[0, 90], [0, 60], [0, 75]]), 10),
        (independent([50, 55], [90, 90], [20, 10], [[10, 50], [20, 60]]), 24),
        (independent([70, 30], [75, 90], [10, 25], [[0, 30], [30, 80]], wear_cost_per_mwh=9), 24),
    ],
)
def test_adaptive_earns_what_the_best_bids_and_moves_earn(problem, winds):
    search = Search(problem, winds)
    earned = search.played(make_plan(problem, "adaptive"), 0, problem.energy_mwh)
    assert earned == pytest.approx(search.best(), rel=0.001)


def test_adaptive_beats_deterministic_where_imbalances_are_dear():
    problem = independent([50, 55], [90, 90], [20, 10], [[10, 50], [20, 60]])
    search = Search(problem, 24)
    adaptive, deterministic = (
        search.played(make_plan(problem, name), 0, 8) for name in ("adaptive", "deterministic")
    )
    assert adaptive > deterministic + 1


@pytest.mark.parametrize("seed", range(8))
def test_deterministic_trades_as_well_as_a_linear_programme(seed):
    random = np.random.default_rng(seed)
    battery = {"charge_mw": random.uniform(5, 30), "discharge_mw": random.uniform(5, 30)}
    problem = problem_of(
        [30, 30],
        random.uniform(20, 120, 24),
        battery=battery | {"wear_cost_per_mwh": 5},
        market={"lot_mw": 0, "interval_minutes": (60, 15)[seed % 2]},
        grid={"import_mw": 40},
    )
    plan = make_plan(problem, "deterministic")
    _, optimum = scenario_lp(problem, np.full((1, 24), 30.0), plan.schedule.energy_mwh[-1])()
    wind_alone = make_plan(problem, "wind-only").expected_profit
    assert plan.expected_profit - wind_alone == pytest.approx(optimum - wind_alone, rel=0.002)


def test_with_certain_wind_adaptive_is_deterministic():
    problem = varied(case_1(), knots_mw=[[40, 40], [30, 30], [35, 35]])
    adaptive, deterministic = (make_plan(problem, name) for name in ("adaptive", "deterministic"))
    assert adaptive.schedule.bands.position_mw == pytest.approx(
        deterministic.schedule.bands.position_mw
    )

"""The exact solver, against known optima and against search by brute force."""

import numpy as np
import pytest

from planner.strategies import integrated
from planner.strategies.paper import exact
from planner.strategies.paper.model import Offer, build_model
from sim.paper.cases import case_1
from tests.support.paper import assert_meets_the_paper, random_problem, shared_case, varied


def test_table_iii():
    decision = integrated.bid(case_1())
    assert decision.model_profit == pytest.approx(60_406.88, abs=0.01)
    assert decision.bands.position_mw == pytest.approx([63.70, 47.00, 48.61], abs=0.005)
    assert decision.bands.charge_reserve_mw == pytest.approx([5.56, 0, 4.44], abs=0.005)
    assert decision.bands.discharge_reserve_mw == pytest.approx([0, 8.1, 0], abs=0.005)


@pytest.mark.parametrize(
    ("name", "best_known"),
    [("case1", 60_406.88), ("uniform-24", 235_923.19), ("uniform-96", 243_438.7)],
)
def test_reaches_the_best_known_objective(shared, name, best_known):
    problem = shared_case(name)
    decision = integrated.bid(problem)
    assert decision.model_profit == pytest.approx(best_known, rel=1e-6)
    assert_meets_the_paper(decision.bands, problem)


@pytest.mark.parametrize("seed", range(12))
def test_brute_force_finds_nothing_better_and_comes_close(seed):
    problem = random_problem(seed, intervals=3)
    model, battery, start = build_model(problem), problem.plant.battery, problem.energy_mwh
    levels = np.unique(np.append(np.linspace(battery.min_mwh, battery.max_mwh, 40), start))
    first, second = (grid.ravel() for grid in np.meshgrid(levels, levels))
    charge, discharge = model.reserves_mw(np.array([first - start, second - first, start - second]))
    knots = problem.forecast.wind.power_mw
    lowest, highest = knots[:, :1] + discharge, knots[:, -1:] - charge
    allowed = (lowest <= highest) & (charge <= battery.charge_mw)
    allowed = (allowed & (discharge <= battery.discharge_mw)).all(axis=0)
    bids = np.linspace(lowest[:, allowed], highest[:, allowed], 100, axis=2)
    reserves = (np.broadcast_to(mw[:, allowed, None], bids.shape) for mw in (charge, discharge))
    found = model.interval_profits(Offer(bids, *reserves)).max(axis=2).sum(axis=0).max()

    decision = integrated.bid(problem)
    assert_meets_the_paper(decision.bands, problem)
    assert found - 1e-6 <= decision.model_profit <= found + 600


@pytest.mark.parametrize("seed", range(4))
def test_a_much_finer_search_gains_nothing_on_long_runs_of_full_moves(seed, monkeypatch):
    model = build_model(varied(random_problem(seed, intervals=48), market={"interval_minutes": 15}))
    usual = model.profit(exact.solve_exact(model))
    monkeypatch.setattr(exact, "FEWEST_LEVELS", exact.MOST_LEVELS)
    monkeypatch.setattr(exact, "PATHS", 128)
    assert usual == pytest.approx(model.profit(exact.solve_exact(model)), rel=1e-5)

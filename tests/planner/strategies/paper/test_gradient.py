"""The paper's algorithm of section IV."""

from dataclasses import replace

import numpy as np
import pytest

from planner.errors import InputError
from planner.strategies import integrated, reserve
from planner.strategies.paper.exact import solve_exact
from planner.strategies.paper.gradient import STARTS, descend, shortened, solve_gradient, starts
from planner.strategies.paper.model import Offer, build_model
from planner.strategies.paper.modules import bidding_module, ess_module
from planner.strategies.wind_bid import quantile_bid
from sim.paper.cases import case_1
from tests.support.paper import assert_meets_the_paper, random_problem


def printed_step(model, offer):
    slopes = model.gradient(offer)
    reserved = Offer(offer.bid_mw, *ess_module(model, offer, slopes))
    return reserved._replace(bid_mw=bidding_module(model, reserved, slopes))


def papers_start(problem):
    model = build_model(problem)
    return model, next(starts(model, quantile_bid(problem), 1))


def test_case_1_gives_the_papers_objective():
    decision = integrated.bid(replace(case_1(), solver="gradient"))
    assert round(decision.model_profit / 1000, 2) == 60.41
    assert_meets_the_paper(decision.bands, case_1())


def test_the_start_is_the_quantile_bid_and_an_idle_battery():
    _, start = papers_start(case_1())
    assert np.array(start) == pytest.approx(np.array([[60, 20, 37.5], [0, 0, 0], [0, 0, 0]]))


def test_as_printed_it_stalls_on_a_flip_whose_short_steps_break_11():
    model, start = papers_start(case_1())
    stalled = printed_step(model, start)
    assert round(model.profit(stalled)) == round(descend(model, start).stalled_at) == 58_397
    target = printed_step(model, stalled)
    assert ((target.discharge_mw > 0) & (stalled.charge_mw > 0)).any()
    for step in np.geomspace(1e-9, 1, 200):
        trial = shortened(stalled, target, step)
        assert model.profit(trial) < model.profit(stalled) or model.breach(trial) > 0.01
        # Read strictly, the paper also drops at once a reserve that the target leaves idle.
        strict = trial._replace(discharge_mw=trial.discharge_mw * (target.discharge_mw > 0))
        assert model.profit(strict) < model.profit(stalled)


def test_the_modules_go_to_the_corner_that_the_slopes_favour():
    model, start = papers_start(case_1())
    slopes = Offer(np.array([1.0, -1, 1]), np.array([-1.0, -9, -2]), np.array([0.0, 9, 0]))
    reserved = Offer(start.bid_mw, *ess_module(model, start, slopes))
    assert reserved.charge_mw == pytest.approx([5 / 0.9, 0, 4 / 0.9])
    assert reserved.discharge_mw == pytest.approx([0, 8.1, 0])
    assert bidding_module(model, reserved, slopes) == pytest.approx(
        [90 - 5 / 0.9, 8.1, 75 - 4 / 0.9]
    )


@pytest.mark.parametrize("first_seed", range(0, 200, 50))
def test_it_meets_the_constraints_and_never_beats_the_exact_solver(first_seed):
    gaps, not_concave = [], 0
    for seed in range(first_seed, first_seed + 50):
        problem = random_problem(seed, intervals=2 + seed % 2)
        model = build_model(problem)
        *_, start = starts(model, quantile_bid(problem), 1 if seed % 10 else STARTS)
        descent = descend(model, start)
        assert_meets_the_paper(descent.offer.bands, problem)
        assert (np.diff(descent.profits) > 0).all()
        best = solve_exact(model)
        gaps.append(model.profit(best) - descent.profits[-1])
        middle = Offer(*(np.array(start) + np.array(best)) / 2)
        not_concave += 2 * model.profit(middle) < descent.profits[0] + model.profit(best) - 1
    assert min(gaps) > -1e-3
    assert not_concave >= 5


@pytest.mark.parametrize("seed", range(1, 4))
def test_the_conventional_variant_meets_the_constraints(seed):
    problem = random_problem(seed)
    descent = descend(*papers_start(problem), conventional=True)
    assert_meets_the_paper(descent.offer.bands, problem)


def test_more_starts_can_escape_a_local_optimum():
    problem = random_problem(9)
    model, bid_mw = build_model(problem), quantile_bid(problem)
    one, several = (model.profit(solve_gradient(model, bid_mw, count)) for count in (1, STARTS))
    assert several > one + 50


def test_reserve_keeps_its_bids_under_this_solver():
    decision = reserve.bid(replace(case_1(), solver="gradient"))
    assert decision.bands.position_mw == pytest.approx([60, 20, 37.5])
    assert 57_625 < decision.model_profit <= reserve.bid(case_1()).model_profit + 1e-6


def test_a_horizon_that_would_take_hours_is_refused():
    with pytest.raises(InputError, match="up to 200 intervals"):
        integrated.bid(replace(random_problem(0, intervals=201), solver="gradient"))

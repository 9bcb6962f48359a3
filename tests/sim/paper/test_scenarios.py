"""Scenarios as in section V.C, and bands played on them."""

import tracemalloc

import numpy as np
import pytest
from scipy import stats

from planner.errors import InputError
from planner.forecasting.wind import WindForecast
from planner.trading.planning import make_plan
from sim.paper.cases import case_1
from sim.paper.study import PAPER_STRATEGIES
from sim.paper.trials import RunningMean, play, repeated_profit, try_bands
from sim.scenarios import draw_wind_mw, wind_batches

SKEWED = WindForecast(np.array([0, 0.1, 0.6, 1]), np.array([[0, 30, 35, 90.0], [5, 6, 50, 52]] * 2))


def drawn(count, correlation, seed=0, wind=SKEWED):
    return draw_wind_mw(wind, count, correlation, np.random.default_rng(seed))


def bands(name):
    return make_plan(case_1(), name).schedule.bands


@pytest.mark.parametrize("correlation", [-1, -0.8, 0, 0.35, 0.8, 1])
def test_marginals_are_the_forecast_and_errors_are_ar1(correlation):
    rows = zip(drawn(40_000, correlation), SKEWED.power_mw, strict=True)
    levels = np.array([np.interp(mw, knots_mw, SKEWED.levels) for mw, knots_mw in rows])
    assert all(stats.kstest(row, "uniform").pvalue > 0.001 for row in levels)
    found = np.corrcoef(stats.norm.ppf(levels))[0]
    assert found == pytest.approx(correlation ** np.arange(4), abs=0.02)


def test_a_flat_piece_is_drawn_as_often_as_it_is_likely():
    often_calm = WindForecast(np.array([0, 0.3, 1]), np.array([[0, 0, 50.0]] * 2))
    assert (drawn(20_000, 0.8, wind=often_calm) == 0).mean() == pytest.approx(0.3, abs=0.01)


def test_a_seed_gives_the_same_scenarios_however_they_are_batched():
    batches = list(wind_batches(SKEWED, 60_000, 0.5, seed=7))
    assert len(batches) > 1
    assert (np.hstack(batches) == drawn(60_000, 0.5, seed=7)).all()
    assert (drawn(3, 0.5, seed=7) == batches[0][:, :3]).all()
    assert (drawn(3, 0.5, seed=8) != batches[0][:, :3]).all()


@pytest.mark.parametrize("correlation", [-1.01, 2, np.nan])
def test_a_correlation_out_of_range_is_refused(correlation):
    with pytest.raises(InputError, match="from -1 to 1"):
        drawn(1, correlation)


def test_one_scenario_by_hand():
    # Charge 5.56 of a 6.3 surplus; discharge 8.1 of a 17 shortfall; nothing to charge from.
    played = play(bands("integrated"), case_1(), np.array([[70.0], [30.0], [40.0]]), 5)
    sales = 400 * 63.7037 + 800 * 47 + 600 * 48.6111
    assert played.profit == pytest.approx(sales + 200 * 0.7407 - 1000 * 8.9 - 700 * 8.6111, abs=0.1)
    assert played.closing_mwh == pytest.approx(1)


def test_trials_agree_with_the_expected_profit_and_value_the_closing_energy():
    plans = {name: make_plan(case_1(), name) for name in PAPER_STRATEGIES}
    tried = {name: plan.schedule.bands for name, plan in plans.items()}
    for name, outcome in try_bands(tried, case_1(), 200_000, 0, seed=1).items():
        noise = 3 * outcome.profit.standard_error
        assert outcome.profit.mean == pytest.approx(plans[name].expected_profit, abs=noise)
        stock = 600 * (outcome.closing_mwh.mean - 5)
        assert outcome.valued_profit.mean == pytest.approx(outcome.profit.mean + stock)
        assert outcome.unit_counts.sum() > 0.99 * outcome.unit.count


def test_the_papers_plan_earns_less_than_no_battery_once_it_is_drained():
    alone, joint = (
        repeated_profit(bands(name), case_1(), 5000, 0) for name in ("wind-only", "integrated")
    )
    assert joint - alone == pytest.approx(-750, abs=50)


def test_memory_does_not_grow_with_the_count():
    def peak(count):
        tracemalloc.start()
        try:
            try_bands(tried, case_1(), count, 0.5, 0)
            return tracemalloc.get_traced_memory()[1]
        finally:
            tracemalloc.stop()

    tried = {"filter": bands("filter")}
    assert peak(1_000_000) < 1.05 * peak(200_000)


def test_a_tally_of_batches_is_that_of_the_whole():
    values, tally = np.random.default_rng(0).normal(1e6, 2, 1000), RunningMean()
    for batch in np.split(values, [0, 1, 400]):
        tally.add(batch)
    assert (tally.mean, tally.standard_error) == pytest.approx((values.mean(), stats.sem(values)))

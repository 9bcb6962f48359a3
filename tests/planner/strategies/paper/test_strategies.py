"""The paper's strategies on plants and days that its model does not foresee."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from planner.strategies import filter as filtering
from planner.strategies import integrated, reserve, wind_only
from planner.strategies.paper.model import Offer, build_model
from sim.paper.cases import case_1
from tests.support.paper import (
    assert_meets_the_paper,
    booked_mwh,
    random_problem,
    shared_case,
    varied,
)

optimised = pytest.mark.parametrize("strategy", [reserve, integrated])
both_solvers = pytest.mark.parametrize("solver", ["exact", "gradient"])


def is_idle(bands):
    return not (bands.charge_reserve_mw.any() or bands.discharge_reserve_mw.any())


def test_filter_bids_as_the_wind_alone_and_reserves_all_of_its_connection():
    bands = filtering.bid(varied(grid={"bus": "separate", "battery_mw": 4})).bands
    assert bands.position_mw == pytest.approx([60, 20, 37.5])
    assert (bands.charge_reserve_mw == 4).all() and (bands.discharge_reserve_mw == 4).all()


def test_each_freedom_raises_the_objective_on_case_2(shared):
    problem = shared_case("case2")
    alone, reserved, joint = (s.bid(problem) for s in (wind_only, reserve, integrated))
    assert (reserved.bands.position_mw == alone.bands.position_mw).all()
    assert build_model(problem).profit(Offer.of(alone.bands)) < reserved.model_profit
    assert reserved.model_profit < joint.model_profit
    assert_meets_the_paper(reserved.bands, problem)
    assert_meets_the_paper(joint.bands, problem)


@optimised
@both_solvers
@pytest.mark.parametrize("battery", [{"min_mwh": 5, "max_mwh": 5}, {"charge_mw": 0}])
def test_a_battery_of_no_size_leaves_the_wind_alone(strategy, solver, battery):
    decision = strategy.bid(replace(varied(battery=battery), solver=solver))
    assert is_idle(decision.bands)
    assert decision.bands.position_mw == pytest.approx([60, 20, 37.5])
    assert decision.model_profit == pytest.approx(57_625)


@optimised
@both_solvers
def test_a_calm_day_bids_nothing(strategy, solver):
    decision = strategy.bid(replace(varied(knots_mw=np.zeros((3, 19))), solver=solver))
    assert is_idle(decision.bands) and not decision.bands.position_mw.any()
    assert decision.model_profit == 0


@optimised
@both_solvers
@pytest.mark.parametrize("offsets", [(0, 0), (-0.01, 0.02)], ids=["equal", "out of order"])
@pytest.mark.parametrize("price", [300, 0, -40])
def test_prices_with_no_spread_give_a_plan_that_meets_the_paper(strategy, solver, offsets, price):
    problem = varied(prices=np.add.outer([0, *offsets], [price] * 3))
    decision = strategy.bid(replace(problem, solver=solver))
    assert_meets_the_paper(decision.bands, problem)
    assert decision.model_profit >= price * 112.5 - 1


def test_where_every_bid_earns_the_same_it_is_the_median():
    problem = varied(prices=np.full((3, 3), 300), battery={"wear_cost_per_mwh": 1000})
    assert integrated.bid(problem).bands.position_mw == pytest.approx([45, 30, 37.5])


@optimised
@both_solvers
@pytest.mark.parametrize(("start_mwh", "end_mwh"), [(0, 1), (14, 10)])
def test_a_battery_outside_its_band_returns_at_once(strategy, solver, start_mwh, end_mwh):
    problem = varied(energy_mwh=start_mwh)
    energy_mwh = booked_mwh(strategy.bid(replace(problem, solver=solver)).bands, problem)
    assert (energy_mwh > 1 - 1e-6).all() and (energy_mwh < 10 + 1e-6).all()
    assert energy_mwh[-1] == pytest.approx(end_mwh)


def test_a_derated_battery_returns_as_far_as_it_can():
    problem = varied(energy_mwh=0, battery={"charge_mw": 0.2})
    assert integrated.bid(problem).bands.charge_reserve_mw == pytest.approx([0.2] * 3)


@both_solvers
def test_a_shared_bus_reserves_room_for_the_highest_wind(solver):
    problem = varied(knots_mw=[[0, 60], [0, 90], [0, 75]], grid={"export_mw": 84})
    bands = integrated.bid(replace(problem, solver=solver)).bands
    assert bands.charge_reserve_mw[1] >= 6 - 1e-6  # although this is the dearest hour
    assert_meets_the_paper(bands, problem)


def test_a_shared_bus_that_the_battery_cannot_hold_gets_what_room_there_is():
    problem = varied(grid={"export_mw": 65})
    bands = integrated.bid(problem).bands
    assert (bands.position_mw <= 65).all()
    assert bands.charge_reserve_mw == pytest.approx([5, 0, 5], abs=0.6)
    assert_meets_the_paper(bands, problem)


def test_separate_buses_limit_the_bid_and_the_reserves():
    problem = varied(grid={"export_mw": 40, "bus": "separate", "battery_mw": 3})
    bands = integrated.bid(problem).bands
    assert bands.position_mw.max() == 40
    assert max(bands.charge_reserve_mw.max(), bands.discharge_reserve_mw.max()) == pytest.approx(3)
    assert_meets_the_paper(bands, problem)


def test_wear_that_outweighs_the_gain_rests_the_battery():
    assert is_idle(integrated.bid(varied(battery={"wear_cost_per_mwh": 500})).bands)


def test_one_price_keeps_the_bid_within_its_band():
    prices = [[400, 800, 600], [300, 900, 500], [300, 900, 500]]
    problem = varied(prices=prices, market={"settlement": "one-price"})
    off_median_mw = integrated.bid(problem).bands.position_mw - [45, 30, 37.5]
    assert np.abs(off_median_mw) == pytest.approx([5, 5, 5])


def test_a_farm_that_can_stop_bids_nothing_at_a_negative_price():
    prices = [[-50, 800, 600], [10, 1000, 700], [-90, 700, 500]]
    problem = varied(knots_mw=[[40, 90]] * 3, prices=prices, wind={"curtailable": True})
    assert integrated.bid(problem).bands.position_mw[0] == 0


@pytest.mark.parametrize("seed", range(10))
def test_whole_lots_still_meet_the_constraints(seed):
    problem = varied(random_problem(seed), market={"lot_mw": 0.1})
    bands = integrated.bid(problem).bands
    assert bands.position_mw == pytest.approx(bands.position_mw.round(1), abs=1e-9)
    assert_meets_the_paper(bands, problem)


@given(
    seed=st.integers(0, 999),
    intervals=st.integers(1, 8),
    start_mwh=st.sampled_from([0, 1, 5, 50]),
    power_mw=st.sampled_from([0, 0.01, 10, 500]),
    export_mw=st.sampled_from([0, 30, 85, 110]),
    bus=st.sampled_from(["shared", "separate"]),
    curtailable=st.booleans(),
    settlement=st.sampled_from(["two-price", "one-price"]),
    lot_mw=st.sampled_from([0, 0.1, 7]),
)
def test_any_plant_gets_a_plan_within_its_limits(
    seed, intervals, start_mwh, power_mw, export_mw, bus, curtailable, settlement, lot_mw
):
    problem = varied(
        random_problem(seed, intervals),
        energy_mwh=start_mwh,
        wind={"curtailable": curtailable},
        battery={"charge_mw": power_mw, "wear_cost_per_mwh": 5},
        grid={"export_mw": export_mw, "bus": bus},
        market={"settlement": settlement, "lot_mw": lot_mw, "imbalance_fee_per_mwh": 2},
    )
    battery = problem.plant.battery
    for strategy in (reserve, integrated):
        decision = strategy.bid(problem)
        bands, energy_mwh = decision.bands, booked_mwh(decision.bands, problem)
        assert np.isfinite(decision.model_profit)
        assert (bands.position_mw >= 0).all() and (bands.position_mw <= export_mw).all()
        assert (bands.charge_reserve_mw <= battery.charge_mw).all()
        assert (bands.discharge_reserve_mw <= battery.discharge_mw).all()
        assert not (bands.charge_reserve_mw * bands.discharge_reserve_mw).any()
        assert energy_mwh.min() >= min(battery.min_mwh, start_mwh) - 1e-6
        assert energy_mwh.max() <= max(battery.max_mwh, start_mwh) + 1e-6
        if battery.min_mwh <= start_mwh <= battery.max_mwh:
            assert energy_mwh[-1] == pytest.approx(start_mwh, abs=1e-6)


def test_case_1_is_the_shared_one(shared):
    built_in, read = case_1(), shared_case("case1")
    assert (built_in.plant, built_in.market) == (read.plant, read.market)
    assert (built_in.forecast.wind.power_mw == read.forecast.wind.power_mw).all()
    for name, values in vars(built_in.forecast.prices).items():
        assert (values == getattr(read.forecast.prices, name)).all()

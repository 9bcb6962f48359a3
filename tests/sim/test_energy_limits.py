"""Limits on the stored energy, and a standing loss, from the plan to the plant."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from planner.model.envelope import Envelope
from planner.model.rule import dispatch
from planner.strategies.registry import STRATEGIES
from planner.trading.orders import OrderRules
from planner.trading.planning import make_plan
from sim.backtest import run_backtest
from tests.support.sites import Rig, alarm_codes
from tests.support.strategies import awkward_problem, refreshed
from tests.support.studies import MARKET, ONE_PRICE, PLANT, changed, generated
from tests.support.trading import hourly


def with_limits(table, **limits):
    """Each limit holds from one hour of the table to another."""
    hours = (table.times_s - table.start_s) / 3600
    columns = {
        name: np.where((first <= hours) & (hours < end), mwh, np.nan)
        for name, (first, end, mwh) in limits.items()
    }
    return changed(table, **columns)


def energy_mwh(ledger, first_hour, end_hour):
    per_hour = 3600 // (ledger.times_s[1] - ledger.times_s[0])
    return ledger.energy_mwh[first_hour * per_hour - 1 : end_hour * per_hour]


@pytest.mark.parametrize("market", [MARKET, ONE_PRICE], ids=["hourly", "quarters"])
@pytest.mark.parametrize("strategy", STRATEGIES)
def test_every_strategy_meets_them_at_each_intervals_start_and_end(strategy, market):
    table = with_limits(
        generated(2, market), min_energy_mwh=(24, 44, 35), max_energy_mwh=(8, 12, 6)
    )
    run = run_backtest(table, PLANT, market, strategy, rules=OrderRules("group"))
    assert energy_mwh(run.ledger, 24, 44).min() >= 35 - 1e-6
    assert energy_mwh(run.ledger, 8, 12).max() <= 6 + 1e-6
    assert not run.warnings


def test_the_energy_is_bought_day_ahead_in_the_cheap_hours_before():
    prices = [90, 10, 10, 90, 90, 90] + [5] * 18
    forecasts = {"day_ahead_forecast": prices, "up_forecast": 200, "down_forecast": 0}
    table = hourly(wind_mw=50, q00=50, q100=50, day_ahead=prices, **forecasts)
    ledger = run_backtest(
        with_limits(table, min_energy_mwh=(6, 8, 40)), PLANT, MARKET, "adaptive"
    ).ledger
    assert ledger.energy_mwh[2:8] == pytest.approx(40, abs=0.1)
    assert np.abs(ledger.output_mw - ledger.position_mw)[:8].max() < 0.2


def test_a_limit_that_cannot_be_met_is_approached_with_a_warning():
    plant = PLANT.with_battery(charge_mw=2, initial_mwh=4)
    run = run_backtest(
        with_limits(generated(1), min_energy_mwh=(3, 6, 30)), plant, MARKET, "adaptive"
    )
    assert run.ledger.battery_mw[:6] == pytest.approx(-2)
    assert "cannot be met in 3 intervals" in run.plans[0].forecast.notes[-1]
    assert "outside its announced limits in 3 intervals" in run.warnings[0]


@pytest.mark.parametrize("controller", [{}, {"smoothing_seconds": 60, "ramp_mw_per_minute": 5}])
def test_control_spreads_the_way_to_a_limit_and_alarms_when_it_is_out_of_reach(controller):
    rig = Rig.planned(sections={"controller": controller}, step_s=20)
    rig.site.desk.take_inputs(hourly(min_energy_mwh=[np.nan, 31, np.nan, 50]))
    rig.run(60, 50)
    assert rig.plant.energy_mwh == pytest.approx(31, abs=0.2)
    assert (rig.powers_mw.min() > -11, rig.alarms) == (True, set())
    rig.run(70, 50)
    assert alarm_codes(rig.site) == {"energy-limit"}


def test_a_standing_loss_is_counted_planned_for_and_made_up():
    plant = PLANT.with_battery(standing_loss_mw=0.8)
    run = run_backtest(generated(3), plant, MARKET, "deterministic")
    assert run.ledger.energy_mwh.min() >= 4 - 1e-6
    schedule = run.plans[1].schedule
    after_mwh = plant.battery.energy_after(
        schedule.energy_mwh[:-1], schedule.bands.scheduled_mw[1:], 1
    )
    assert after_mwh == pytest.approx(schedule.energy_mwh[1:])

    told, untold = (
        Rig.planned(sections={"battery": battery}, real=plant, step_s=60)
        for battery in ({"standing_loss_mw": 0.8}, {})
    )
    for rig in (told, untold):
        rig.run(8 * 60, 50)
    assert (told.alarms, untold.alarms) == (set(), {"battery-energy"})


@settings(max_examples=60)
@given(st.integers(0, 10_000), st.booleans())
def test_the_rule_takes_the_battery_where_its_policy_expects(seed, is_bounded):
    problem, random = awkward_problem(seed), np.random.default_rng(seed)
    battery, count = problem.plant.battery, len(problem.forecast)
    lowest_mwh = random.uniform(battery.min_mwh, battery.max_mwh, count)
    limits = Envelope(lowest_mwh=lowest_mwh) if is_bounded else problem.limits
    problem = replace(problem, limits=limits)
    schedule = refreshed(make_plan(problem, "deterministic"), problem, wind_mw=30.0)
    hours, envelope = problem.market.hours, problem.envelope[0]
    done = dispatch(
        schedule.bands[0], problem.plant, 30.0, problem.energy_mwh, hours, envelope=envelope
    )
    after_mwh = battery.energy_after(problem.energy_mwh, done.battery_mw, hours)
    assert after_mwh == pytest.approx(schedule.energy_mwh[0], abs=1e-6)

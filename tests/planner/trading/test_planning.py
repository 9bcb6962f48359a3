"""What plans and their refreshes do about the things that a real plant has."""

from dataclasses import replace

import numpy as np
import pytest

from planner.errors import InputError
from planner.model.envelope import Envelope
from planner.model.rule import dispatch
from planner.model.table import Table
from planner.strategies.registry import REFRESHING, STRATEGIES
from planner.trading.planning import make_plan
from planner.trading.refreshing import refresh_schedule
from tests.support.strategies import MIDNIGHT_S, NOTHING_KNOWN, problem_of, refreshed

DAY = 60 + 40 * np.sin(np.arange(24) / 24 * 4 * np.pi - 2)
WINDY = [10, 35, 45, 55, 80]
refreshing = pytest.mark.parametrize("strategy", REFRESHING)


def cleared(day_ahead):
    return Table(MIDNIGHT_S, 3600, {"day_ahead": np.array(day_ahead, dtype=float)})


def first_move(schedule, problem, wind_mw, energy_mwh=20):
    return dispatch(schedule.bands[0], problem.plant, wind_mw, energy_mwh, problem.market.hours)


@refreshing
def test_the_battery_buys_low_and_sells_high(strategy):
    problem = problem_of(WINDY, DAY)
    plan = make_plan(problem, strategy)
    assert np.corrcoef(plan.schedule.bands.scheduled_mw, DAY)[0, 1] > 0.6
    assert plan.expected_profit > make_plan(problem, "wind-only").expected_profit + 4000


@refreshing
def test_nothing_is_traded_on_equal_prices_or_when_wear_eats_the_gain(strategy):
    lossless = {"charge_efficiency": 1, "discharge_efficiency": 1}
    flat = problem_of(WINDY, [50] * 24, [50] * 24, [50] * 24, battery=lossless)
    worn = problem_of([40, 40], DAY, battery={"wear_cost_per_mwh": 200}, energy_mwh=40)
    for problem in (flat, worn):
        assert make_plan(problem, strategy).schedule.energy_mwh == pytest.approx(problem.energy_mwh)


@refreshing
@pytest.mark.parametrize("import_mw", [0, 20])
def test_on_a_calm_day_the_battery_charges_only_if_it_may_import(strategy, import_mw):
    problem = problem_of([0, 0], DAY, grid={"import_mw": import_mw})
    schedule = make_plan(problem, strategy).schedule
    assert schedule.bands.position_mw.min() == -import_mw
    assert (np.diff(schedule.energy_mwh).max() > 1) == (import_mw > 0)


@refreshing
def test_with_no_battery_the_plan_is_the_winds(strategy):
    problem = problem_of(WINDY, DAY, battery={"min_mwh": 0, "max_mwh": 0}, energy_mwh=0)
    plan, alone = make_plan(problem, strategy), make_plan(problem, "wind-only")
    assert plan.schedule.bands.position_mw == pytest.approx(alone.schedule.bands.position_mw)
    assert plan.expected_profit == pytest.approx(alone.expected_profit)


@refreshing
@pytest.mark.parametrize(("energy_mwh", "prices"), [(0, [500, 20, 20]), (47, [-50, 90, 90])])
def test_a_battery_outside_its_band_returns_at_once_whatever_the_price(
    strategy, energy_mwh, prices
):
    problem = problem_of(WINDY, prices, energy_mwh=energy_mwh)
    plan = make_plan(problem, strategy)
    for schedule in (plan.schedule, refreshed(plan, problem, wind_mw=45)):
        power_mw = first_move(schedule, problem, 45, energy_mwh).battery_mw
        assert 4 - 1e-9 <= problem.plant.battery.energy_after(energy_mwh, power_mw, 1) <= 40 + 1e-9


@refreshing
def test_a_battery_that_is_away_is_not_counted_on(strategy):
    problem = problem_of(WINDY, DAY)
    away = Envelope(0.0, 0.0)
    schedule = refreshed(make_plan(problem, strategy), problem, 5, wind_mw=30, limits=away)
    assert (schedule.energy_mwh == 20).all()
    assert not schedule.bands.scheduled_mw.any()


@refreshing
@pytest.mark.parametrize("intervals", [92, 96, 100])
def test_days_with_a_clock_change(strategy, intervals):
    problem = problem_of(
        WINDY, np.resize(DAY.repeat(4), intervals), market={"interval_minutes": 15}
    )
    plan = make_plan(problem, strategy)
    assert len(plan.schedule.bands) == intervals
    assert len(refreshed(plan, problem, intervals - 1, wind_mw=40).bands) == 1


@refreshing
def test_cleared_prices_overrule_their_forecast(strategy):
    problem = problem_of(WINDY, [50] * 6)
    plan = make_plan(problem, strategy)
    for prices, battery_mw in (([300, 50, 50, 50, 50, 50], 14.4), ([5, 200, 200, 50, 50, 50], -20)):
        schedule = refreshed(plan, problem, wind_mw=45, known=cleared(prices))
        assert first_move(schedule, problem, 45).battery_mw == pytest.approx(battery_mw)


def test_the_first_orders_serve_other_wind_than_the_reading():
    problem = problem_of(WINDY, [50] * 12, [120] * 12, [0] * 12, rho=0.3)
    schedule = refreshed(make_plan(problem, "adaptive"), problem, wind_mw=45)
    bid_mw = schedule.bands.position_mw[0]
    assert first_move(schedule, problem, bid_mw + np.array([-6, 0, 6])).output_mw == pytest.approx(
        bid_mw
    )


@refreshing
def test_the_battery_covers_an_accepted_volume_that_differs_from_the_bid(strategy):
    problem = problem_of([40, 40], [50] * 4, [150] * 4, [10] * 4)
    plan = make_plan(problem, strategy)
    accepted = replace(plan.schedule.bands, position_mw=np.array([33.0, 40, 40, 40]))
    plan = replace(plan, schedule=replace(plan.schedule, bands=accepted))
    assert first_move(refreshed(plan, problem, wind_mw=40), problem, 40).output_mw == pytest.approx(
        33
    )


@refreshing
def test_wind_beyond_the_export_limit_is_stored_and_no_more(strategy):
    sections = {"wind": {"curtailable": True}, "grid": {"export_mw": 60}}
    problem = problem_of([[66, 66], [20, 20], [20, 20]], [90, 50, 50], **sections)
    done = first_move(refreshed(make_plan(problem, strategy), problem, wind_mw=66), problem, 66)
    assert (done.battery_mw, done.wind_mw) == pytest.approx((-6, 66))


@pytest.mark.parametrize("strategy", STRATEGIES)
def test_a_negative_price_curtails_the_farm_and_its_baseline_alike(strategy):
    problem = problem_of(WINDY, [50] * 3, wind={"curtailable": True})
    known = cleared([-40, 5, 50])
    schedule = refreshed(make_plan(problem, strategy), problem, wind_mw=70, known=known)
    alone = refreshed(make_plan(problem, "wind-only"), problem, wind_mw=70, known=known)
    assert alone.bands.ceiling_mw.tolist() == [-20, 45, np.inf]
    assert np.array_equal(*(list(vars(o).values()) for o in (schedule.baseline, alone.bands)))
    assert first_move(schedule, problem, 70).wind_mw == 0


def test_a_farm_that_can_stop_does_not_bid_at_a_negative_price():
    bids_mw = [
        make_plan(
            problem_of(WINDY, [-30], wind={"curtailable": c}), "wind-only"
        ).schedule.bands.position_mw
        for c in (True, False)
    ]
    assert bids_mw == [0, 45]


@pytest.mark.parametrize("strategy", STRATEGIES)
def test_a_refresh_spans_today_and_a_fallback_plan_for_tomorrow(strategy):
    today, tomorrow = problem_of(WINDY, DAY[6:]), problem_of([0, 20], DAY)
    tomorrow = replace(tomorrow, forecast=replace(tomorrow.forecast, start_s=today.forecast.end_s))
    plans = [make_plan(today, strategy), make_plan(tomorrow, "wind-only")]
    site = {"plant": today.plant, "market": today.market, "strategy": strategy}
    schedule = refresh_schedule(
        plans, NOTHING_KNOWN, MIDNIGHT_S + 7200, energy_mwh=11, wind_mw=None, **site
    )
    bids_mw = np.concatenate([plan.schedule.bands.position_mw for plan in plans])
    assert schedule.bands.position_mw.tolist() == bids_mw[2:].tolist()
    assert len(schedule.energy_mwh) == len(schedule.baseline) == 40


def test_an_idle_battery_is_expected_to_keep_the_energy_that_is_measured():
    problem = problem_of(WINDY, DAY)
    schedule = refreshed(make_plan(problem, "wind-only"), problem, 3, energy_mwh=33)
    assert schedule.energy_mwh == pytest.approx(33)


@refreshing
def test_the_gradient_solver_is_refused_where_it_has_no_meaning(strategy):
    with pytest.raises(InputError, match="reserve or integrated"):
        make_plan(replace(problem_of(WINDY, DAY), solver="gradient"), strategy)

"""No plan and no refresh breaks a limit, however awkward the plant and the day."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from planner.model.envelope import Envelope
from planner.model.rule import DispatchBands, dispatch
from planner.strategies.registry import REFRESHING
from planner.strategies.trading_limits import bid_band_mw, max_deviation_mw
from planner.trading.planning import make_plan
from tests.support.strategies import awkward_problem, problem_of, refreshed

SLACK = 1e-6
seeds, strategies = st.integers(0, 2**32), st.sampled_from(["wind-only", *REFRESHING])


def assert_sound(schedule, plant, energy_mwh):
    bands, battery = schedule.bands, plant.connected_battery
    assert np.isfinite([*list(vars(bands).values())[:4], schedule.energy_mwh]).all()
    assert min(bands.charge_reserve_mw.min(), bands.discharge_reserve_mw.min()) >= 0
    assert (bands.scheduled_mw - bands.charge_reserve_mw).min() >= -battery.charge_mw - SLACK
    assert (bands.scheduled_mw + bands.discharge_reserve_mw).max() <= battery.discharge_mw + SLACK
    assert schedule.energy_mwh.min() >= min(battery.min_mwh, energy_mwh) - SLACK
    assert schedule.energy_mwh.max() <= max(battery.max_mwh, energy_mwh) + SLACK


@settings(max_examples=300)
@given(seeds, strategies)
def test_a_plan_keeps_every_limit(seed, strategy):
    problem = awkward_problem(seed)
    plant, market, forecast = problem.plant, problem.market, problem.forecast
    plan = make_plan(problem, strategy)
    assert_sound(plan.schedule, plant, problem.energy_mwh)
    assert np.isfinite(plan.expected_profit)

    bands = plan.schedule.bands
    assert (bands.position_mw == market.tradable(bands.position_mw, plant.grid)).all()
    off_median_mw = bands.position_mw - bands.scheduled_mw - forecast.wind.quantile(0.5)
    band_mw = bid_band_mw(plant, market) + market.lot_mw + SLACK
    at_export_limit = bands.position_mw - bands.scheduled_mw.clip(max=0) >= plant.grid.export_mw - 1
    may_bid_less = at_export_limit | (plant.wind.curtailable & (forecast.prices.day_ahead < 0))
    assert (off_median_mw <= band_mw).all()
    assert (off_median_mw >= -band_mw)[~may_bid_less].all()


@settings(max_examples=300)
@given(seeds, st.sampled_from(list(REFRESHING)), st.sampled_from([0, 2, 1000]))
def test_a_refresh_keeps_the_bids_and_every_limit(seed, strategy, derated_mw):
    problem, random = awkward_problem(seed), np.random.default_rng(seed)
    plan, market = make_plan(problem, strategy), problem.market
    plant, t = problem.plant, random.integers(len(problem.forecast))
    limits = Envelope(-float(derated_mw), float(derated_mw))
    energy_mwh = random.uniform(0, plant.battery.max_mwh + 2)
    reading_mw = [None, -0.4, 37.0, 104.0][random.integers(4)]
    schedule = refreshed(plan, problem, t, energy_mwh=energy_mwh, wind_mw=reading_mw, limits=limits)
    powers_mw = {
        key: min(getattr(plant.battery, key), derated_mw) for key in ("charge_mw", "discharge_mw")
    }
    plant = plant.with_battery(**powers_mw)
    assert_sound(schedule, plant, energy_mwh)
    assert (schedule.bands.position_mw == plan.schedule.bands.position_mw[t:]).all()
    assert schedule.end_s == plan.schedule.end_s

    # Whatever wind follows, no imbalance is widened further than allowed, unless a limit forces it.
    wind_mw, planned = np.linspace(0, 100, 41), plan.schedule.bands[t]
    done = dispatch(schedule.bands[0], plant, wind_mw, energy_mwh, market.hours)
    kept = dispatch(
        DispatchBands(planned.position_mw, planned.scheduled_mw, 0, 0, np.inf),
        plant,
        wind_mw,
        energy_mwh,
        market.hours,
    )
    natural_mw, left_mw = kept.output_mw - planned.position_mw, done.output_mw - planned.position_mw
    allowed_mw = max_deviation_mw(plant, market) + SLACK
    assert (left_mw <= natural_mw.clip(min=0) + allowed_mw).all()
    assert (left_mw >= natural_mw.clip(max=0) - allowed_mw).all()


def test_one_price_has_careful_defaults_and_two_prices_need_none():
    one, two = (
        problem_of([0, 90], [50], market={"settlement": s}) for s in ("one-price", "two-price")
    )
    for limit_mw in (bid_band_mw, max_deviation_mw):
        assert limit_mw(one.plant, one.market) == 5
        assert limit_mw(two.plant, two.market) == np.inf


@pytest.mark.parametrize("strategy", ["wind-only", *REFRESHING])
@pytest.mark.parametrize(("imbalance", "share_mw"), [(40, 50), (50, 45), (60, 40)])
def test_under_one_price_a_bid_goes_no_further_than_the_band(strategy, imbalance, share_mw):
    problem = problem_of(
        [0, 90], [50], [imbalance], [imbalance], market={"settlement": "one-price"}
    )
    bands = make_plan(problem, strategy).schedule.bands
    assert bands.position_mw - bands.scheduled_mw == pytest.approx(share_mw, abs=0.05)

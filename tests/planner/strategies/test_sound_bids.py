"""`adaptive` improves on the bids that it starts from, and trusts only what has paid."""

import numpy as np
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st

from planner.forecasting.intraday import bidding_outlook
from planner.forecasting.outlook import following_day
from planner.forecasting.spread_response import learn_spread_response
from planner.model.table import Table
from planner.strategies.energy_value.bidding import WindPaths, rehearse
from planner.strategies.energy_value.marginal_value import closing_values
from planner.strategies.energy_value.segments import cut_into_segments
from planner.strategies.protocol import Commitment
from planner.trading.planning import make_plan
from sim.backtest import run_backtest
from tests.support.strategies import problem_of
from tests.support.studies import MARKET, PLANT, changed, day, generated

BATTERY = {"charge_efficiency": 0.95, "discharge_efficiency": 0.95}


def rehearsed_profit(problem, strategy):
    """What a strategy's bids earn, on far more paths of the wind than they were chosen on."""
    forecast, plant, market = problem.forecast, problem.plant, problem.market
    bands = make_plan(problem, strategy).schedule.bands
    commitment = Commitment(
        plant, market, bands.position_mw, bands.scheduled_mw, np.inf, problem.envelope
    )
    outlook = bidding_outlook(forecast, 100, market, states=5)
    segments = cut_into_segments(plant.battery, market.hours, 8)
    closing = closing_values(
        commitment, segments, *following_day(forecast, forecast.prices.day_ahead)
    )
    paths = WindPaths.of(forecast.wind, 0.8**market.hours, count=1000, states=5)
    return rehearse(commitment, outlook, segments, closing, paths, problem.energy_mwh).profit


@settings(max_examples=25)
@given(
    minutes=st.sampled_from([15, 30, 60]),
    width_mw=st.sampled_from([1, 10, 40, 100]),
    spreads=st.tuples(st.sampled_from([2, 15, 40]), st.sampled_from([2, 15, 40])),
    swing=st.sampled_from([0, 25]),
)
@example(15, 10, (40, 40), 0)
def test_its_bids_never_do_materially_worse_than_its_start(minutes, width_mw, spreads, swing):
    price = 50 + swing * np.sin(np.linspace(0, 4 * np.pi, 24 * 60 // minutes))
    sections = {"battery": BATTERY, "market": {"interval_minutes": minutes}}
    up, down = price + spreads[0], price - spreads[1]
    problem = problem_of([0, width_mw], price, up, down, energy_mwh=22, **sections)
    improved, start = (rehearsed_profit(problem, name) for name in ("adaptive", "deterministic"))
    assert improved > 0.997 * start


def test_it_bids_no_energy_that_does_not_exist():
    price, sections = np.full(96, 50.0), {"battery": BATTERY, "market": {"interval_minutes": 15}}
    problem = problem_of([0, 10], price, price + 40, price - 40, energy_mwh=22, **sections)
    adaptive, start = (make_plan(problem, name) for name in ("adaptive", "deterministic"))
    assert adaptive.schedule.bands.position_mw.mean() < 5 + (22 - 4) / 24 + 0.5
    assert adaptive.expected_profit > start.expected_profit


def trust(up_spread, down_spread, seed):
    """In a correction to forecast spreads of 10, after 100 days of some real ones."""
    table = generated(100, seed=seed)
    price = table.column("day_ahead")
    spreads = {"up": price + up_spread, "down": price - down_spread}
    given = {"day_ahead_forecast": price, "up_forecast": price + 10, "down_forecast": price - 10}
    past = changed(table, **spreads, **given)
    return learn_spread_response(past, past.column("forecast_mw"), MARKET).bid_trust


def test_a_correction_that_is_noise_gets_little_trust_and_a_real_one_much():
    def noise(seed):
        return np.random.default_rng(seed).exponential(10, (2, 101)).repeat(24, axis=1)[:, :2399]

    assert np.mean([trust(*noise(seed), seed) for seed in range(8)]) < 0.2
    assert min(trust(*noise(seed) * [[3], [0.3]], seed) for seed in range(3)) >= 0.75


def test_a_battery_of_one_kilowatt_is_credited_with_no_better_forecast():
    table = generated(30)
    table = Table(table.start_s, 3600, {**table.columns, "up": table.column("up") + 25})
    tiny = PLANT.with_battery(min_mwh=0, max_mwh=0.002, charge_mw=0.001, discharge_mw=0.001)
    adaptive, alone = (
        run_backtest(table, tiny, MARKET, name, first_day=day(20)).ledger
        for name in ("adaptive", "wind-only")
    )
    corrected = adaptive.baseline.profit.sum() - alone.money.profit.sum()
    assert corrected > 1000
    gain = adaptive.money.profit.sum() - adaptive.baseline.profit.sum()
    assert gain == pytest.approx(0, abs=0.02 * corrected)

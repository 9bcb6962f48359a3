"""A backtest on forecasts and limits that state when they were issued."""

import numpy as np

from planner.model.market import MarketRules
from sim.studies.comparison import BacktestSetup
from tests.support.sites import make_settings
from tests.support.trading import at, hourly, issued

PLANT = make_settings(wind={"curtailable": True}).plant
PRICES = {"day_ahead": 50, "up": 60, "down": 40}
FORECASTS = {f"{name}_forecast": price for name, price in PRICES.items()}


def wind(mw, first_hour=0, hours=72):
    return hourly(hours, first_hour, q00=mw, q100=mw)


def setup(*issues, market=None, hours=48):
    table = hourly(hours, wind_mw=70, **PRICES | FORECASTS).overlaid(issued(*issues))
    return BacktestSetup(table, PLANT, market or MarketRules())


def test_each_day_is_bid_on_what_was_issued_by_its_bid_time_and_not_by_the_tick():
    market = MarketRules(bid_time="09:50", gate_closure="10:00")
    issues = [(at(-15), wind(10)), (at(-2), wind(20)), (at(9), wind(30)), (at(10), wind(40))]
    ledger = setup(*issues, market=market).run("wind-only").ledger
    assert ledger.day_ahead_mw.tolist() == [10] * 24 + [30] * 24


def test_a_limit_holds_although_it_is_relaxed_afterwards():
    limits = [(at(hour), hourly(2, 5, export_limit_mw=mw)) for hour, mw in ((2, 10), (10, 100))]
    ledger = setup((at(-15), wind(70)), *limits).run("adaptive").ledger
    assert (ledger.output_mw[5:7] <= 10 + 1e-6).all()
    assert ledger.output_mw[7] > 40


def test_forecasts_that_come_every_six_hours_play_from_the_first_day_that_they_can_bid():
    issues = [(at(hour), wind(60 + hour / 6, hour, min(48, 72 - hour))) for hour in range(0, 72, 6)]
    trial = setup(*issues, hours=72)
    ledger = trial.run("adaptive").ledger
    assert (ledger.times_s[0], len(ledger)) == (at(24), 48)
    assert "serve as history" in trial.notes[0]
    assert np.isfinite(ledger.money.profit).all()

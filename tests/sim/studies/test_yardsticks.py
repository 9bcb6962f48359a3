"""Hindsight, the bootstrap and the forecast scores, against values worked by hand."""

import numpy as np
import pytest

from planner.forecasting.day_ahead import forecast_span
from planner.forecasting.forecast import HorizonForecast
from planner.forecasting.wind import WindForecast
from planner.io.tables.loading import load_tables
from planner.model.plant import Grid
from planner.model.settlement import IntervalPrices
from planner.model.table import Table
from sim.studies import hindsight
from sim.studies.forecast_scores import LEVELS, score_forecasts, share_below
from sim.studies.performance import bootstrap_total
from tests.support.studies import MARKET, PLANT, day, generated, only
from windkeel.config import load_config


def arbitrage(prices, plant=PLANT, wind_mw=0.0, start_mwh=4, stock_price=0):
    prices = np.array(prices, dtype=float)
    winds_mw = np.full_like(prices, wind_mw)
    options = {"start_mwh": start_mwh, "stock_price": stock_price}
    return hindsight.hindsight_gain(prices, winds_mw, plant, 1, **options)


def test_hindsight_pays_for_losses_and_wear():
    assert arbitrage([10, 100]) == pytest.approx(16.2 * 100 - 20 * 10)
    assert arbitrage([10, 100], PLANT.with_battery(wear_cost_per_mwh=50)) == pytest.approx(610)
    assert arbitrage([90, 100]) == pytest.approx(0)
    assert arbitrage([10, 100], PLANT.with_battery(min_mwh=0, max_mwh=0)) == 0


def test_hindsight_keeps_to_the_grid_s_limits():
    no_import = PLANT.model_copy(update={"grid": Grid(export_mw=100)})
    assert arbitrage([10, 100], no_import, wind_mw=10) == pytest.approx(8.1 * 100 - 10 * 10)
    assert arbitrage([10, 100], no_import, wind_mw=100) == pytest.approx(0)


def test_hindsight_gains_nothing_by_draining_the_battery():
    assert arbitrage([50, 50], start_mwh=40, stock_price=50) == pytest.approx(0)


def test_windows_find_the_same_as_one_programme(monkeypatch):
    prices = generated(30).columns["day_ahead"]
    whole = arbitrage(prices, stock_price=70)
    monkeypatch.setattr(hindsight, "WINDOW_HOURS", 100)
    monkeypatch.setattr(hindsight, "LOOK_AHEAD_HOURS", 72)
    assert arbitrage(prices, stock_price=70) == pytest.approx(whole)


def test_the_interval_matches_theory_and_widens_when_days_move_together():
    days = np.random.default_rng(0).normal(100, 10, 1000)
    low, high = bootstrap_total(days)
    assert (low + high) / 2 == pytest.approx(days.sum(), abs=40)
    assert high - low == pytest.approx(2 * 1.96 * 10 * 1000**0.5, rel=0.15)
    assert np.ptp(bootstrap_total(np.repeat(days[:200], 5))) > 1.7 * (high - low)
    assert bootstrap_total(days[:9]) is None


def test_calm_outcomes_are_spread_over_the_quantiles_that_they_tie_with():
    wind = WindForecast(np.array([0, 0.4, 1]), np.tile([0.0, 0, 60], (100, 1)))
    outcomes_mw = np.append(np.zeros(40), np.arange(60) + 0.5)
    assert share_below(wind, outcomes_mw).mean(axis=0) == pytest.approx(LEVELS)


def test_scores_beside_baselines():
    ones, (start_s, _) = np.ones(24), MARKET.day_span_s(day(1))
    wind = WindForecast(np.array([0.0, 1]), np.outer(ones, [30, 30]))
    forecast = HorizonForecast(start_s, 3600, wind, IntervalPrices(52 * ones, 62 * ones, 48 * ones))
    days = {"wind_mw": [20, 40], "forecast_mw": [0, 36], "day_ahead": [30, 50]}
    days |= {"up": [30, 63], "down": [30, 50]}
    table = Table(start_s - 86400, 3600, {n: np.repeat(v, 24) * 1.0 for n, v in days.items()})
    table.columns["wind_mw"][-1] = np.nan
    scores = score_forecasts([forecast], table, MARKET)
    pinball, price, spread = ([s.forecast, *s.baselines.values()] for s in scores.losses)
    assert pinball == pytest.approx([5, 2, 10])
    assert price == pytest.approx([2, 20, 20])
    assert spread == pytest.approx([12.5**0.5, 84.5**0.5])
    assert set(scores.coverage.values()) == {0}


def test_no_plans_give_no_scores():
    scores = score_forecasts([], generated(1), MARKET)
    assert (scores.losses, scores.coverage) == ([], {})


def test_forecasts_from_a_real_history_are_calibrated_and_beat_the_naive_ones(shared):
    site = load_config(shared / "data/dk1-2021.toml")
    plant, market = site.plant, site.market
    table = load_tables([shared / "data/dk1-2021.csv"], plant, market, site.inputs).table
    table = only(table, "wind_mw", "forecast_mw", "day_ahead", "up", "down")
    starts_s = table.times_s[::24].tolist()
    forecasts = [forecast_span(table, t, t + 86400, plant, market) for t in starts_s]
    scores = score_forecasts(forecasts, table, market)
    assert list(scores.coverage.values()) == pytest.approx(LEVELS, abs=0.05)
    assert [s.forecast < min(s.baselines.values()) for s in scores.losses] == [True] * 3

"""Wind forecasts: given ones are kept, and point forecasts get honest quantiles."""

import numpy as np
import pytest

from planner.errors import InputError
from planner.forecasting.day_ahead import fallback_forecast, forecast_span
from planner.forecasting.wind_calibration import LEVELS, calibrated_quantiles
from planner.model.table import Table
from tests.support.studies import MARKET, PLANT, changed, day, generated, history_only, only

EMPTY = Table(0, 3600, {})


def forecast(table, number=0, make=forecast_span):
    return make(table, *MARKET.day_span_s(day(number)), PLANT, MARKET)


def one_day(**columns):
    full = {name: np.broadcast_to(np.array(v, dtype=float), 24) for name, v in columns.items()}
    return Table(MARKET.day_span_s(day(0))[0], 3600, full)


def hours(first, last, value):
    return np.where((np.arange(24) >= first) & (np.arange(24) < last), value, np.nan)


def test_given_forecasts_are_used_as_they_are():
    table = generated(20)
    made = forecast(table, 19)
    assert made.wind.quantile(0.25) == pytest.approx(table.columns["q25"][-24:])
    assert np.array_equal(made.prices.up, table.columns["up_forecast"][-24:])
    assert made.notes == ()


def test_each_interval_uses_the_best_source_that_it_has():
    wind = forecast(
        one_day(
            q10=hours(0, 6, 10),
            q90=hours(0, 6, 90),
            q25=hours(6, 12, 40),
            q75=hours(6, 12, 50),
            s001=hours(0, 18, 30),
            s002=hours(0, 18, 10),
            forecast_mw=70,
        )
    ).wind
    assert wind.quantile(0.5)[::6] == pytest.approx([50, 45, 20, 70], abs=0.5)
    assert wind.quantile(0.75)[:18:6] == pytest.approx([75, 50, 25])


def test_a_lone_quantile_is_pointed_out():
    assert "name it forecast_mw" in forecast(one_day(q50=30)).notes[0]


def test_a_gap_is_named_with_its_cure():
    with pytest.raises(InputError, match=r"from 2025-03-01T19:00:00Z to .*T23:00:00Z: give forec"):
        forecast(one_day(forecast_mw=hours(0, 20, 30)))
    with pytest.raises(InputError, match="no wind forecast"):
        forecast(EMPTY)


def test_day_one_has_a_wide_spread_around_the_point_forecast():
    made = forecast(one_day(forecast_mw=50))
    assert made.wind.quantiles(np.array([0.1, 0.5, 0.9]))[0] == pytest.approx(
        [25.5, 50, 74.5], abs=1
    )
    assert "wide default spread" in made.notes[0]


def test_a_bias_and_a_spread_are_learned():
    random = np.random.default_rng(0)
    point = np.append(random.uniform(0.3, 0.8, 2800), 0.6)
    outcome = np.append(point[:-1] - 0.1 + random.uniform(-0.1, 0.1, 2800), np.nan)
    quantiles = calibrated_quantiles(point, outcome, 3600, 2800)[0]
    assert quantiles[2:-2] == pytest.approx(0.4 + 0.2 * LEVELS[2:-2], abs=0.012)


def test_a_farm_that_often_stands_still_gets_quantiles_of_exactly_zero():
    point = np.full(2001, 0.05)
    outcome = np.append(np.tile([0, 0, 0.05, 0.1, 0.15], 400), np.nan)
    quantiles = calibrated_quantiles(point, outcome, 3600, 2000)[0]
    assert np.array_equal(quantiles == 0, LEVELS < 0.39)


def test_calm_history_does_not_narrow_a_windy_day():
    point = np.append(np.full(2000, 0.02), 0.5)
    calm = calibrated_quantiles(point, np.append(point[:-1], np.nan), 3600, 2000)
    assert calm == pytest.approx(calibrated_quantiles(point[-1:], np.array([np.nan]), 3600, 0))


def test_the_notes_say_how_much_history_there_is():
    table = history_only(generated(20))
    assert all("under 14 days" in note for note in forecast(table, 5).notes)
    assert not any("under" in note for note in forecast(table, 19).notes)


def test_the_fallback_counts_on_nothing_when_nothing_is_known():
    made = forecast(EMPTY, make=fallback_forecast)
    assert len(made) == 24
    assert not made.wind.power_mw.any()
    assert (made.prices.down < made.prices.up).all()


def test_the_fallback_leans_low_on_recent_wind():
    table = only(generated(30), "wind_mw")
    wind_mw = np.where(np.arange(len(table)) < 200, 100.0, np.arange(len(table)) % 48 * 2.0)
    made = forecast(changed(table, wind_mw=wind_mw), 28, fallback_forecast)
    assert made.wind.quantile(1.0) == pytest.approx(np.full(24, 31), abs=1.1)
    assert "lowest third" in made.notes[0]


def test_the_fallback_keeps_the_hours_that_do_have_a_forecast():
    made = forecast(one_day(q00=hours(0, 20, 30), q100=hours(0, 20, 50)), make=fallback_forecast)
    assert made.wind.mean_mw == pytest.approx([40] * 20 + [0] * 4)

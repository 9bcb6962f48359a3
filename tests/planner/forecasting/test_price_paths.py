"""Paths of the day-ahead price, and the prices of the day after."""

import numpy as np
import pytest

from planner.forecasting.day_ahead import forecast_span
from planner.forecasting.outlook import corrected_day_ahead
from planner.forecasting.price_paths import ERROR_SHARE, PATHS, price_paths
from planner.times import DAY_S
from tests.support.studies import MARKET, PLANT, changed, day, generated, history_only, only

TABLE = history_only(generated(61))
DAY_OF_ROW = np.arange(len(TABLE)) // 24


def forecast_of(table, number=60, late_s=0):
    start_s, end_s = MARKET.day_span_s(day(number))
    return forecast_span(table, start_s + late_s, end_s, PLANT, MARKET)


@pytest.mark.parametrize(("number", "late_s"), [(0, 0), (4, 0), (29, 0), (60, 0), (60, DAY_S // 2)])
def test_paths_start_with_the_forecast_and_differ_from_each_other(number, late_s):
    forecast = forecast_of(generated(61), number, late_s)
    paths = price_paths(forecast)
    assert paths.shape == (len(forecast), PATHS) and np.isfinite(paths).all()
    assert (paths[:, 0] == corrected_day_ahead(forecast)).all()
    assert np.unique(paths, axis=1).shape[1] > 0.8 * PATHS


def test_the_days_own_prices_change_no_path():
    spiked = np.where(
        TABLE.times_s >= MARKET.day_span_s(day(60))[0], 4000, TABLE.column("day_ahead")
    )
    paths = price_paths(forecast_of(changed(TABLE, day_ahead=spiked)))
    assert (paths == price_paths(forecast_of(TABLE))).all()


def paths_for_errors(errors):
    given = np.full(len(TABLE), 50.0)
    table = changed(only(TABLE, "forecast_mw"), day_ahead_forecast=given, day_ahead=given + errors)
    return price_paths(forecast_of(table))[:, 20:]


def test_paths_are_wide_at_the_hours_and_in_the_weeks_that_were_missed():
    noise = np.random.default_rng(0).standard_normal(len(TABLE))
    is_evening = (TABLE.times_s // 3600 % 24 >= 14) & (TABLE.times_s // 3600 % 24 < 20)
    widths = paths_for_errors(np.where(is_evening, 30, 3) * noise).std(axis=1)
    assert widths[[5, 18]] == pytest.approx(ERROR_SHARE * np.array([3, 30]), rel=0.35)
    lately = paths_for_errors(np.where(DAY_OF_ROW >= 45, 30, 3) * noise).std()
    long_ago = paths_for_errors(np.where(DAY_OF_ROW < 15, 30, 3) * noise).std()
    assert lately > 2 * long_ago


@pytest.mark.filterwarnings("error")
def test_a_forecast_that_has_never_missed_is_every_path():
    assert paths_for_errors(0.0) == pytest.approx(50)


def test_the_next_day_starts_the_usual_step_from_the_last_price():
    hour = (TABLE.times_s - TABLE.start_s) // 3600 % 24
    learned = forecast_of(changed(TABLE, day_ahead=50.0 + hour), 20).dynamics.prices
    assert learned.next_day(np.r_[np.full(23, 60.0), 200])[0] == pytest.approx(200 - 23)

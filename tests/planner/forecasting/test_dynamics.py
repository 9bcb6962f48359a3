"""What is learned from the past, on data whose true behaviour is known."""

import numpy as np
import pytest

from planner.forecasting.day_ahead import forecast_span
from planner.forecasting.forecast import Dynamics
from planner.forecasting.intraday import IntradayState
from planner.forecasting.outlook import corrected_day_ahead, following_day
from planner.forecasting.wind_errors import ranked_paths, slice_transitions
from planner.model.knowledge import known_at
from planner.times import DAY_S, HOUR_S
from tests.support.studies import MARKET, PLANT, changed, day, generated, only

TABLE = generated(61)
NOON_S = MARKET.day_span_s(day(60))[0] + 12 * HOUR_S


def forecast_of(table, number=60):
    return forecast_span(table, *MARKET.day_span_s(day(number)), PLANT, MARKET)


def outlook_at_noon(table, wind_mw=None, forecast=None):
    forecast = forecast or forecast_of(table)
    known = known_at(table.window(NOON_S - DAY_S, forecast.end_s), MARKET, NOON_S)
    now = IntradayState.of((forecast,), known, NOON_S, wind_mw, MARKET, 100)
    return now.outlook(5, now.wanted)


def test_with_no_history_the_forecast_is_taken_at_its_word():
    forecast = forecast_of(TABLE, 0)
    assert forecast.dynamics == Dynamics()
    assert (corrected_day_ahead(forecast) == forecast.prices.day_ahead).all()


@pytest.mark.parametrize("rho", [0.3, 0.95])
def test_the_winds_correlation_is_learned(rho):
    random, errors = np.random.default_rng(0), [0.0]
    while len(errors) < len(TABLE):
        errors.append(rho * errors[-1] + random.standard_normal())
    table = changed(TABLE, wind_mw=TABLE.column("forecast_mw") + errors)
    assert forecast_of(table).dynamics.hourly_wind_correlation == pytest.approx(rho, abs=0.05)


def test_a_poor_price_forecast_is_corrected_and_a_perfect_one_is_left_alone():
    cleared = TABLE.column("day_ahead")
    perfect = forecast_of(changed(TABLE, day_ahead_forecast=cleared))
    assert corrected_day_ahead(perfect) == pytest.approx(cleared[-24:])
    late = forecast_of(changed(TABLE, day_ahead_forecast=np.roll(cleared, 5)))
    given_error = np.std(late.prices.day_ahead - cleared[-24:])
    assert np.std(corrected_day_ahead(late) - cleared[-24:]) < given_error / 2


def test_the_following_day_goes_on_from_the_last_price():
    forecast = forecast_of(TABLE)
    day_ahead = forecast.prices.day_ahead + 300 * (np.arange(24) == 23)
    _, price = following_day(forecast, day_ahead)
    assert price[0] > price[-1] + 200


def test_a_published_spread_is_expected_to_last_a_while():
    row, day_ahead = (NOON_S - TABLE.start_s) // HOUR_S - 2, TABLE.column("day_ahead")

    def expected_up(spread):
        up, down = TABLE.column("up"), TABLE.column("down")
        up[row], down[row] = day_ahead[row] + spread, day_ahead[row]
        return outlook_at_noon(changed(TABLE, up=up, down=down)).prices.up.mean(axis=1)

    added = expected_up(50) - expected_up(0)
    assert added[0] > 10
    assert abs(added[-1]) < added[0] / 2


def test_a_surplus_is_paid_less_when_the_market_leans_the_farms_way():
    down = outlook_at_noon(TABLE).prices.down
    assert (down[:, -1] < down[:, 0]).all()


def test_the_present_wind_error_fades_into_the_forecast():
    forecast = forecast_of(TABLE)
    samples_mw = forecast.wind.samples(5)[12:]
    wind_mw = outlook_at_noon(TABLE, samples_mw[0, 2] + 10).wind_mw
    assert wind_mw[0] == pytest.approx(samples_mw[0, 2] + 10)
    assert 7 < wind_mw[1, 2] - samples_mw[1, 2] < 10
    assert wind_mw[-1] == pytest.approx(samples_mw[-1], abs=2.5)


def test_a_refresh_with_no_outcomes_keeps_the_prices_in_order():
    prices = outlook_at_noon(only(TABLE, "q50"), forecast=forecast_of(TABLE)).prices
    assert (prices.down <= prices.day_ahead).all() and (prices.day_ahead <= prices.up).all()


@pytest.mark.parametrize("rho", [0, 0.6, 0.95])
def test_states_move_as_the_paths_do(rho):
    states = ranked_paths(rho, 400, 500) // 100
    moves = np.bincount((states[:-1] * 5 + states[1:]).ravel(), minlength=25).reshape(5, 5)
    assert moves / (399 * 100) == pytest.approx(slice_transitions(np.array(rho), 5), abs=0.012)

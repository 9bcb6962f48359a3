"""Price forecasts from history."""

from datetime import datetime

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from planner.forecasting.day_ahead import fallback_forecast, forecast_span
from planner.model.table import Table
from tests.support.studies import (
    MARKET,
    ONE_PRICE,
    PLANT,
    changed,
    day,
    generated,
    history_only,
    only,
)

HOURLY_ONE_PRICE = MARKET.model_copy(update={"settlement": "one-price"})


def forecast(table, number, market=MARKET):
    return forecast_span(table, *market.day_span_s(day(number)), PLANT, market)


def with_prices(days, **columns):
    """A table whose prices are constants, or functions of the local time."""
    table = only(generated(days), "forecast_mw")
    clock = [datetime.fromtimestamp(t, MARKET.zone) for t in table.times_s.tolist()]
    values = {n: [v(t) if callable(v) else v for t in clock] for n, v in columns.items()}
    return changed(table, **{name: np.array(v, dtype=float) for name, v in values.items()})


def test_with_no_history_prices_are_flat_and_spreads_even():
    made = forecast(with_prices(1), 0)
    assert np.ptp(made.prices.day_ahead) == 0
    assert made.prices.up - 50 == pytest.approx(50 - made.prices.down)
    assert any("only nominal" in note for note in made.notes)


@pytest.mark.parametrize("number", [1, 28, 29, 30, 33])
def test_the_evening_peak_keeps_its_hour_across_a_clock_change(number):
    table = with_prices(34, day_ahead=lambda t: 200 if t.hour == 18 else 50)
    made = forecast(table, number)
    actual = table.column("day_ahead", made.start_s, made.end_s)
    assert made.prices.day_ahead - made.prices.day_ahead.min() == pytest.approx(actual - 50, abs=1)


def test_weekends_get_a_shape_of_their_own():
    table = with_prices(45, day_ahead=lambda t: 100 if t.hour == (8, 20)[t.weekday() > 4] else 50)
    assert [forecast(table, n).prices.day_ahead.argmax() for n in (41, 42, 43, 44)] == [
        8,
        20,
        20,
        8,
    ]


def test_a_holiday_is_a_sunday_and_spoils_no_working_day():
    def price(t):
        is_off = t.weekday() > 4 or (t.month, t.day) in ((4, 18), (4, 21))  # Easter 2025
        return 100 if t.hour == (8, 20)[is_off] else 50

    table = with_prices(53, day_ahead=price)
    peaks = [forecast(table, number).prices.day_ahead.argmax() for number in range(47, 53)]
    assert peaks == [8, 20, 20, 20, 20, 8]


def test_wind_that_lowers_only_the_evening_price_is_learned_for_the_evening():
    table = with_prices(
        28, day_ahead=lambda t: 50 + 30 * np.sin(t.hour), evening=lambda t: t.hour > 15
    )
    share = np.repeat(np.r_[np.random.default_rng(0).random(27), 1], 24)
    prices = table.column("day_ahead") - 40 * (share - 0.5) * table.column("evening")
    table = changed(only(table, "forecast_mw"), forecast_mw=100 * share, day_ahead=prices)
    change = forecast(table, 27).prices.day_ahead - (50 + 30 * np.sin(np.arange(24)))
    assert change[18:].mean() < change[:12].mean() - 3


def test_the_wind_forecast_improves_the_price_forecast():
    table = history_only(generated(80))
    blind = changed(table, forecast_mw=np.full(len(table), 40.0))

    def error(source):
        made = [forecast(source, number) for number in range(60, 80)]
        return np.abs(
            np.concatenate([f.prices.day_ahead for f in made]) - table.columns["day_ahead"][-480:]
        ).mean()

    assert error(table) < 0.9 * error(blind)


def test_one_spike_does_not_become_tomorrow_s_peak():
    def price(t):
        return 4000 if (t.day, t.hour) == (20, 3) else 100 if 17 <= t.hour <= 20 else 50

    assert 17 <= forecast(with_prices(21, day_ahead=price), 20).prices.day_ahead.argmax() <= 20


def test_prices_that_ended_weeks_ago_still_give_their_shape():
    table = with_prices(28, day_ahead=lambda t: 50 + t.hour if t.day < 8 else np.nan)
    assert np.diff(forecast(table, 27).prices.day_ahead) == pytest.approx(np.ones(23))


def test_spreads_are_learned_for_each_side():
    prices = forecast(with_prices(28, day_ahead=100, up=130, down=95), 27).prices
    assert prices.up == pytest.approx(np.full(24, 130), abs=3)
    assert prices.down == pytest.approx(np.full(24, 95), abs=2)


def test_one_price_history_serves_a_two_price_market():
    table = with_prices(28, day_ahead=100, imbalance=lambda t: 160 if t.hour % 2 else 80)
    made = forecast(table, 27)
    assert (made.prices.up.mean(), made.prices.down.mean()) == pytest.approx((130, 90), abs=3)
    assert any("past single prices are split" in note for note in made.notes)


@pytest.mark.parametrize("down", [90, 120])
def test_one_price_history_with_two_sides_keeps_them_apart(down):
    prices = forecast(
        with_prices(28, day_ahead=100, up=120, down=down), 27, HOURLY_ONE_PRICE
    ).prices
    assert prices.up - prices.day_ahead == pytest.approx(np.full(24, 20))
    assert prices.down - prices.day_ahead == pytest.approx(np.full(24, down - 100))


def test_forecasts_of_two_sides_stand_only_where_the_market_has_priced_them_apart():
    stated = {"day_ahead_forecast": 100, "up_forecast": 130, "down_forecast": 90}
    table = with_prices(3, day_ahead=100, up=120, down=100, **stated)
    assert forecast(table, 2, HOURLY_ONE_PRICE).prices.down == pytest.approx(np.full(24, 90))
    table = changed(table, imbalance=table.column("up"))
    assert forecast(table, 2, HOURLY_ONE_PRICE).prices.down == pytest.approx(np.full(24, 120))


def test_forecasts_for_the_other_settlement_are_converted():
    two = with_prices(1, day_ahead_forecast=100, up_forecast=130, down_forecast=90)
    assert forecast(two, 0, HOURLY_ONE_PRICE).prices.down == pytest.approx(np.full(24, 120))
    made = forecast(with_prices(1, day_ahead_forecast=100, imbalance_forecast=120), 0)
    assert (made.prices.up[0], made.prices.down[0]) == pytest.approx((135, 85))
    assert any("imbalance_forecast is split" in note for note in made.notes)


def test_a_one_price_premium_that_may_be_chance_moves_no_bid():
    table = with_prices(28, day_ahead=100, imbalance=lambda t: 5000 if t.day == 9 else 100)
    prices = forecast(table, 27, HOURLY_ONE_PRICE).prices
    assert np.array_equal(prices.up, prices.day_ahead)


def test_a_price_forecast_for_part_of_a_day_is_kept_there():
    def stated(t):
        return 77 if t.hour < 12 else np.nan

    made = forecast(with_prices(9, day_ahead=40, day_ahead_forecast=stated), 5)
    assert made.prices.day_ahead == pytest.approx([77] * 12 + [40] * 12, abs=0.5)


def test_a_horizon_of_years_has_a_price_for_every_interval():
    table = history_only(generated(10))
    start_s = MARKET.day_span_s(day(10))[0]
    table = table.overlaid(Table(start_s, 3600, {"forecast_mw": np.full(24 * 4000, 30.0)}))
    prices = forecast_span(table, start_s, table.end_s, PLANT, MARKET).prices
    assert 0 < prices.down.min() < prices.up.max() < 300


TABLES = {market: generated(31, market) for market in (MARKET, ONE_PRICE)}


@given(
    market=st.sampled_from(list(TABLES)),
    number=st.integers(0, 30),
    late_rows=st.integers(0, 22),
    scale=st.sampled_from([0, -1, 1, 1e-6, 1e4]),
    seed=st.integers(0, 10**6),
)
@pytest.mark.filterwarnings("error")
def test_any_holes_in_any_columns_give_a_sound_forecast(market, number, late_rows, scale, seed):
    table, random = TABLES[market], np.random.default_rng(seed)
    columns = {
        name: np.where(random.random(len(table)) < random.choice([0, 0.5, 0.995, 1]), np.nan, v)
        * (1 if name[0] == "q" or name.endswith("_mw") else scale)
        for name, v in table.columns.items()
    }
    start_s, end_s = market.day_span_s(day(number))
    start_s += late_rows * market.step_s
    make = fallback_forecast if seed % 2 else forecast_span
    if make is forecast_span:
        rows = table.times_s >= start_s
        columns["forecast_mw"][rows] = table.columns["forecast_mw"][rows]
    made = make(changed(table, **columns), start_s, end_s, PLANT, market)
    assert (made.start_s, made.end_s) == (start_s, end_s)
    assert np.isfinite([made.prices.day_ahead, made.prices.up, made.prices.down]).all()
    assert (np.diff(made.wind.power_mw) >= -1e-9).all()
    assert 0 <= made.wind.power_mw.min() <= made.wind.power_mw.max() <= 100 + 1e-9

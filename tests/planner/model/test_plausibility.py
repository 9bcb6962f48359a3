"""Nonsense is named and kept out of what is learned, and rough weather is not."""

import numpy as np
import pytest

from planner.forecasting.day_ahead import forecast_span
from planner.model.market import MarketRules
from planner.model.plausibility import credible, find_doubts
from planner.model.table import Table
from planner.times import DAY_S
from tests.support.table_files import PLANT, START_S

DAYS = 60
HOURS = np.arange(24 * (DAYS + 1))
TOMORROW_S = START_S + DAYS * DAY_S
EVER = slice(None)


def history():
    """Sixty days of a good forecast, and then a day with a forecast of 40 MW."""
    random = np.random.default_rng(1)
    forecast = 45 + 30 * np.sin(HOURS / 17)
    prices = 60 + 20 * np.sin(HOURS * np.pi / 12) + random.normal(0, 5, len(HOURS))
    wind = np.clip(forecast + random.normal(0, 5, len(HOURS)), 0, 100)
    forecast[-24:], wind[-24:] = 40, np.nan
    columns = {"forecast_mw": forecast, "wind_mw": wind, "day_ahead": prices}
    return Table(START_S, 3600, columns | {"imbalance": prices + random.normal(0, 20, len(HOURS))})


def spoiled(rows, **changes):
    table = history()
    for name, change in changes.items():
        values = table.columns.setdefault(name, np.full(len(HOURS), np.nan))
        values[rows] = change(values[rows]) if callable(change) else change
    return table


def doubts(table):
    return " ".join(find_doubts(table, PLANT, "EUR", TOMORROW_S))


def median_mw(table):
    market = MarketRules(timezone="UTC")
    forecast = forecast_span(table, TOMORROW_S, TOMORROW_S + DAY_S, PLANT, market)
    return forecast.wind.quantiles(np.array([0.5])).mean()


@pytest.mark.parametrize(
    ("rows", "changes", "said"),
    [
        (EVER, {"wind_mw": lambda mw: mw / 4}, "only 25% of its forecast"),
        (EVER, {"wind_mw": lambda mw: mw / 2}, "only 50% of its forecast"),
        (slice(900, None), {"wind_mw": lambda mw: mw / 4}, "--unit MWh"),
        (slice(700, None), {"wind_mw": np.negative}, "--sign -1"),
        (slice(900, 1400), {"wind_mw": 0}, "outage. 500 h"),
        (slice(900, 1400), {"wind_mw": lambda mw: -mw / 200}, "outage. 500 h"),
        (slice(900, 1400), {"wind_mw": 12.5}, "one value"),
        (HOURS % 24 < 4, {"wind_mw": 0.8, "day_ahead": -5}, "curtailed"),
    ],
)
def test_a_bad_meter_is_named_and_does_not_move_the_forecast(rows, changes, said):
    table = spoiled(rows, **changes)
    assert said in doubts(table)
    assert median_mw(table) == pytest.approx(40, abs=2)


@pytest.mark.parametrize(
    ("rows", "changes", "said"),
    [
        (slice(240, 264), {"day_ahead": 0}, "day_ahead is zero for a whole day"),
        (slice(240, 340), {"imbalance": 77}, "imbalance stays at one value"),
        (EVER, {"day_ahead": lambda p: p / 1000}, "day_ahead is usually about 0.05"),
        (EVER, {"day_ahead": lambda p: p * 100}, "--price-unit"),
        (slice(1200, None), {"day_ahead": lambda p: p / 1000}, "hundreds of times lower"),
        (EVER, {"imbalance": lambda p: p * 7.5}, "times day_ahead"),
        (slice(24 * 39, None), {"day_ahead": np.nan}, "day-ahead prices end at 2026-02-28"),
        (slice(24 * 39, None), {"imbalance": np.nan}, "imbalance prices end"),
        (EVER, {"forecast_mw": lambda mw: mw / 4}, "forecast is only 25%"),
    ],
)
def test_other_nonsense_is_named(rows, changes, said):
    assert said in doubts(spoiled(rows, **changes))


@pytest.mark.parametrize(
    ("rows", "changes"),
    [
        (slice(500, 503), {"day_ahead": 4000, "imbalance": 9000}),
        (slice(500, 530), {"day_ahead": lambda p: -p}),
        (slice(500, 512), {"day_ahead": 0}),
        (slice(500, 668), {"wind_mw": 0, "forecast_mw": 4}),
        (slice(500, 548), {"wind_mw": 97, "forecast_mw": 88}),
        (slice(500, 503), {"wind_mw": 0}),
    ],
)
def test_spikes_calms_and_storms_are_no_faults(rows, changes):
    table = spoiled(rows, **changes)
    assert not doubts(table)
    for name, values in credible(table, PLANT).columns.items():
        np.testing.assert_array_equal(values, table.columns[name])


def test_an_announced_outage_is_left_out_without_a_word():
    table = spoiled(slice(900, 1400), wind_mw=0, available_share=0)
    assert not doubts(table)
    assert np.isnan(credible(table, PLANT).columns["wind_mw"][900:1400]).all()
    assert (table.columns["wind_mw"][900:1400] == 0).all()


def test_what_follows_the_bid_time_does_not_decide_what_is_left_out():
    bid_row = 24 * DAYS - 13
    brief, long = (spoiled(slice(bid_row - 4, end), wind_mw=0) for end in (bid_row, None))
    assert "outage" in doubts(long) and not doubts(brief)
    assert median_mw(long) == median_mw(brief)

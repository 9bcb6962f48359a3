import numpy as np
import pytest

from planner.errors import InputError
from sim.backtest import run_backtest
from sim.synthetic import generate_table
from tests.support.sites import DAY, make_settings


def backtest(strategy, change=lambda columns: None, **sections):
    settings = make_settings(**sections)
    table = generate_table(settings.plant, settings.market, DAY, 3)
    change(table.columns)
    return run_backtest(table, settings.plant, settings.market, strategy)


def test_the_baseline_is_what_wind_only_earns_also_at_negative_prices():
    def cheapen(columns):
        for name in ("day_ahead", "up", "down"):
            columns[name][:] -= 70
            columns[f"{name}_forecast"][:] -= 70

    alone, adaptive = (
        backtest(strategy, cheapen, wind={"curtailable": True}).ledger
        for strategy in ("wind-only", "adaptive")
    )
    assert (alone.wind_mw < alone.available_mw).any()
    assert adaptive.baseline.profit == pytest.approx(alone.money.profit, abs=1e-3)


def test_wind_that_breaks_the_export_limit_is_warned_of():
    assert "not curtailable" in backtest("wind-only", grid={"export_mw": 10}).warnings[-1]


@pytest.mark.parametrize("value", [np.nan, 5000])
def test_wind_that_cannot_be_played_is_named(value):
    with pytest.raises(InputError, match="2025-06-11T04:00"):
        backtest("wind-only", lambda columns: columns["wind_mw"].put(30, value))


@pytest.mark.parametrize("strategy", ["wind-only", "integrated", "adaptive"])
def test_wind_that_was_not_bid_is_not_spilled_when_the_price_turns_out_positive(strategy):
    def expect_a_negative_price(columns):
        columns["day_ahead_forecast"][30:34] = -5
        for name in ("wind_mw", "q05", "q25", "q50", "q75", "q95"):
            columns[name][30:34] = 80

    sections = {"wind": {"curtailable": True}, "market": {"settlement": "one-price"}}
    ledger = backtest(strategy, expect_a_negative_price, **sections).ledger
    surplus_mw = (ledger.wind_mw + ledger.battery_mw - ledger.day_ahead_mw)[30:34]
    assert surplus_mw.max() <= 5 + 1e-6

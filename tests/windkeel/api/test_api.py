"""The Python API, with its manual as a test."""

import doctest
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest

import windkeel
from planner.strategies import integrated
from tests.support.environment import ROOT
from tests.support.paper import shared_case
from windkeel import Forecast, InputError, Market, Plant, Prices

SIZES = {"capacity_mw": 100, "max_mwh": 10, "charge_mw": 10, "discharge_mw": 10}
CASE = {
    "plant": Plant(**SIZES),
    "forecast": Forecast(levels=[0, 1], power_mw=[[0, 90], [0, 60]]),
    "prices": Prices(day_ahead=[400, 800], up=[500, 1000], down=[200, 700]),
    "strategy": "wind-only",
}
FRAME = pd.DataFrame(
    {"q00": 0, "q100": [90, 60], "day_ahead_forecast": 4, "up_forecast": 5, "down_forecast": 2},
    pd.date_range("2021-03-01", periods=2, freq="h", tz="UTC"),
)


def plan(**changes):
    return windkeel.plan(**CASE | changes)


def test_the_manual_runs():
    flags = doctest.NORMALIZE_WHITESPACE
    results = doctest.testfile(
        str(ROOT / "docs" / "python.md"), module_relative=False, optionflags=flags, encoding="utf-8"
    )
    assert results.attempted > 20 and not results.failed


def test_importing_is_light_and_no_module_hides_a_name():
    script = "import sys, windkeel; sys.exit('numpy' in sys.modules)"
    subprocess.run([sys.executable, "-c", script], check=True)
    assert not {path.stem for path in (ROOT / "windkeel").iterdir()} & {*windkeel.__all__}
    assert all(callable(getattr(windkeel, name)) for name in windkeel.__all__)


def test_files_give_the_commands_answer(shared):
    config, frame = shared / "cases" / "paper.toml", pd.read_csv(shared / "cases" / "case2.csv")
    made = windkeel.plan(
        plant=Plant.from_config(config),
        market=Market.from_config(config),
        forecast=Forecast.from_frame(frame[::-1]),
        prices=Prices.from_frame(frame),
        strategy="integrated",
    )
    assert made.model_profit == pytest.approx(integrated.bid(shared_case("case2")).model_profit)


def test_a_frame_backtests_as_its_file_does(shared):
    config, path = shared / "data" / "dk1-2021.toml", shared / "data" / "dk1-2021.csv"
    site = {"plant": Plant.from_config(config), "market": Market.from_config(config)}
    filed, framed = (
        windkeel.backtest(**site, table=table, strategy="filter", first_day="2021-01-24", days=2)
        for table in (path, pd.read_csv(path, nrows=200))
    )
    assert str(filed.ledger.index[0]) == "2021-01-23 23:00:00+00:00" and len(filed.ledger) == 48
    pd.testing.assert_frame_equal(filed.ledger, framed.ledger)


@pytest.mark.parametrize(
    ("forecast", "bids_mw"),
    [
        (Forecast(power_mw=[30, 40]), [30, 40]),
        (Forecast(power_mw=[[90, 0, 45], [30, 60, 0]]), [60, 20]),
        (Forecast(power_mw=[[9, 81], [6, 54]], levels=[0.1, 0.9]), [60, 20]),
        (Forecast.from_frame(FRAME.reset_index(drop=True)), [60, 20]),
    ],
)
def test_each_form_of_forecast(forecast, bids_mw):
    assert plan(forecast=forecast).intervals["bid_mw"].tolist() == bids_mw


def test_one_price_and_other_prices_settle():
    market = Market(settlement="one-price", interval_minutes=30)
    made = plan(market=market, prices=Prices(day_ahead=[40, 40], imbalance=[40, 40]))
    outcome = Prices(day_ahead=[10, 20], imbalance=[100, 0])
    profit = windkeel.evaluate(plan=made, wind_mw=[47, 0], prices=outcome)["profit"]
    assert profit.tolist() == [(10 * 45 + 20 * 30 + 100 * 2) / 2]


def test_later_changes_to_an_array_do_not_reach_the_forecast():
    forecast = Forecast(power_mw=(power_mw := np.array([30.0, 40.0])))
    power_mw[:] = 0
    assert plan(forecast=forecast).intervals["bid_mw"].tolist() == [30, 40]


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: Plant(**SIZES, charge_efficiency=90), "charge_efficiency is 90"),
        (lambda: Plant(**SIZES, min_mwh=11), r"^min_mwh \(11\) is above"),
        (lambda: Market(timezone="Mars"), "timezone: 'Mars'"),
        (lambda: Forecast(power_mw=[[1, np.nan]]), r"power_mw\[0, 1\] is nan"),
        (lambda: Forecast(power_mw=[[1, 2], [3]]), "power_mw must be"),
        (lambda: Forecast(power_mw=[]), "power_mw must be"),
        (lambda: Forecast(power_mw=[[1, 2]], levels=[10, 90]), "within 0 to 1"),
        (lambda: Forecast(power_mw=[[1, 2]], levels=[0.5]), "1 levels.*2 columns"),
        (lambda: Forecast(power_mw=[1], start="2021-03-01"), "with a zone"),
        (lambda: Forecast.from_frame(FRAME.tz_localize(None)), "with a zone"),
        (lambda: Forecast.from_frame(FRAME[["up_forecast"]]), "no wind forecast"),
        (lambda: Prices.from_frame(FRAME, outcomes=True), "no day_ahead column"),
        (lambda: Prices(day_ahead=[1, 2], up=[1]), "up has 1 intervals"),
        (lambda: plan(prices=Prices(day_ahead=[1], up=[1], down=[1])), "the forecast has 2"),
        (lambda: plan(market=Market(settlement="one-price")), "needs the price imbalance"),
        (lambda: plan(forecast=Forecast(power_mw=[30e3, 40e3])), "give it in MW"),
        (lambda: plan(forecast=FRAME), "must be a Forecast, not a DataFrame"),
        (lambda: plan(strategy="best"), "choose one of wind-only"),
        (lambda: plan(strategy="adaptive", solver="gradient"), "gradient"),
        (
            lambda: plan(forecast=Forecast.from_frame(FRAME), market=Market(interval_minutes=15)),
            "15-minute",
        ),
        (
            lambda: plan(
                forecast=Forecast.from_frame(FRAME),
                prices=Prices.from_frame(FRAME.shift(1, freq="h")),
            ),
            "different times",
        ),
        (lambda: windkeel.evaluate(plan=plan(), wind_mw=np.ones((5, 2))), "wind_mw has 5"),
        (
            lambda: windkeel.scenarios(plant=CASE["plant"], forecast=CASE["forecast"], count=1e3),
            "whole number",
        ),
        (lambda: windkeel.backtest(plant=CASE["plant"], table=FRAME), "wind_mw"),
        (lambda: windkeel.backtest(plant=CASE["plant"], table=FRAME, first_day="x"), "first_day"),
    ],
)
def test_bad_input_names_its_cause(call, message):
    with pytest.raises(InputError, match=message):
        call()

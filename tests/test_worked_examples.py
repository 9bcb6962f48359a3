"""The figures of docs/worked-examples.md."""

import json

import numpy as np
import pytest

from planner.model.envelope import rated
from planner.model.rule import DispatchBands, dispatch
from planner.model.settlement import IntervalPrices, settle
from planner.strategies.energy_value.policy import power_toward, targets_mwh
from planner.strategies.protocol import Commitment
from tests.support.environment import ROOT, windkeel
from windkeel.config import load_config

EXAMPLES = ROOT / "docs" / "examples"
PAGE = (ROOT / "docs" / "worked-examples.md").read_text(encoding="utf-8").replace("−", "-")
SITE = load_config(EXAMPLES / "day.toml")


@pytest.mark.parametrize(
    ("marginal_value", "wind_mw", "band_mw", "battery_mw", "money"),
    [(68, 11, [-10, 10], 4, 1010), (68, 28, [-10, 10], -10, 1215), (90, 11, [-10, 0], 0, 670)],
)
def test_one_interval(marginal_value, wind_mw, band_mw, battery_mw, money):
    plant, market = SITE.plant, SITE.market.model_copy(update={"settlement": "two-price"})
    commitment = Commitment(plant, market, np.array([15.0]), np.zeros(1), np.inf, rated(plant))
    targets = targets_mwh(np.array([55.0, 95.0]), np.full(20, marginal_value), commitment)
    low_mw, high_mw = power_toward(targets, np.array(10.0), commitment)
    assert [low_mw, high_mw] == band_mw
    done = dispatch(DispatchBands(15, 0, -low_mw, high_mw, np.inf), plant, wind_mw, 10, 1)
    paid = settle(IntervalPrices(70, 95, 55), market, 15, done.output_mw, 10 * max(battery_mw, 0))
    assert (done.battery_mw, paid.profit) == (battery_mw, money)
    assert f"= {money:,} |" in PAGE


def test_one_days_group(tmp_path):
    site = [EXAMPLES / "day.csv", "--config", EXAMPLES / "day.toml"]
    assert "block 2 cleared" in windkeel("plan", *site, "--bids", tmp_path).stdout
    orders = json.loads((tmp_path / "2026-05-12.json").read_text())
    forecast, cleared = np.loadtxt(site[0], delimiter=",", skiprows=1, usecols=(2, 3)).T
    battery_mw = np.array([curve["points"][0][1] for curve in orders["curves"]])
    for number, block in enumerate(orders["group"], 1):
        hours = ", ".join(f"{hour:02}:00" for hour in np.flatnonzero(block["mw"]))
        revenues = f"{forecast @ block['mw']:,.0f} | {cleared @ block['mw']:,.0f}"
        schedule = " | ".join(f"{mw:g}" for mw in (battery_mw + block["mw"])[battery_mw < 0])
        assert f"| {number} | {hours} | {revenues} |" in PAGE
        assert f"| Schedule {number}, MW | {schedule} |" in PAGE
        assert f"{block['price']:g} EUR/MWh" in PAGE

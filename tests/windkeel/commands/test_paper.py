"""`windkeel paper` and `windkeel scenarios`, as a researcher runs them."""

import csv
import json
import re

import numpy as np
import pytest

from tests.support.environment import windkeel

SMALL = ("--scenarios", 4000, "--per-correlation", 1000)
TWO_HOURS = """time,q00,q100,day_ahead_forecast,up_forecast,down_forecast,day_ahead
2021-02-28T23:00Z,10,20,40,50,30,44
2021-03-01T00:00Z,60,90,80,95,70,
"""


def columns(text):
    rows = list(csv.DictReader(text.splitlines()))
    return {name: [row[name] for row in rows] for name in rows[0]}


@pytest.fixture
def site(tmp_path):
    (tmp_path / "table.csv").write_text(TWO_HOURS)
    (tmp_path / "config.toml").write_text(
        "wind.capacity_mw = 100\ngrid.export_mw = 110\n"
        "battery = {max_mwh = 10, charge_mw = 5, discharge_mw = 5}\n"
    )
    return tmp_path


def test_paper_needs_no_config_or_table(tmp_path):
    done = windkeel("paper", *SMALL, cwd=tmp_path)
    page = (tmp_path / "paper-report" / "report.html").read_text()
    assert "generated day" in page and "generated day" in done.stderr
    assert "60,406.88" in done.stdout and page.count('class="badge ') == 18
    pictures = list((tmp_path / "paper-report").glob("*.png"))
    assert len(pictures) == page.count('src="data:image/png') == 6
    assert all(path.read_bytes().startswith(b"\x89PNG") for path in pictures)
    assert not re.search(r'(src|href)="(?!data:|#)|>\s*nan', page)


def test_paper_asks_which_day_of_a_long_table(shared, tmp_path):
    done = windkeel("paper", shared / "data" / "dk1-2021.csv", cwd=tmp_path, expect=2)
    assert "--day" in done.stderr


def test_scenarios_repeat_the_horizon_and_can_be_played(site):
    windkeel("scenarios", "table.csv", "--count", 24, "--rho", 1, "--out", "drawn.csv", cwd=site)
    drawn = columns((site / "drawn.csv").read_text())
    first_mw, second_mw = np.array(drawn["wind_mw"], dtype=float).reshape(24, 2).T
    assert (first_mw - 10) / 10 == pytest.approx((second_mw - 60) / 30, abs=1e-4)
    assert len(set(first_mw)) == 24
    assert drawn["day_ahead"] == ["44.0", "80.0"] * 24
    assert drawn["q100"] == ["20.0", "90.0"] * 24
    assert drawn["time"][-1] == "2021-03-02T22:00:00Z"
    windkeel("backtest", "drawn.csv", "--strategy", "filter", "--ledger", "ledger.csv", cwd=site)
    played_mw = np.array(columns((site / "ledger.csv").read_text())["wind_mw"], dtype=float)
    assert played_mw[::2] == pytest.approx(first_mw)


def test_scenarios_side_by_side_are_a_forecast(site):
    drawn = windkeel("scenarios", "table.csv", "--side-by-side", cwd=site).stdout
    assert {"s001", "s100", "wind_mw"} <= columns(drawn).keys() and "q00" not in drawn
    (site / "drawn.csv").write_text(drawn)
    plan = windkeel("plan", "drawn.csv", "--strategy", "wind-only", "--json", cwd=site).stdout
    bids_mw = [row["bid_mw"] for row in json.loads(plan)["intervals"]]
    assert bids_mw == pytest.approx([15, 72], abs=4)


@pytest.mark.parametrize(
    ("flags", "cause"), [(("--rho", 1.5), "from -1 to 1"), (("--count", 10**9), "too large")]
)
def test_scenarios_refuse_bad_flags(site, flags, cause):
    assert cause in windkeel("scenarios", "table.csv", *flags, cwd=site, expect=2).stderr

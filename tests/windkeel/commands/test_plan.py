import json

import pytest

from tests.support.environment import windkeel
from tests.support.processes import RELEASED_CONFIG

FORECAST = """time,q00,q100,day_ahead_forecast,up_forecast,down_forecast
2025-01-01T22:00Z,0,80,40,50,20
2025-01-01T23:00Z,0,60,80,100,70
"""


def plan_case(shared, case, config, *flags):
    files = (shared / "cases" / f"{case}.csv", "--config", shared / "cases" / f"{config}.toml")
    return windkeel("plan", *files, "--strategy", "integrated", *flags).stdout


def test_case_1_has_the_papers_bids_and_reserves(shared):
    plan = json.loads(plan_case(shared, "case1", "paper", "--json"))
    assert plan["model_profit"] == pytest.approx(60_406.88, rel=1e-5)
    assert plan["expected_profit"] < plan["model_profit"] - 2000
    for key, values in {
        "bid_mw": [63.70, 47.00, 48.61],
        "scheduled_mw": [0, 0, 0],
        "charge_reserve_mw": [5.56, 0, 4.44],
        "discharge_reserve_mw": [0, 8.1, 0],
    }.items():
        assert [row[key] for row in plan["intervals"]] == pytest.approx(values, abs=0.005)


@pytest.mark.parametrize(
    ("case", "config", "best"),
    [("uniform-24", "paper", 235_923.19), ("uniform-96", "paper-15min", 243_438.7)],
)
def test_the_best_known_objectives_are_reached(shared, case, config, best):
    plan = json.loads(plan_case(shared, case, config, "--json"))
    assert plan["model_profit"] == pytest.approx(best, rel=1e-5)


def test_the_table_shows_market_time_and_the_expected_profit(tmp_path):
    (table := tmp_path / "forecast.csv").write_text(FORECAST)
    printed = windkeel("plan", table, "--strategy", "wind-only", "--config", RELEASED_CONFIG).stdout
    assert "01-01 23:00" in printed
    assert "53.30" in printed
    assert "Expected profit, on a physical battery: 3,533." in printed


def test_a_group_is_printed_and_written_with_its_curves(tmp_path):
    rows = (f"2025-01-02T{hour:02}:00+01:00,30,{20 + 4 * hour}\n" for hour in range(24))
    (table := tmp_path / "day.csv").write_text("time,q50,day_ahead_forecast\n" + "".join(rows))
    flags = ("--order", "group", "--json", "--bids", tmp_path, "--config", RELEASED_CONFIG)
    printed = json.loads(windkeel("plan", table, *flags).stdout)["orders"]
    written = json.loads((tmp_path / "2025-01-02.json").read_text())
    assert (len(printed["curves"]), len(printed["group"][0]["mw"])) == (24, 24)
    assert printed == {key: written[key] for key in ("curves", "group")}


@pytest.mark.parametrize(
    ("content", "flags", "cause"),
    [
        (FORECAST, ["--day", "2025-01-05"], "2025-01-04T23:00"),
        (FORECAST, ["--bids", "bids"], "--day"),
        (FORECAST, ["--order", "group"], "group of blocks is ordered for one market day"),
        ("time,day_ahead\n2025-01-01T22:00Z,5\n", [], "no wind forecast"),
    ],
)
def test_what_cannot_be_planned_is_named(tmp_path, content, flags, cause):
    (table := tmp_path / "forecast.csv").write_text(content)
    done = windkeel("plan", table, *flags, "--config", RELEASED_CONFIG, expect=2, cwd=tmp_path)
    assert cause in done.stderr

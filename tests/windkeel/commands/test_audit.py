"""The audit passes what a backtest writes, and finds each kind of forgery."""

import csv
import json
import subprocess
import sys

import numpy as np
import pytest
from typer.testing import CliRunner

from planner.errors import InputError
from tests.support.environment import windkeel
from tests.support.studies import ONE_PRICE, changed, generated, write_site
from windkeel.application import build_app

AWKWARD_SITE = {
    "wind": {"curtailable": True},
    "battery": {"wear_cost_per_mwh": 3, "max_cycles_per_day": 1},
    "market": {
        "settlement": "one-price",
        "interval_minutes": 15,
        "imbalance_fee_per_mwh": 1,
        "imbalance_price_impact": 0.2,
        "import_tariff_per_mwh": 2,
    },
    "bids": {"order": "group"},
}


def run(command, *arguments):
    line = [command, *map(str, arguments)]
    return CliRunner().invoke(build_app([command]), line, catch_exceptions=False)


@pytest.fixture(scope="module")
def played(tmp_path_factory):
    """The site's arguments, its folder and the backtest's own figures."""
    folder, table = tmp_path_factory.mktemp("audit"), generated(2, ONE_PRICE)
    cheap = {n: v - 50 for n, v in table.columns.items() if n.startswith(("day", "imbalance"))}
    cheap["imbalance"][7] = np.nan
    some = np.where(np.arange(len(table)) % 9 == 0, 1.0, np.nan)
    table = changed(table, **cheap, intraday_mw=-3 * some, intraday=40 * some, charge_limit_mw=some)
    site = write_site(folder, table, **AWKWARD_SITE)
    files = ["--ledger", folder / "ledger.csv", "--orders", folder / "orders.jsonl"]
    done = windkeel("backtest", *site, "--strategy", "adaptive", "--json", "--workers", 1, *files)
    return site, folder, json.loads(done.stdout)["strategies"][0]


def audited(played, ledger=None, orders=None):
    site, folder, _ = played
    orders = orders or folder / "orders.jsonl"
    done = run("audit", ledger or folder / "ledger.csv", *site, "--orders", orders, "--json")
    found = json.loads(done.stdout)
    assert done.exit_code == (not found["passed"])
    return found


def rewritten(played, path, change, **dialect):
    rows = list(csv.DictReader((played[1] / "ledger.csv").read_text().splitlines()))
    change(rows)
    with path.open("w", newline="") as file:
        writer = csv.DictWriter(file, rows[0], **dialect)
        writer.writeheader()
        writer.writerows(rows)
    return path


def test_it_finds_the_backtests_own_money_under_every_cost(played):
    found = audited(played)
    assert (found["faults"], found["unchecked"]) == ([], {})
    for figure in ("profit", "profit_with_stock", "imbalance_mwh"):
        assert found[figure] == pytest.approx(played[2][figure], abs=0.02)


@pytest.mark.parametrize(
    ("row", "column", "added", "fault"),
    [
        (50, "profit", 0.5, "profit is"),
        (50, "energy_mwh", 0.1, "energy_mwh, by the power"),
        (50, "energy_mwh", 40, "energy_mwh is"),
        (50, "wind_mw", 100, "wind_mw is"),
        (50, "wind_mw", 130, "wind plus battery is"),
        (50, "battery_mw", 41, "battery_mw is"),
        (54, "battery_mw", -22, "should be from -1 to 20"),
        (50, "discharge_mw", 200, "the day's discharge"),
        (50, "output_mw", 1, "output_mw is"),
        (50, "bid_mw", 0.2, "the auction gave"),
    ],
)
def test_a_forged_figure_is_named_with_its_interval(played, tmp_path, row, column, added, fault):
    def forge(rows):
        rows[row][column] = float(rows[row][column]) + added
        times.append(rows[row]["time"])

    times = []
    found = audited(played, rewritten(played, tmp_path / "forged.csv", forge))
    assert found["profit"] is None
    assert any(fault in each["fault"] for each in found["faults"] if each["time"] == times[0])


def test_a_bad_interval_cannot_be_left_out(played, tmp_path):
    found = audited(played, rewritten(played, tmp_path / "gap.csv", lambda rows: rows.pop(9)))
    assert "a gap or a repeat" in found["faults"][0]["fault"]


def test_the_ledger_must_run_the_block_that_the_prices_chose(played, tmp_path):
    first, second = map(json.loads, (played[1] / "orders.jsonl").read_text().splitlines())
    second["group"].append({"price": -599, "mw": [100] * len(second["curves"])})
    for day in (first, second):
        (tmp_path / f"{day['day']}.json").write_text(json.dumps(day, indent=2))
    faults = audited(played, orders=tmp_path)["faults"]
    assert [each["time"] for each in faults] == [curve["time"] for curve in second["curves"]]
    (tmp_path / f"{second['day']}.json").unlink()
    assert audited(played, orders=tmp_path)["faults"][0]["fault"] == "there is no order for it"


def test_what_cannot_be_checked_is_said(played, tmp_path):
    def lose_readings(rows):
        rows[5] |= {"incomplete": 1, "wind_mw": 99}

    ledger = rewritten(played, tmp_path / "holes.csv", lose_readings)
    text = run("audit", ledger, *played[0]).stdout
    assert "Passed: 192 intervals" in text
    assert "Not checked in 1 of them: physics" in text
    assert "Not checked in 192 of them: the bid" in text


def test_a_ledger_from_a_spreadsheet_reads_like_a_clean_one(played, tmp_path):
    def with_commas(rows):
        rows[:] = [{k: v.replace(".", ",") for k, v in row.items()} for row in reversed(rows)]

    ledger = rewritten(played, tmp_path / "excel.csv", with_commas, delimiter=";")
    assert audited(played, ledger) == audited(played)


@pytest.mark.parametrize(
    ("name", "text", "cause"),
    [
        ("ledger", "time,bid_mw\n2025-03-01T00:00Z,1\n", "is not a ledger"),
        (
            "ledger",
            "time,bid_mw,wind_mw,battery_mw,energy_mwh,profit\n2025-03-01T00:00Z,1,x,0,0,0",
            "row 2, column wind_mw",
        ),
        (
            "orders",
            '{"curves": [{"time": "2025-03-01T00:00Z", "points": [[0, 5], [1, 4]]}]}',
            "may not fall",
        ),
        ("orders", '{"bids": [{"time": "2025-03-01T00:00Z", "bid_mw": 1}]}\n{"cur', "line 2"),
    ],
)
def test_a_broken_file_is_refused_with_its_place(played, tmp_path, name, text, cause):
    (path := tmp_path / "broken").write_text(text)
    with pytest.raises(InputError, match=f"broken: .*{cause}"):
        audited(played, **{name: path})


def test_it_agrees_with_the_reference_audit_on_real_data(shared, tmp_path):
    table, config = (shared / "data" / f"dk2-2023-24.{ending}" for ending in ("csv", "toml"))
    ledger, orders = tmp_path / "ledger.csv", tmp_path / "orders.jsonl"
    span = ["--first-day", "2023-07-01", "--days", 4, "--strategy", "adaptive", "--order", "group"]
    windkeel("backtest", table, "--config", config, *span, "--ledger", ledger, "--orders", orders)
    reference = [sys.executable, shared / "audit_ledger.py", config, table, ledger, orders]
    theirs = json.loads(subprocess.check_output(reference))
    ours = audited(([table, "--config", config], tmp_path, None))
    assert {name: ours[name] for name in theirs} == pytest.approx(theirs, abs=0.02)

"""`windkeel backtest` and `windkeel report`, as users run them."""

import csv
import json
import re
import subprocess
import sys

import numpy as np
import pytest

from tests.support.environment import free_port, windkeel
from tests.support.processes import Deployment
from tests.support.studies import generated, only, write_site


def test_a_comparison_with_its_ledgers_and_report(tmp_path):
    table = generated(10)
    table.columns["up"][-24:] = np.nan
    site = write_site(tmp_path, table, site={"name": "<b>Horns"})
    options = ["--strategy", "filter", "--strategy", "wind-only", "--workers", 2]
    files = ["--ledger", tmp_path / "ledger.csv", "--report", tmp_path / "report.html"]
    done = windkeel("backtest", *site, *options, *files)

    assert re.search(r"filter +[\d,]+ +[+-][\d,]+ +[+-][\d,]+ to [+-][\d,]+ ", done.stdout)
    assert "Provisional: 24 of 240 intervals" in done.stdout
    assert re.search(r"filter less wind-only +[+-][\d,]+ +[+-][\d,]+ to ", done.stdout)
    assert "pinball" in done.stdout
    assert "20 of 20" in done.stderr
    for name, uses_battery in (("ledger.csv", True), ("ledger.wind-only.csv", False)):
        rows = list(csv.DictReader((tmp_path / name).read_text().splitlines()))
        assert any(float(row["battery_mw"]) for row in rows) == uses_battery

    page = (tmp_path / "report.html").read_text()
    assert "Backtest of &lt;b&gt;Horns" in page
    assert page.count('src="data:image/png') == 3  # ten days have no chart of months
    assert not re.search(r'(src|href)="(?!data:|#)', page)


@pytest.mark.parametrize(
    ("name", "settings", "order"),
    [
        ("dk1-2021", "", "flat"),
        ("dk1-2025-15min", "", "curve"),
        ("dk2-2023-24", "", "group"),
        ("be-2024-25", "-active", "group"),
    ],
)
def test_the_audit_agrees_to_the_cent(shared, tmp_path, name, settings, order):
    table, config = shared / "data" / f"{name}.csv", shared / "data" / f"{name}{settings}.toml"
    ledger, orders = tmp_path / "ledger.csv", tmp_path / "orders.jsonl"
    options = ["--strategy", "adaptive", "--order", order, "--days", 5, "--workers", 1, "--json"]
    done = windkeel(
        "backtest", table, "--config", config, *options, "--ledger", ledger, "--orders", orders
    )
    [result] = json.loads(done.stdout)["strategies"]
    assert "warning" not in done.stderr
    command = [sys.executable, shared / "audit_ledger.py", config, table, ledger, orders]
    audit = json.loads(subprocess.run(command, capture_output=True, check=True).stdout)
    for key in ("profit", "profit_with_stock"):
        assert result[key] == pytest.approx(audit[key], abs=0.01)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        (["--strategy", "best"], "'best' is not one of"),
        (["--ledger", "table.csv"], "already in use"),
        (["--report", "table.csv/report.html"], "not a writable folder"),
        ([], "no wind forecast from 2025-02-28T23:00:00Z"),
    ],
)
def test_bad_input_is_refused_and_nothing_is_lost(tmp_path, options, cause):
    site = write_site(tmp_path, only(generated(1), "wind_mw", "day_ahead"))
    before = site[0].read_bytes()
    assert cause in windkeel("backtest", *site, *options, expect=2, cwd=tmp_path).stderr
    assert site[0].read_bytes() == before


def test_a_running_daemon_s_report_shows_what_a_backtest_does(tmp_path):
    sections = {"mqtt": {"embedded": True}, "controller": {"clock": "simulated"}}
    with Deployment(tmp_path, free_port(), planner={"strategy": "filter"}, **sections) as site:
        table = write_site(site.inputs, generated(2))[0]
        (site.inputs / "config.toml").unlink()
        site.run("report", tmp_path / "report.html", expect=2)
        site.start().run("simulate", table)
        reported = site.run("report", tmp_path / "report.html").stdout
        tested = site.run("backtest", table, "--strategy", "filter").stdout
    assert reported.splitlines()[:4] == tested.splitlines()[:4]
    assert "Worst days" in (tmp_path / "report.html").read_text()

"""Replays in lock step, between separate processes."""

import csv
import io
import json
import shutil
import subprocess
import sys
from contextlib import closing
from datetime import date

import numpy as np
import pytest

from planner.io.tables.loading import load_tables
from planner.io.writing import table_csv
from planner.model.table import Table
from sim.backtest import run_backtest
from sim.synthetic import generate_table
from tests.support.environment import free_port
from tests.support.neighbours import run_neighbours
from tests.support.processes import Deployment, Peer
from tests.support.sites import DAY, MIDNIGHT_S

SIMULATED = {"clock": "simulated"}


def exported(site):
    rows = list(csv.DictReader(io.StringIO(site.run("export").stdout)))
    return {name: [row[name] for row in rows] for name in rows[0]}


def assert_agrees_with_backtest(site, table_path, days):
    settings = site.settings
    table = load_tables([table_path], settings.plant, settings.market, settings.inputs).table
    run = run_backtest(
        table, settings.plant, settings.market, "adaptive", rules=settings.bids.rules, days=days
    )
    ledger = run.ledger
    replayed = np.array(exported(site)["profit"], float)
    assert replayed == pytest.approx(ledger.money.profit, abs=0.005)
    assert replayed.sum() == pytest.approx(ledger.money.profit.sum(), abs=0.005)
    alone = np.array(exported(site)["profit_without_battery"], float)
    assert alone == pytest.approx(ledger.baseline.profit, abs=0.005)
    return run


def audit(shared, name, site):
    site.run("export", ledger := site.folder / "ledger.csv")
    files = (shared / "data" / f"{name}.toml", shared / "data" / f"{name}.csv", ledger)
    done = subprocess.run([sys.executable, shared / "audit_ledger.py", *files], capture_output=True)
    assert done.returncode == 0, done.stderr
    return json.loads(done.stdout)


@pytest.mark.parametrize("embedded", [False, True])
def test_a_replay_of_a_real_farm_passes_the_audit_and_agrees_with_the_backtest(
    shared, tmp_path, broker, embedded
):
    port, table = free_port() if embedded else broker.port, shared / "data" / "dk1-2021.csv"
    sections = {"mqtt": {"embedded": embedded}, "controller": SIMULATED}
    with Deployment(tmp_path, port, base=table.with_suffix(".toml"), **sections) as site:
        shutil.copy(table, site.inputs)
        site.start().run("simulate", table, "--days", 4)
        assert audit(shared, "dk1-2021", site)["intervals"] == 96
        assert_agrees_with_backtest(site, table, 4)
        own = site.run(
            "audit", site.folder / "ledger.csv", table, "--orders", site.settings.bids.folder
        )
        assert own.stdout.startswith("Passed: 96 intervals")
        assert "Not checked" not in own.stdout
        made = site.query("SELECT made_s FROM plans WHERE kind = 'on-time'")
        assert [made_s % 86400 / 3600 for (made_s,) in made] == [10] * 4  # 11:00 in UTC+1


def test_one_price_with_curtailment_replays_across_a_clock_change(shared, tmp_path, broker):
    source = shared / "data" / "dk1-2025-15min.csv"
    with Deployment(tmp_path, broker.port, base=source.with_suffix(".toml")) as site:
        site.configure(controller=SIMULATED)
        header, *rows = source.read_text().splitlines()
        days = [row for row in rows if "2025-03-28T23" <= row < "2025-04-01T22"]
        (table := site.inputs / "days.csv").write_text("\n".join([header, *days, ""]))
        site.start().run("simulate", table, "--days", 3)
        assert audit(shared, "dk1-2025-15min", site)["intervals"] == 96 + 92 + 96
        assert_agrees_with_backtest(site, table, 3)


def test_a_replay_with_groups_agrees_with_the_backtest(shared, tmp_path, broker):
    source = shared / "data" / "dk2-2023-24.csv"
    with Deployment(tmp_path, broker.port, base=source.with_suffix(".toml")) as site:
        site.configure(controller=SIMULATED, bids={"order": "group"})
        header, *rows = source.read_text().splitlines()
        days = [row for row in rows if "2023-06-29T22" <= row < "2023-07-05T22"]
        (table := site.inputs / "days.csv").write_text("\n".join([header, *days, ""]))
        site.start().run("simulate", table, "--days", 5)
        run = assert_agrees_with_backtest(site, table, 5)
    assert min(len(plan.orders.group) for plan in run.plans[2:]) > 1
    as_bid_mw = np.concatenate([plan.schedule.bands.position_mw for plan in run.plans])
    assert np.abs(run.ledger.day_ahead_mw - as_bid_mw).max() > 10


@pytest.fixture
def generated(tmp_path, broker):
    with Deployment(tmp_path, broker.port, controller=SIMULATED) as site:
        site.configure(planner={"strategy": "filter"})
        yield site


def test_a_replay_with_services_and_trades_agrees_with_the_backtest(generated):
    site, products = generated, {"afrr_up": {"max_mw": 8}, "fcr_n": {"max_mw": 6}}
    site.configure(
        planner={"strategy": "adaptive"},
        bids={"order": "group"},
        ancillary=products,
        wind={"curtailable": True},
        market={"area": "DK2"},
        intraday={"lead_minutes": 30},
    )
    table = generate_table(site.settings.plant, site.settings.market, DAY, 5)
    (path := site.inputs / "table.csv").write_text(table_csv(table))
    site.start().run("simulate", path, "--days", 4)
    ledger = assert_agrees_with_backtest(site, path, 4).ledger
    assert all(mw.any() for mw in (ledger.intraday_mw, *ledger.services.called_mw.values()))
    site.run("export", books := site.folder / "ledger.csv")
    own = site.run("audit", books, path, "--orders", site.settings.bids.folder)
    assert own.stdout.startswith("Passed")


def test_finer_wind_is_metered_over_the_25_hour_day_and_old_readings_are_dropped(generated):
    site = generated
    site.configure(storage={"keep_readings_days": 0.25})
    fine = site.settings.market.model_copy(update={"interval_minutes": 15})
    table = generate_table(site.settings.plant, fine, date(2025, 10, 26), 1)
    (path := site.inputs / "table.csv").write_text(table_csv(table))
    site.start().run("simulate", path, "--meter", site.folder / "meter.csv")
    ledger = exported(site)
    hourly_mw = table.column("wind_mw").reshape(25, 4).mean(axis=1)
    assert np.array(ledger["wind_mw"], float) == pytest.approx(hourly_mw, abs=1e-5)
    metered = list(csv.DictReader((site.folder / "meter.csv").read_text().splitlines()))
    battery_mw = [float(row["battery_mw"]) for row in metered]
    assert np.array(ledger["battery_mw"], float) == pytest.approx(battery_mw, abs=1e-5)
    assert set(ledger["incomplete"]) == {"0"}
    assert site.query("SELECT max(time_s) - min(time_s) FROM readings") == [(7 * 3600,)]


def test_a_clock_that_steps_about_skips_and_doubles_nothing(generated, broker):
    site = generated
    table = generate_table(site.settings.plant, site.settings.market, DAY, 5)
    (site.inputs / "table.csv").write_text(table_csv(table))
    site.start()
    with closing(Peer(broker.port).connected()) as plant:
        plant.next("status", since=0)
        for hour in (0, 1, 10, 12, 9, 11, 13, 80, 14, 15, 82):
            now_s, first = MIDNIGHT_S + 3600 * hour, len(plant.heard["setpoint"])
            plant.send("battery", at_s=now_s, energy_mwh=20, power_mw=0, available=False)
            plant.send("wind", at_s=now_s, power_mw=50)
            plant.send("clock", at_s=now_s, step_seconds=3600)
            assert plant.next("setpoint", since=first)["reason"] == "battery-unavailable"
    planned = [line["day"] for line in site.logged("planned")]
    assert planned == ["2025-06-10", "2025-06-11", "2025-06-13"]
    settled = site.query("SELECT start_s FROM settlements ORDER BY 1")
    assert settled == [(MIDNIGHT_S + 3600 * hour,) for hour in range(82)]


def test_the_daemon_learns_from_its_store_once_the_files_are_gone(generated):
    site, market = generated, generated.settings.market
    table = generate_table(site.settings.plant, market, DAY, 13)
    noon_s = MIDNIGHT_S + 86400 * 11 + 36000

    def write(path, start_s, end_s, names):
        path.write_text(table_csv(table.window(start_s, end_s, names)))
        return path

    told = ["forecast_mw", "day_ahead", "up", "down"]
    write(site.inputs / "table.csv", MIDNIGHT_S, table.end_s, told)
    site.start().run("simulate", write(site.folder / "wind.csv", MIDNIGHT_S, noon_s, ["wind_mw"]))
    site.stop()
    write(site.inputs / "table.csv", table.end_s - 86400, table.end_s, ["forecast_mw"])
    later = write(site.folder / "wind.csv", noon_s, noon_s + 7200, ["wind_mw"])
    site.start().run("simulate", later)

    whole = Table(table.start_s, 3600, {name: table.columns[name] for name in [*told, "wind_mw"]})
    expected = run_backtest(whole, site.settings.plant, market, "filter").plans[-1]
    ((document,),) = site.query("SELECT document FROM plans ORDER BY day DESC LIMIT 1")
    stored = json.loads(document)
    assert np.array(stored["wind_mw"]) == pytest.approx(expected.forecast.wind.power_mw, abs=1e-3)
    assert stored["prices"]["day_ahead"] == pytest.approx(expected.forecast.prices.day_ahead)


def test_two_sites_share_a_broker_without_crossing(tmp_path):
    (first, first_gap), (second, second_gap) = run_neighbours(tmp_path, sites=2, days=1)
    assert max(first_gap, second_gap) < 0.005
    assert first != pytest.approx(second)

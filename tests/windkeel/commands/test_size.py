"""`windkeel size`, on local cores and on a Dask cluster."""

import json
import signal
import subprocess

import psutil
import pytest
from distributed import LocalCluster

from planner.errors import InputError, UnreachableError
from sim.studies import cluster
from tests.support.environment import WINDKEEL, free_port, windkeel
from tests.support.processes import wait_for
from tests.support.studies import generated, write_site

GRID = ["--power", "5,10", "--energy", "10", "--energy", "30", "--cost-per-mwh", "1000", "--json"]


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    folder = tmp_path_factory.mktemp("site")
    return write_site(folder, generated(2))


@pytest.fixture(scope="module")
def on_one_core(site):
    done = windkeel("size", *site, *GRID, "--workers", 1, cwd=site[0].parent)
    return json.loads(done.stdout)


def test_the_best_size_has_the_highest_value(site, on_one_core):
    sizes = on_one_core["sizes"]
    assert [(s["power_mw"], s["energy_mwh"]) for s in sizes] == [
        (5, 10),
        (5, 30),
        (10, 10),
        (10, 30),
    ]
    assert on_one_core["best"] == max(sizes, key=lambda size: size["net_present_value"])
    assert sizes[3]["yearly_gain"] > sizes[0]["yearly_gain"] > 0
    assert (site[0].parent / "sizing.html").read_text().count("data:image/png") == 2


def test_other_costs_need_no_new_backtest(site, on_one_core):
    done = windkeel("size", *site, *GRID[:6], "--cost-per-mw", 1e7, cwd=site[0].parent)
    assert "4 of 4 sizes are reused" in done.stderr
    assert "no size in the grid pays" in done.stderr
    [best] = [line.split() for line in done.stdout.splitlines() if "best" in line]
    assert best[:2] == ["5", "30"]


def test_a_cluster_gives_equal_results(site, on_one_core, tmp_path):
    options = {"n_workers": 1, "threads_per_worker": 1, "dashboard_address": None}
    http = {"dashboard_address": "127.0.0.1:0"}
    with LocalCluster(host="127.0.0.1", scheduler_kwargs=http, **options) as local:
        done = windkeel("size", *site, *GRID, "--scheduler", local.scheduler_address, cwd=tmp_path)
    assert json.loads(done.stdout) == on_one_core


def test_a_cluster_that_cannot_serve_is_named(monkeypatch):
    monkeypatch.setattr(cluster, "CONNECT_SECONDS", 0.2)
    with pytest.raises(UnreachableError, match="no Dask scheduler answers"):
        next(cluster.run_on_cluster(abs, [1], f"tcp://127.0.0.1:{free_port()}", print))
    with pytest.raises(InputError, match="not an address"):
        next(cluster.run_on_cluster(abs, [1], "http://127.0.0.1:8787", print))
    with pytest.raises(InputError, match="another version"):
        cluster._with_same_code("an older digest", abs, 1)


@pytest.mark.parametrize("ending", [signal.SIGINT, signal.SIGKILL])
def test_an_interrupted_sweep_leaves_no_worker_and_resumes(tmp_path, ending):
    site = write_site(tmp_path, generated(8))
    arguments = ["size", *map(str, site), "--power", "5,6,7", "--energy", "10,20", "--json"]
    arguments += ["--strategy", "filter", "--workers", "2"]
    with subprocess.Popen([*WINDKEEL, *arguments], cwd=tmp_path, stderr=subprocess.PIPE) as first:
        wait_for(lambda: list(tmp_path.glob(".windkeel-sizing/*/*.txt")), "a saved result")
        workers = psutil.Process(first.pid).children()
        first.send_signal(ending)
        assert b"Traceback" not in first.communicate(timeout=30)[1]
    assert len(workers) >= 2
    wait_for(lambda: all(map(has_ended, workers)), "the workers to end")
    saved = len(list(tmp_path.glob(".windkeel-sizing/*/*.txt")))
    assert saved < 6

    if ending == signal.SIGKILL:
        resumed = windkeel(*arguments, cwd=tmp_path)
        assert f"{saved} of 6 sizes are reused" in resumed.stderr
        assert (
            resumed.stdout == windkeel(*arguments, "--fresh", "--workers", 1, cwd=tmp_path).stdout
        )


def has_ended(process):
    try:
        return process.status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


@pytest.mark.parametrize("option", [("--power", "0"), ("--energy", "ten"), ("--fixed-cost", "nan")])
def test_bad_figures_are_refused(site, option):
    assert option[0] in windkeel("size", *site, *option, expect=2).stderr

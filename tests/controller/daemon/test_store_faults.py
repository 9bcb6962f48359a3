"""The disk is full, or the store is locked or damaged."""

import resource
import sqlite3
from contextlib import closing

import psutil
import pytest

from tests.support.live import write_forecast
from tests.support.processes import wait_for


def is_paused_in_store(site):
    return '"pause"' in site.query("SELECT document FROM checkpoint")[0][0]


def test_control_goes_on_while_the_store_is_locked_and_nothing_is_lost(site, plant):
    site.start()
    plant.setpoint()
    with closing(sqlite3.connect(site.store, timeout=30)) as other:
        other.execute("BEGIN EXCLUSIVE")
        assert "locked" in plant.alarm("store")
        plant.setpoint()
        plant.send("command", action="pause")
        plant.setpoint("paused")
    plant.cleared("store")
    assert is_paused_in_store(site)


@pytest.mark.skipif(not hasattr(resource, "prlimit"), reason="needs Linux's prlimit")
def test_control_goes_on_while_no_file_can_be_written_not_even_the_log(site, plant):
    site.start()
    plant.setpoint()
    daemon, unlimited = psutil.Process(site.process.pid), resource.RLIM_INFINITY
    daemon.rlimit(resource.RLIMIT_FSIZE, (0, unlimited))
    assert "cannot be used" in plant.alarm("store")
    plant.send("command", action="pause")
    plant.setpoint("paused")
    daemon.rlimit(resource.RLIMIT_FSIZE, (unlimited, unlimited))
    plant.cleared("store")
    assert is_paused_in_store(site)


DAMAGE = {
    "all of it": lambda sound: b"\xa5" * len(sound),
    "its pages": lambda sound: sound[:4096].ljust(len(sound), b"\xa5"),
    "a document": lambda sound: sound.replace(b'{"interval"', b'?"interval"'),
}


@pytest.mark.parametrize("part", DAMAGE)
def test_a_damaged_store_is_left_as_it_is_and_the_bids_and_a_pause_stand(site, plant, part):
    site.start()
    plant.setpoint()
    plant.next("plan", since=0)  # control starts before the bids are on disk
    plant.send("command", action="pause")
    plant.setpoint("paused")
    wait_for(lambda: is_paused_in_store(site), "the pause to be saved")
    site.stop()
    damaged = DAMAGE[part](site.store.read_bytes())
    site.store.write_bytes(damaged)
    write_forecast(site, "today.csv", q00=10, q100=20)
    (bids,) = (site.folder / "bids").glob("*.csv")
    bids.write_text(bids.read_text().replace(",", ";").replace(".", ","), encoding="utf-8-sig")
    assert "damaged" in site.run("check", expect=2).stdout

    plans_before = len(plant.heard["plan"])
    site.start()
    assert "damaged" in plant.alarm("store")
    plant.setpoint("paused")
    plant.send("command", action="resume")
    plant.setpoint()
    wait_for(lambda: len(plant.heard["plan"]) > plans_before, "the new plan")
    assert {interval["bid_mw"] for interval in plant.heard["plan"][-1]["intervals"]} == {50}
    assert site.stop() == 0
    assert site.store.read_bytes() == damaged


def test_a_backup_beside_a_running_daemon_is_a_whole_store(site, plant):
    site.start()
    plant.next("plan", since=0)
    site.run("backup", copy := site.folder / "copies" / "copy.db")
    assert "exists already" in site.run("backup", copy, expect=2).stderr
    site.store = copy
    assert site.query("SELECT count(*) FROM plans") == [(1,)]

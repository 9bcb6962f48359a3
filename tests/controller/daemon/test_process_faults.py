"""The daemon is stopped, killed or started twice, and its planning process hangs or dies."""

import json
import signal
import socket
import time
from contextlib import closing

import pytest

from tests.support.environment import free_port
from tests.support.live import HandPlant, day_of, live_deployment, write_forecast
from tests.support.processes import alarms, wait_for


def covered_s(site):
    """How much time the store has counted, in closed intervals and in the open one."""
    (open_s, closed_s), *_ = site.query(
        "SELECT (SELECT document FROM checkpoint), total(coverage) * 3600 FROM intervals"
    )
    return closed_s + (json.loads(open_s)["interval"]["covered_s"] if open_s else 0)


@pytest.mark.parametrize("stop", [signal.SIGTERM, signal.SIGHUP])
def test_a_stop_zeroes_the_battery_keeps_the_export_limit_and_says_offline(tmp_path, stop):
    sections = {
        "mqtt": {"embedded": True},
        "wind": {"curtailable": True},
        "grid": {"export_mw": 60},
    }
    with (
        live_deployment(tmp_path, port := free_port(), **sections) as site,
        closing(HandPlant(port)) as plant,
    ):
        site.start()
        assert plant.setpoint()["wind_limit_mw"] == 80
        (worker,) = site.workers()
        assert site.stop(stop) == 0
        plant.next("status", lambda status: status["state"] == "offline", since=0)
        last = plant.heard["setpoint"][-1]
        assert (last["battery_mw"], last["wind_limit_mw"], last["reason"]) == (0, 60, "shutdown")
        wait_for(lambda: not worker.is_running() or worker.status() == "zombie", "the worker's end")


def test_sigterm_is_obeyed_while_the_broker_is_frozen(site, broker, plant):
    site.start()
    plant.setpoint()
    broker.process.send_signal(signal.SIGSTOP)
    assert site.stop() == 0


def test_after_sigkill_the_bids_the_delivered_energy_and_the_pause_stand(site, plant):
    site.start()
    plant.setpoint()
    wait_for(lambda: covered_s(site) > 1, "a checkpoint")
    site.run("pause")
    bids = (site.folder / "bids" / f"{day_of(site)}.csv").read_text()
    first = len(plant.heard["status"])
    site.kill()
    plant.next("status", lambda status: status["state"] == "offline", since=first)
    assert "offline" in site.run("status", expect=1).stdout
    assert "nothing was sent" in site.run("resume", expect=1).stderr
    before_s, plan = covered_s(site), plant.heard["plan"][-1]

    write_forecast(site, "today.csv", q00=10, q100=20)
    site.start()
    plant.setpoint("paused")
    assert "paused" in site.run("status").stdout
    site.run("resume")
    plant.setpoint()
    assert covered_s(site) >= before_s
    assert plant.heard["plan"][-1] == plan
    assert (site.folder / "bids" / f"{day_of(site)}.csv").read_text() == bids


def test_a_second_daemon_refuses_and_leaves_the_first_alone(site, plant):
    site.start()
    plant.setpoint()
    assert f"another daemon (process {site.process.pid})" in site.run("run", expect=2).stderr
    plant.setpoint()
    assert len(site.logged("connected")) == 1


def test_control_goes_on_while_planning_hangs_and_planning_recovers(site, plant):
    site.configure(planner={"time_limit_seconds": 8})
    site.start()
    plant.setpoint()
    time.sleep(1)
    (worker,) = site.workers()
    worker.suspend()
    first = len(plant.heard["setpoint"])
    plant.battery |= {"discharge_limit_mw": 5}
    status = plant.next("status", lambda status: "time limit of 8 s" in str(alarms(status)))
    (code,) = alarms(status).keys() & {"refresh-failed", "inputs"}  # whichever met the hang
    assert {setpoint["battery_mw"] for setpoint in plant.heard["setpoint"][first:]} == {-20}
    plant.battery = {"energy_mwh": 10}
    plant.cleared(code)
    assert site.workers() != [worker]


def test_the_control_loop_feeds_systemds_watchdog(site):
    with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as systemd:
        systemd.bind(f"\0windkeel-{free_port()}")
        systemd.settimeout(40)
        site.start(NOTIFY_SOCKET="@" + systemd.getsockname()[1:].decode())
        assert [systemd.recv(99) for _ in range(3)] == [b"READY=1", b"WATCHDOG=1", b"WATCHDOG=1"]

"""The daemon on Modbus: a device that fails, and the simulated plant with its watchdog."""

import re
import shutil
import subprocess
from contextlib import closing

import pytest

from tests.support.environment import ROOT, WINDKEEL, free_port, require
from tests.support.live import live_deployment
from tests.support.modbus import FakeDevice, plant_sections
from tests.support.processes import Peer, is_listening, wait_for


def test_each_fault_of_a_device_gives_zero_with_its_reason_and_control_returns(site, broker):
    with FakeDevice() as device, closing(Peer(broker.port).connected()) as watcher:
        site.configure(**plant_sections(device), controller={"stale_after_seconds": 2})

        def zero_because(cause):
            zero = watcher.next("setpoint", lambda setpoint: cause in setpoint["detail"])
            assert zero["battery_mw"] == 0
            assert zero["reason"].startswith(("stale-", "missing-"))
            watcher.alarm("modbus")

        def control_returns():
            watcher.next("setpoint", lambda setpoint: setpoint["reason"] == "rule")
            wait_for(lambda: device.get(200, "i") == -20_000, "the setpoint in its register")
            watcher.cleared("modbus")

        device.stop()
        site.start()
        zero_because("cannot be reached")
        device.start()
        control_returns()

        device.hangs = True
        zero_because("does not answer")
        assert "may not be held" in site.run("pause", expect=1).stderr
        watcher.send("command", action="resume")
        device.hangs = False
        control_returns()

        device.exception = 4
        zero_because("exception 4, device failure")
        device.exception = None
        control_returns()

        device.stop()
        device.put(200, "i", 0)
        zero_because("cannot be reached")
        device.start()
        control_returns()

        broker.kill()
        device.put(10, "f", 0)
        wait_for(lambda: device.get(200, "i") > 0, "control with no broker")
        assert site.stop() == 0
        assert device.get(200, "i") == 0


@pytest.fixture
def simulated(tmp_path, broker):
    """The site of deploy/modbus-plant.toml, with its plant playing a steady gale."""
    sections = {
        "base": ROOT / "deploy" / "modbus-plant.toml",
        "modbus": {"ppc": {"host": "127.0.0.1", "port": free_port(), "poll_seconds": 0.1}},
        "controller": {"valid_for_seconds": 3, "stale_after_seconds": 30},
        "simulator": {"reading_seconds": 0.1},
    }
    with live_deployment(tmp_path, broker.port, **sections) as site:
        table = tmp_path / "gale.csv"
        table.write_text("time,wind_mw\n2025-06-10T00:00Z,100\n2025-06-10T01:00Z,100\n")
        command = [*WINDKEEL, "simulate", table, "--config", site.config]
        with subprocess.Popen(command, stderr=subprocess.DEVNULL) as plant:
            try:
                wait_for(lambda: is_listening(site.settings.modbus["ppc"].port), "the plant")
                yield site
            finally:
                plant.kill()


def mbpoll(site, table, number):
    """One value, by the number in the maker's list, which counts from 1."""
    port = str(site.settings.modbus["ppc"].port)
    command = ["mbpoll", "-1", "-B", "-p", port, "-t", table, "-r", str(number), "127.0.0.1"]
    found = re.search(
        r"\]:\s+(\S+)", subprocess.run(command, capture_output=True, text=True).stdout
    )
    return found and float(found[1])


def test_commissioning_the_simulated_plant_and_its_watchdog(simulated):
    require(shutil.which("mbpoll"), "mbpoll")
    site = simulated
    wait_for(lambda: mbpoll(site, "3:float", 1) == 100_000, "mbpoll to read the wind")
    assert (mbpoll(site, "3", 13), mbpoll(site, "3", 14)) == (500, 2)

    probed = site.run("probe", "--seconds", 2, "--test-mw", 2).stdout
    assert re.search(r"energy_mwh +ppc register 12 +500 +20.000 MWh", probed)
    assert "asked +2 MW, got +2.000 MW: sign right, scale 1.00, delay" in probed
    assert "asked -2 MW, got -2.000 MW: sign right, scale 1.00, delay" in probed
    assert mbpoll(site, "4:int", 101) == 0

    site.start()
    wait_for(lambda: mbpoll(site, "3:int", 11) == 20_000, "full charging")
    assert "another daemon" in site.run("probe", "--test-mw", 2, expect=2).stderr
    site.kill()
    wait_for(lambda: mbpoll(site, "3:int", 11) == 0, "the watchdog")
    assert mbpoll(site, "4:int", 101) == 20_000

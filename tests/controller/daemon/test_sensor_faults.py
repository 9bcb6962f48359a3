"""Sensors that go silent, lie, repeat themselves or flood, and a battery that does not obey."""

import time

import pytest

from controller.core.messages import WindReading
from planner.times import seconds
from sim.faults import wind_payloads
from tests.support.processes import wait_for


def rejections(status):
    return {entry["cause"]: entry["count"] for entry in status["rejected"]}


def test_a_silent_sensor_gives_zero_and_an_alarm_until_it_returns(site, plant):
    site.start()
    plant.setpoint()
    plant.wind_mw, first = None, len(plant.heard["status"])
    plant.setpoint("stale-wind")
    assert "stale" in plant.alarm("wind-sensor", since=first)
    expiry_s = seconds(plant.heard["wind"][-1]["time"]) + 3
    assert all(seconds(s["time"]) < expiry_s for s in plant.heard["setpoint"] if s["battery_mw"])
    plant.wind_mw = 100
    plant.setpoint()
    plant.cleared("wind-sensor")


def test_bad_payloads_are_counted_logged_once_and_never_acted_on(site, plant):
    site.start()
    plant.setpoint()
    first = len(plant.heard["setpoint"])
    for _ in range(10):
        for payload in wind_payloads(WindReading(time.time(), 1), 100, ["garbage"]):
            plant.send("wind", payload)
    expected = {"bad-value": 30, "out-of-range": 20, "bad-json": 10, "oversized": 10}
    plant.next("status", lambda status: rejections(status) == expected)
    assert {setpoint["battery_mw"] for setpoint in plant.heard["setpoint"][first:]} <= {-20}
    assert sorted(line["cause"] for line in site.logged("rejected")) == sorted(expected)


def test_old_repeated_and_future_messages_are_never_fresh(site, plant):
    plant.wind_mw = None
    plant.send("wind", power_mw=100, at_s=time.time() - 600, retain=True)
    plant.send("command", action="pause", at_s=time.time() - 600, retain=True)
    site.start()
    assert "retained" in plant.setpoint("missing-wind")["detail"]
    plant.send("wind", power_mw=100, at_s=time.time() + 3600)
    plant.send("command", action="pause", at_s=time.time() + 3600)
    plant.setpoint("clock-skew")
    assert "clock skew" in plant.alarm("wind-sensor")

    now_s = time.time()
    for at_s, power_mw in ((now_s, 100), (now_s, 100), (now_s - 0.01, 0)):
        plant.send("wind", power_mw=power_mw, at_s=at_s)
    status = plant.next("status", lambda status: "out-of-order" in rejections(status))
    assert (status["wind"]["power_mw"], status["paused"]) == (100, False)
    assert rejections(status)["duplicate"] == 1


def test_in_a_flood_the_newest_reading_wins_and_a_command_gets_through(site, plant):
    site.configure(controller={"stale_after_seconds": 60})
    site.start()
    plant.setpoint()
    plant.wind_mw = None
    for count in range(3000):
        plant.send("wind", power_mw=90 + count / 1000)
        if count == 1500:
            plant.send("command", action="pause")
        if count % 500 == 0:  # the broker drops what is over a thousand behind
            wait_for(lambda sent=count: len(plant.heard["wind"]) >= sent, "the broker")
    plant.send("wind", power_mw=1.25)
    assert plant.next("status", lambda status: status["wind"]["power_mw"] == 1.25)["paused"]


def test_a_battery_that_reports_less_or_does_not_follow(site, plant):
    site.configure(controller={"follow_within_seconds": 0.6}, planner={"strategy": "adaptive"})
    site.start()
    plant.next("setpoint", lambda setpoint: setpoint["reason"] == "rule")
    plant.battery |= {"charge_limit_mw": 0, "discharge_limit_mw": 0}
    assert "limits of 0 MW" in plant.alarm("battery-derated")
    assert plant.next("setpoint")["battery_mw"] == 0
    plant.battery = {"energy_mwh": 5}
    assert "MWh less" in plant.alarm("battery-energy")
    plant.battery = {"energy_mwh": 5, "power_mw": 15}
    assert "gives 15.0 MW" in plant.alarm("battery-not-following")
    plant.setpoint("rule", 0)


@pytest.mark.parametrize("shadow", [False, True])
def test_the_simulator_plays_in_real_time_and_shadow_mode_commands_nothing(site, plant, shadow):
    plant._stopped.set()
    site.configure(controller={"shadow": shadow}, simulator={"reading_seconds": 0.1})
    table = site.folder / "wind.csv"
    table.write_text("time,wind_mw\n2020-01-01T00:00Z,100\n2020-01-01T01:00Z,100\n")
    site.start()
    branch = "shadow/" if shadow else ""
    plant.next(f"{branch}plan", since=0)
    site.run("simulate", table, "--speed", 2400, "--fault", "garbage@1s+0.5s")
    assert -20 in {setpoint["battery_mw"] for setpoint in plant.heard[f"{branch}setpoint"]}
    assert (plant.heard["battery"][-1]["energy_mwh"] > 20) != shadow
    assert bool(plant.heard["setpoint"]) == (site.folder / "bids").exists() != shadow
    assert site.query("SELECT count(*) FROM plans") == [(1,)]
    assert site.logged("rejected")
    site.run("pause")
    assert bool(plant.heard["command"]) != shadow

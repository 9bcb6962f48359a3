"""A battery whose gauge, sign or cells are wrong, and honest ones that only look so."""

import numpy as np
import pytest

from controller.core.messages import Command
from tests.support.sites import Rig, alarm_codes, make_settings

WIDE = {"charge": 20, "discharge": 20}


def battery_says(rig, change):
    rig.distort = lambda readings: readings._replace(battery=change(readings.battery))


def state(rig):
    return rig.site.plant_state(rig.site.setpoint.time_s)


def test_one_wrong_reading_changes_nothing():
    rig = Rig.planned("energy-glitch@2m+5s")
    rig.run(1, 40)
    before = state(rig)
    rig.run(3, 40)
    assert rig.powers_mw == pytest.approx(10)
    assert (state(rig)[1:], rig.alarms) == (before[1:], set())


def test_a_doubted_reading_that_repeats_limits_the_battery_but_moves_no_plan():
    rig = Rig.planned("energy-glitch@1m+20s")
    assert rig.run(1.25, 40).battery_mw == 0
    assert alarm_codes(rig.site) == {"battery-energy"}
    assert rig.run(0.5, 40).battery_mw == 10
    assert (state(rig).energy_mwh, alarm_codes(rig.site)) == (22, set())


@pytest.mark.parametrize("jump_mwh", [-9, 9])
@pytest.mark.parametrize("step_s", [10, 300])
def test_a_confirmed_jump_shifts_the_intervals_start_and_calls_for_a_refresh(jump_mwh, step_s):
    rig = Rig.planned(step_s=step_s)
    rig.run(5, 44)
    before = state(rig)
    rig.plant.energy_mwh += jump_mwh
    rig.run(10, 44)
    assert state(rig).energy_mwh == pytest.approx(22 + jump_mwh)
    assert state(rig).condition != before.condition
    assert rig.alarms == alarm_codes(rig.site) == {"battery-energy"}
    rig.run(31, 50)
    assert not alarm_codes(rig.site)


@pytest.mark.parametrize(("wind_mw", "step_s", "noise"), [(38, 5, 0), (62, 5, 0.005), (48, 30, 0)])
def test_a_reversed_battery_is_held_at_zero_until_resume(wind_mw, step_s, noise):
    rig = Rig.planned("reversed-sign+70m", step_s=step_s, energy_noise=noise)
    assert rig.run(75, wind_mw)[2:5] == (0, None, "battery-reversed")
    assert abs(rig.plant.energy_mwh - 22) < 3
    assert rig.site.paused and "battery-reversed" in alarm_codes(rig.site)
    rig.site.observe(Command(rig.plant.now_s, "resume"), rig.plant.now_s)
    assert rig.run(15, wind_mw).reason == "rule"
    assert not rig.site.paused


def test_a_reversed_battery_is_found_from_one_reading_an_interval():
    rig = Rig.planned("reversed-sign", step_s=900)
    assert rig.run(45, 42).reason == "battery-reversed"


def test_a_power_reading_that_mirrors_the_setpoint_stops_the_battery_too():
    rig = Rig.planned()
    battery_says(rig, lambda reading: reading._replace(power_mw=-reading.power_mw))
    assert rig.run(6, 40).reason == "battery-reversed"


@pytest.mark.parametrize(("leak_mw", "minutes"), [(24, 10), (1.5, 120), (-4, 45)])
def test_energy_that_power_does_not_explain_raises_an_alarm(leak_mw, minutes):
    rig = Rig.planned(step_s=30, energy_noise=0.005)
    for _ in range(minutes):
        rig.plant.energy_mwh -= leak_mw / 60
        rig.run(1, 50)
    assert rig.alarms == {"battery-energy"}
    assert state(rig).energy_mwh == pytest.approx(rig.plant.energy_mwh, abs=2)


def test_a_state_of_charge_in_per_cent_raises_an_alarm_inside_the_band():
    rig = Rig.planned("energy-percent", sections={"battery": {"initial_mwh": 14}})
    rig.run(12, 40)
    assert "in % sent as MWh" in rig.site.alarms.standing[0].message


@pytest.mark.parametrize("fault", ["silent-battery@5s", "frozen-energy"])
@pytest.mark.parametrize(("wind_mw", "start_mwh", "end_mwh"), [(30, 7, 4), (70, 37, 40)])
def test_the_limits_hold_on_the_tracked_energy(fault, wind_mw, start_mwh, end_mwh):
    sections = {
        "battery": {"initial_mwh": start_mwh},
        "market": {"interval_minutes": 15},
        "controller": {"publishes_on_change": ["battery"] if "silent" in fault else []},
    }
    unprotected = make_settings(battery={"min_mwh": 0, "max_mwh": 50, "initial_mwh": start_mwh})
    rig = Rig.planned(fault, sections=sections, bands=WIDE, real=unprotected.plant)
    rig.run(14.9, wind_mw)
    assert 4 <= rig.plant.energy_mwh <= 40
    assert rig.plant.energy_mwh == pytest.approx(end_mwh, abs=0.1)
    assert rig.alarms == {"battery-energy"}


@pytest.mark.parametrize(("step_s", "hours"), [(0.5, 0.25), (20, 4), (900, 22)])
@pytest.mark.parametrize("gauge", ["noisy", "coarse", "slow"])
def test_an_honest_battery_with_poor_sensors_raises_no_alarm(step_s, hours, gauge):
    """Its power is a snapshot, it answers late, and its losses are not the configured ones."""
    real = make_settings(battery={"charge_efficiency": 0.97, "discharge_efficiency": 0.83}).plant
    physics = {"turbulence": 0.03, "delay_seconds": 2, "ramp_mw_per_second": 5}
    noise = 0.005 * (gauge == "noisy")
    rig = Rig.planned(
        bands=WIDE,
        real=real,
        step_s=step_s,
        energy_noise=noise,
        self_discharge_per_day=0.03,
        **physics,
    )
    held = {}

    def poorly(reading):
        energy_mwh = reading.energy_mwh
        if gauge == "coarse":
            energy_mwh = energy_mwh // 0.4 * 0.4
        if gauge == "slow":
            energy_mwh = held.setdefault(reading.time_s // 120, energy_mwh)
        return reading._replace(energy_mwh=energy_mwh, power_mw=rig.plant._power_mw - 0.05)

    battery_says(rig, poorly)
    for wind_mw in np.random.default_rng(0).uniform(30, 70, round(4 * hours)):
        rig.run(15, wind_mw)
        if step_s < 60:
            assert rig.site.energy_mwh == pytest.approx(rig.plant.energy_mwh, abs=0.8)
    assert not rig.alarms


def test_standby_draw_is_not_counted_as_charging():
    rig = Rig.planned(step_s=60, bands={"charge": 0, "discharge": 0})
    battery_says(rig, lambda reading: reading._replace(power_mw=-0.3))
    rig.run(12 * 60, 50)
    assert (rig.site.energy_mwh, rig.alarms) == (22, set())


def test_a_battery_that_runs_out_a_little_before_its_gauge_does_is_not_blamed():
    sections = {"battery": {"initial_mwh": 5}, "market": {"interval_minutes": 15}}
    rig = Rig.planned(sections=sections, step_s=10)
    battery_says(rig, lambda reading: reading._replace(energy_mwh=reading.energy_mwh + 0.4))
    rig.run(30, 40)
    assert (rig.plant.energy_mwh, rig.alarms) == (pytest.approx(4), set())


def test_energy_that_changed_while_the_battery_was_silent_is_news():
    rig = Rig.planned("silent-battery@2m+15m", step_s=10)
    rig.run(10, 50)
    rig.plant.energy_mwh -= 3
    rig.run(10, 50)
    assert (state(rig).energy_mwh, rig.alarms) == (pytest.approx(19), {"battery-sensor"})

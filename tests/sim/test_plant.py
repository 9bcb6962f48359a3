import numpy as np
import pytest

from controller.core.messages import Setpoint
from planner.errors import InputError
from sim.faults import Fault
from sim.plant import Delivered, SimulatedPlant
from sim.settings import SimulatorSettings
from tests.support.sites import make_settings

PLANT = make_settings(wind={"curtailable": True}, battery={"initial_mwh": 20}).plant


def run(*setpoints, seconds=3600, **physics):
    plant, meter = SimulatedPlant(PLANT, SimulatorSettings(**physics), 0), Delivered()
    for setpoint in setpoints:
        plant.obey(setpoint)
    plant.run(seconds, 60, meter)
    return meter


def ask(battery_mw, until_s=3600, limit_mw=None, at_s=0):
    return Setpoint(at_s, until_s, battery_mw, limit_mw, "rule")


@pytest.mark.parametrize(("asked_mw", "after_mwh"), [(9, 10), (-10, 29), (20, 4), (-500, 38)])
def test_losses_and_limits(asked_mw, after_mwh):
    assert run(ask(asked_mw)).energy_mwh == pytest.approx(after_mwh)


def test_an_expired_setpoint_stops_the_battery_and_keeps_the_wind_limit():
    meter = run(ask(10, until_s=60, limit_mw=25))
    assert (meter.battery_mws, meter.wind_mws) == (10 * 60, 25 * 3600)


def test_delay_and_ramp():
    meter = run(ask(10), seconds=100, delay_seconds=20, ramp_mw_per_second=0.5)
    assert meter.battery_mws == pytest.approx(10 * 20 / 2 + 10 * 60)


def test_a_setpoint_that_was_overtaken_is_ignored():
    assert run(ask(5, at_s=0), ask(-20, at_s=-1), seconds=10).battery_mws == 50


def test_the_meter_sees_losses_and_the_sites_own_load():
    meter = run(ask(10), seconds=100, loss_share=0.02, own_load_mw=0.5)
    assert meter.meter_mws == pytest.approx(100 * (70 * 0.98 - 0.5))


def test_self_discharge():
    assert run(seconds=86400, self_discharge_per_day=0.1).energy_mwh == pytest.approx(18)


def test_gusts_and_noise_have_the_size_and_memory_that_were_asked_for():
    physics = SimulatorSettings(turbulence=0.03, gust_seconds=10, energy_noise=0.005)
    plant, winds_mw, gauges_mwh = SimulatedPlant(PLANT, physics, 0), [], []
    for plant.now_s in range(10, 50_000, 10):
        winds_mw.append(plant.gusty_mw(50))
        gauges_mwh.append(plant.take_battery_reading().energy_mwh)
    assert (np.mean(winds_mw), np.std(winds_mw)) == pytest.approx((50, 3), abs=0.15)
    assert np.corrcoef(winds_mw[1:], winds_mw[:-1])[0, 1] == pytest.approx(0.37, abs=0.05)
    assert (np.mean(gauges_mwh), np.std(gauges_mwh)) == pytest.approx((20, 0.2), abs=0.02)
    assert (plant.gusty_mw(0), plant.gusty_mw(100)) == (0, 100)


def test_faults_are_given_by_kind_start_and_length():
    assert Fault.parse("stuck@2h+30m") == ("stuck", 7200, 9000)
    assert Fault.parse("flood") == ("flood", 0, float("inf"))
    with pytest.raises(InputError, match="The kinds are silent-wind"):
        Fault.parse("gremlins")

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


def test_an_expired_setpoint_stops_the_battery_and_frees_the_wind():
    meter = run(ask(10, until_s=60, limit_mw=0))
    assert (meter.battery_mws, meter.wind_mws) == (10 * 60, 60 * 3540)


def test_delay_and_ramp():
    meter = run(ask(10), seconds=100, delay_seconds=20, ramp_mw_per_second=0.5)
    assert meter.battery_mws == pytest.approx(10 * 20 / 2 + 10 * 60)


def test_a_setpoint_that_was_overtaken_is_ignored():
    assert run(ask(5, at_s=0), ask(-20, at_s=-1), seconds=10).battery_mws == 50


def test_faults_are_given_by_kind_start_and_length():
    assert Fault.parse("stuck@2h+30m") == ("stuck", 7200, 9000)
    assert Fault.parse("flood") == ("flood", 0, float("inf"))
    with pytest.raises(InputError, match="The kinds are silent-wind"):
        Fault.parse("gremlins")

"""Smoothing, the deadband and the ramp: calmer power, the same energy, and the same protection."""

import numpy as np
import pytest

from controller.core.messages import Command
from tests.support.sites import Rig

GENTLE = {"smoothing_seconds": 120, "deadband_mw": 0.3, "ramp_mw_per_minute": 6}
WIDE = {"charge": 20, "discharge": 20}


def gentle_rig(controller=GENTLE, bands=WIDE, sections=None, **physics):
    sections = {"controller": controller, "market": {"interval_minutes": 15}} | (sections or {})
    return Rig.planned(sections=sections, bands=bands, **physics)


def test_gusts_around_the_bid_move_the_battery_far_less_and_each_interval_is_still_met():
    sharp, gentle = (gentle_rig(each, turbulence=0.03) for each in ({}, GENTLE))
    for rig in (sharp, gentle):
        rig.run(60.1, 50)
    flips = [
        (np.diff(np.sign(mw[mw != 0])) != 0).sum() for mw in (sharp.powers_mw, gentle.powers_mw)
    ]
    assert flips[0] > 150 and flips[1] < 25
    assert np.abs(gentle.powers_mw).sum() < np.abs(sharp.powers_mw).sum() / 2
    outputs_mw = [interval.wind_mw + interval.battery_mw for interval in gentle.site.closed]
    assert outputs_mw == pytest.approx([50] * 4, abs=0.2)


@pytest.mark.parametrize(
    ("wind_mw", "bands"),
    [(38, WIDE), (62, WIDE), (38, {"scheduled": 12, "charge": 0, "discharge": 0})],
)
def test_the_energy_that_a_ramp_delays_is_made_up(wind_mw, bands):
    rig = gentle_rig({"ramp_mw_per_minute": 6}, bands)
    rig.run(15, wind_mw)
    assert np.abs(np.diff(rig.powers_mw, prepend=0)).max() == pytest.approx(0.5)
    assert rig.surplus_mwh() == pytest.approx(0, abs=0.01)


def test_what_the_deadband_passes_over_adds_up_and_is_answered():
    rig = gentle_rig({"deadband_mw": 1})
    assert rig.run(2, 49.2).battery_mw == 0
    rig.run(13, 49.2)
    assert abs(rig.surplus_mwh()) < 0.04


def test_a_pause_is_not_ramped_and_the_way_back_is():
    rig = gentle_rig()
    assert rig.run(4, 38).battery_mw > 12
    for action, power_mw in (("pause", 0), ("resume", 0.5)):
        rig.site.observe(Command(rig.plant.now_s, action), rig.plant.now_s)
        assert rig.run(1 / 12, 38).battery_mw == power_mw


@pytest.mark.parametrize("curtailable", [False, True])
def test_the_export_limit_holds_on_the_gust_itself(curtailable):
    rig = gentle_rig(sections={"grid": {"export_mw": 55}, "wind": {"curtailable": curtailable}})
    rig.run(4, 38)
    setpoint = rig.run(1 / 12, 70)
    assert min(70, setpoint.wind_limit_mw or 70) + setpoint.battery_mw == pytest.approx(55)


def test_a_batterys_own_limit_is_not_ramped():
    rig = gentle_rig()
    rig.run(4, 38)
    rig.distort = lambda each: each._replace(battery=each.battery._replace(discharge_limit_mw=2))
    assert rig.run(1 / 12, 38).battery_mw == 2


def test_with_one_reading_an_interval_nothing_is_put_off():
    rig = gentle_rig(step_s=900)
    for wind_mw in (49.9, 44, 57):
        rig.step(wind_mw)
    assert rig.powers_mw == pytest.approx([0.1, 6, -7])

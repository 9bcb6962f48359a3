"""Plants that are sound but awkward."""

import pytest

from benchmarks import honest_plants
from tests.support.sites import Rig, alarm_codes

WIDE = {"charge": 20, "discharge": 20}


def raised(site):
    return [message for _, message, _ in site.alarms.changes if message]


@pytest.mark.parametrize("number", range(len(honest_plants.FAULTS)))
def test_a_drawn_plant_is_left_alone_until_it_has_a_fault(number):
    outcome = honest_plants.play(number)
    assert (outcome.reasons, outcome.alarms - {"battery-slow"}) == (set(), set())
    assert outcome.caught_s is not None


@pytest.mark.parametrize("side", [-1, 1])
@pytest.mark.parametrize("mw_per_minute", [1, 3, 4])
def test_a_slow_battery_follows_and_the_ramp_key_is_named_once(side, mw_per_minute):
    rig = Rig.planned(bands=WIDE, ramp_mw_per_second=mw_per_minute / 60, turbulence=0.003)
    for offset_mw in (19, -19):
        rig.run(20, 50 + side * offset_mw)
        assert rig.site.battery_limits.highest_mw > 20 < -rig.site.battery_limits.lowest_mw
    assert {setpoint.reason for setpoint in rig.setpoints} == {"rule"}
    (message,) = raised(rig.site)
    assert "ramp_mw_per_minute" in message


def test_a_ramp_that_the_config_knows_raises_no_alarm():
    sections = {"controller": {"ramp_mw_per_minute": 3}}
    rig = Rig.planned("silent-wind@8m+3m", sections=sections, bands=WIDE, ramp_mw_per_second=0.05)
    rig.run(20, 31)
    assert rig.alarms == {"wind-sensor"}


@pytest.mark.parametrize("reports_limits", [False, True])
def test_a_faded_battery_that_tapers_charges_again_once_it_has_room(reports_limits):
    sections = {"battery": {"initial_mwh": 30}, "market": {"interval_minutes": 15}}
    physics = {"fade_share": 0.1, "taper_share": 0.1, "reports_limits": reports_limits}
    rig = Rig.planned(sections=sections, bands=WIDE, step_s=10, **physics)
    assert rig.run(45, 70).battery_mw > -3
    assert rig.plant.energy_mwh < 36.1
    rig.run(15, 35)
    assert (rig.run(1, 60).battery_mw, rig.alarms) == (pytest.approx(-10, abs=0.1), set())


@pytest.mark.parametrize(("limit_mw", "alarms"), [(19.9, set()), (15, {"battery-derated"})])
def test_a_reported_limit_alarms_only_if_it_matters(limit_mw, alarms):
    rig = Rig.planned()
    rig.distort = lambda r: r._replace(battery=r.battery._replace(charge_limit_mw=limit_mw))
    rig.run(1, 50)
    assert rig.alarms == alarms


@pytest.mark.parametrize(
    ("faults", "reason"),
    [
        (["turbines-out@5m"], "rule"),
        (["frozen-wind@5m"], "frozen-wind"),
        (["frozen-wind@5m", "frozen-meter@5m"], "frozen-wind"),
    ],
)
def test_a_steady_wind_counts_while_a_live_meter_bears_it_out(faults, reason):
    rig = Rig.planned(*faults, turbulence=0.03, meter=True, meter_noise_mw=0.03, loss_share=0.02)
    assert rig.run(25, 75).reason == reason
    assert alarm_codes(rig.site) - {"meter-sensor"} == (
        {"wind-sensor"} if reason != "rule" else set()
    )


@pytest.mark.parametrize("meter_seconds", [0, 60])
def test_a_meter_that_averages_neither_alarms_in_a_cut_out_nor_makes_the_battery_swing(
    meter_seconds,
):
    physics = {"meter": True, "meter_mean_seconds": 60, "meter_seconds": meter_seconds}
    rig = Rig.planned(sections={"controller": {"stale_after_seconds": 120}}, bands=WIDE, **physics)
    rig.run(5, 50)
    rig.run(15, 42)
    assert rig.powers_mw[-60:] == pytest.approx(8, abs=0.5)
    rig.run(5, 100)
    for wind_mw in range(100, 0, -5):
        rig.step(wind_mw)
    rig.run(10, 0)
    assert not rig.alarms


def test_a_slow_sensor_has_one_standing_alarm_that_names_the_key():
    rig = Rig.planned(wind_seconds=60)
    rig.run(30, 50)
    assert len(raised(rig.site)) == 2
    assert all("stale_after_seconds" in message for message in raised(rig.site))
    (alarm,) = rig.site.alarms.standing
    assert alarm.message == "wind readings come 60 s apart, but last 30 s (stale_after_seconds)"

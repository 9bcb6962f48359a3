"""Plants that are sound but awkward."""

from statistics import fmean

import pytest

from benchmarks import honest_plants
from controller.core.messages import LimitOrder
from tests.support.sites import MIDNIGHT_S, Rig, alarm_codes, make_settings, planned_site, read
from tests.support.trading import hourly

WIDE = {"charge": 20, "discharge": 20}
METERED = {"turbulence": 0.03, "meter": True, "meter_noise_mw": 0.03, "loss_share": 0.02}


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


@pytest.mark.parametrize("physics", [{"ramp_mw_per_second": 0.2}, {"delay_seconds": 25}])
def test_a_battery_that_catches_up_within_minutes_needs_nobody(physics):
    rig = Rig.planned(bands=WIDE, turbulence=0.02, **physics)
    for wind_mw in (69, 31, 69):
        rig.run(6, wind_mw)
    assert not rig.alarms


@pytest.mark.parametrize(
    ("powers_mw", "is_blamed"),
    [([7, *range(-15, 10)], False), ([0, 5] * 13, True)],
    ids=["runs off and comes back", "keeps tripping"],
)
def test_a_battery_that_turns_toward_its_setpoint_follows_but_only_once(powers_mw, is_blamed):
    site = planned_site()
    for step, power_mw in enumerate([0, *powers_mw]):
        read(site, 10 * step, 30, power_mw=power_mw)
    assert any("was asked" in message for message in raised(site)) == is_blamed


@pytest.mark.parametrize(("rise_mw", "alarms"), [(4, set()), (0, {"curtailed-by-others"})])
def test_a_farm_that_is_read_seldom_gets_time_to_follow_a_lifted_limit(rise_mw, alarms):
    site = planned_site(make_settings(wind={"curtailable": True}), charge=0)
    site.observe(LimitOrder(MIDNIGHT_S, 30), MIDNIGHT_S)
    for after_s in (0, 1):
        read(site, after_s, 30, available_mw=70)
    site.observe(LimitOrder(MIDNIGHT_S + 24, None), MIDNIGHT_S + 24)
    site.decide(MIDNIGHT_S + 24)
    for step in range(4):
        read(site, 25 * (step + 1), 30 + rise_mw * step, available_mw=70)
    assert alarm_codes(site) == alarms


def serving(tell, *faults):
    """It has sold 8 MW, and is called for four minutes in ten. `tell` sees the calls so far."""
    sections = {"market": {"area": "DK1"}, "ancillary": {"afrr_up": {"max_mw": 10}}}
    sections["market"]["interval_minutes"] = 60
    rig, calls_mw = Rig.planned(*faults, sections=sections, step_s=10), [0.0] * 30
    rig.site.desk.take_inputs(hourly(afrr_up_accepted_mw=8, accepted_mw=50))

    def with_report(readings):
        report = rig.plant.take_activation()
        calls_mw.append(report.mw.get("afrr_up", 0))
        told_mw = tell(calls_mw)
        return told_mw is not None and report._replace(mw={"afrr_up": told_mw}), *readings

    rig.distort = with_report
    for _ in range(3):
        for minutes, share in ((4, 1), (6, 0)):
            rig.plant.called_shares = {"afrr_up": share}
            rig.run(minutes, 46)
    return rig


REPORTS = {"late": lambda mw: mw[-6], "a mean": lambda mw: fmean(mw[-30:])}


@pytest.mark.parametrize("tell", REPORTS.values(), ids=REPORTS)
def test_activation_that_is_told_late_blames_only_a_battery_that_is_at_fault(tell):
    assert not serving(tell).alarms
    assert "battery-not-following" in serving(tell, "stuck@12m").alarms


def test_reports_of_activation_that_are_too_rare_have_one_standing_alarm():
    rig = serving(lambda mw: None if len(mw) % 6 else mw[-1])
    assert len(raised(rig.site)) <= 3
    assert alarm_codes(rig.site) == {"activation-missing"}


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
    rig = Rig.planned(*faults, **METERED)
    assert rig.run(25, 75).reason == reason
    assert alarm_codes(rig.site) - {"meter-sensor"} == (
        {"wind-sensor"} if reason != "rule" else set()
    )


def test_a_meter_that_misses_a_reading_does_not_stop_a_steady_farm():
    rig = Rig.planned("turbines-out@5m", "silent-meter@15m+1m", **METERED)
    rig.run(20, 75)
    assert {setpoint.reason for setpoint in rig.setpoints} == {"rule"}


def test_what_a_slow_meter_showed_of_gusts_does_not_count_against_the_steady_output_after():
    sections, errors_mw = {"controller": {"stale_after_seconds": 120}}, iter([3, -3] * 7)
    physics = {"meter": True, "meter_seconds": 60, "turbulence": 0.003}
    rig = Rig.planned("turbines-out@10m", sections=sections, bands={"charge": 0}, **physics)
    rig.distort = lambda r: r._replace(
        meter=r.meter and r.meter._replace(power_mw=r.meter.power_mw + next(errors_mw))
    )
    rig.run(10.1, 59)
    assert rig.run(2.5, 80).reason == "rule"


def test_a_meter_that_froze_a_moment_after_the_wind_bears_nothing_out():
    rig = Rig.planned("frozen-wind@5m", "frozen-meter@305s", **METERED)
    assert rig.run(8, 50).reason == "frozen-wind"


def test_a_slow_wind_sensor_that_freezes_is_found_as_soon_as_with_no_meter():
    sections = {"controller": {"stale_after_seconds": 120}}
    rig = Rig.planned("frozen-wind@10m", sections=sections, wind_seconds=60, **METERED)
    assert rig.run(26, 50).reason == "frozen-wind"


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

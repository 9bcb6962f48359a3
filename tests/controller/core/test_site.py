"""The controller's decisions, on a clock that the test turns."""

import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from controller.core.messages import BatteryReading, Command, RejectedError, WindReading
from controller.core.site import SiteController
from controller.core.steering.wording import IDLE_CAUSES
from planner.model.table import Table
from sim.plant import Delivered, SimulatedPlant
from sim.settings import SimulatorSettings
from tests.support.sites import MIDNIGHT_S, alarm_codes, make_settings, planned_site, read

PATIENT = {"stale_after_seconds": 3600}


def test_one_reading_at_the_start_is_fig_2():
    setpoint = read(planned_site(), 0, 56)
    assert (setpoint.battery_mw, setpoint.reason) == (-6, "rule")
    assert setpoint.valid_until_s == MIDNIGHT_S + 60
    assert setpoint.detail == "charging 6.0 MW because the wind is 6.0 MW above the position"


def test_the_rest_of_an_interval_makes_up_what_was_missed():
    site = planned_site(make_settings(controller=PATIENT))
    assert read(site, 0, 36).battery_mw == 10  # and 4 MW short for half an hour
    assert read(site, 1800, 50, energy_mwh=15).battery_mw == pytest.approx(4)


def test_time_without_readings_counts_as_on_bid():
    site = planned_site()
    assert read(site, 1800, 47).battery_mw == pytest.approx(3)
    site.advance(MIDNIGHT_S + 3600)
    assert site.closed[0].wind_mw == pytest.approx(50, abs=0.03)
    assert site.closed[0].coverage < 0.01
    assert math.isnan(site.closed[0].available_mw)


def test_an_interval_without_readings_shows_no_gain_over_the_baseline():
    site = planned_site()
    site.advance(MIDNIGHT_S)
    site.advance(MIDNIGHT_S + 3600)
    (unseen,) = site.closed
    assert (
        (unseen.volume_mw, unseen.wind_mw)
        == (unseen.baseline_volume_mw, unseen.baseline_mw)
        == (50, 50)
    )


def test_power_is_held_to_the_measured_energy():
    assert read(planned_site(), 0, 0, energy_mwh=6).battery_mw == pytest.approx(1.8)
    assert read(planned_site(), 0, 0, energy_mwh=2).battery_mw == 0


def test_an_accepted_volume_replaces_the_bid():
    site = planned_site()
    site.desk.take_inputs(Table(MIDNIGHT_S, 3600, {"accepted_mw": np.array([42.0])}))
    assert read(site, 0, 45).battery_mw == -3


def test_each_trouble_gives_zero_and_its_reason():
    assert read(SiteController(make_settings()), 0, 70).reason == "no-plan"
    site = planned_site()
    assert site.decide(MIDNIGHT_S).reason == "missing-wind"
    site.observe(WindReading(MIDNIGHT_S, 70), MIDNIGHT_S)
    assert site.decide(MIDNIGHT_S).reason == "missing-battery"
    read(site, 1, 70)
    assert site.next_deadline_s(MIDNIGHT_S + 1) == MIDNIGHT_S + 31
    assert site.decide(MIDNIGHT_S + 30.9).battery_mw == -10
    assert site.decide(MIDNIGHT_S + 31)[2:5] == (0, None, "stale-wind")
    assert alarm_codes(site) == {"wind-sensor", "battery-sensor"}
    assert read(site, 32, 70).battery_mw == -10
    assert not alarm_codes(site)
    site.observe(Command(MIDNIGHT_S + 33, "pause"), MIDNIGHT_S + 33)
    assert read(site, 34, 70)[2:5] == (0, None, "paused")


def test_a_zero_setpoint_still_holds_the_export_limit():
    settings = make_settings(wind={"curtailable": True}, grid={"export_mw": 80})
    assert SiteController(settings).decide(MIDNIGHT_S).wind_limit_mw == 80


def test_output_that_nothing_can_hold_to_the_export_limit_raises_an_alarm():
    site = planned_site(make_settings(grid={"export_mw": 60}))
    assert (read(site, 0, 80).battery_mw, alarm_codes(site)) == (-20, set())
    assert (read(site, 1, 90).battery_mw, alarm_codes(site)) == (-20, {"export-limit"})


def test_a_farm_with_no_battery_needs_no_battery_readings():
    none = {"min_mwh": 0, "max_mwh": 0}
    site = planned_site(make_settings(wind={"curtailable": True}, battery=none), ceiling=50)
    for now_s in (MIDNIGHT_S, MIDNIGHT_S + 20):
        site.observe(WindReading(now_s, 50, 80), now_s)
        assert site.decide(now_s)[2:5] == (0, 50, "rule")
    assert site.checkpoint().interval.covered_s == 20


def test_a_sensor_that_publishes_on_change_is_held():
    site = planned_site(make_settings(controller={"publishes_on_change": ["wind", "battery"]}))
    read(site, 0, 50, power_mw=4)
    assert site.decide(MIDNIGHT_S + 899).reason == "rule"
    read(site, 899, 50, power_mw=0)
    assert site.checkpoint().interval.battery_mws == pytest.approx(4 * 899)
    assert site.decide(MIDNIGHT_S + 1800).reason == "stale-wind"


@pytest.mark.parametrize(
    ("message", "cause"),
    [
        (WindReading(MIDNIGHT_S + 101, -2147483647), "out-of-range"),
        (WindReading(MIDNIGHT_S + 101, 56_000), "out-of-range"),
        (WindReading(MIDNIGHT_S + 101, 50, 56_000), "out-of-range"),
        (BatteryReading(MIDNIGHT_S + 101, 20_000, 0), "out-of-range"),
        (BatteryReading(MIDNIGHT_S + 101, 20, 0, charge_limit_mw=-1), "out-of-range"),
        (WindReading(MIDNIGHT_S + 100, 56), "duplicate"),
        (WindReading(MIDNIGHT_S + 99, 10), "out-of-order"),
        (WindReading(MIDNIGHT_S + 50, 10), "old"),
        (WindReading(MIDNIGHT_S + 200, 10), "clock-skew"),
        (Command(MIDNIGHT_S, "pause"), "old"),
        (Command(MIDNIGHT_S + 200, "pause"), "clock-skew"),
    ],
)
def test_a_message_that_cannot_be_believed_changes_nothing(message, cause):
    site = planned_site()
    read(site, 100, 56)
    before = site.checkpoint()
    with pytest.raises(RejectedError) as caught:
        site.observe(message, MIDNIGHT_S + 101)
    assert caught.value.cause == cause
    assert site.checkpoint() == before


def test_a_small_negative_reading_is_normal():
    assert read(planned_site(), 0, 60, energy_mwh=-0.1).battery_mw == -10
    assert read(planned_site(), 0, -0.4).battery_mw == 10


@pytest.mark.parametrize("available_mw", [80, None])
def test_curtailed_output_is_not_mistaken_for_low_wind(available_mw):
    settings = make_settings(wind={"curtailable": True}, controller=PATIENT)
    site = planned_site(settings, ceiling=45, charge=0)
    assert read(site, 0, 80)[2:4] == (0, 45)
    assert read(site, 1, 45, available_mw=available_mw).battery_mw == 0
    read(site, 3600, 45, available_mw=available_mw)
    assert site.closed[0].wind_mw == pytest.approx(45, abs=0.01)
    assert site.closed[0].available_mw == pytest.approx(available_mw or math.nan, nan_ok=True)


def test_wind_that_someone_else_curtails_does_not_charge_from_the_grid():
    site = planned_site(make_settings(grid={"import_mw": 0}))
    assert read(site, 0, 3, available_mw=80).battery_mw == -3


def test_reported_limits_hold_at_once():
    site = planned_site()
    assert read(site, 0, 0, discharge_limit_mw=3).battery_mw == 3
    assert alarm_codes(site) == {"battery-derated"}
    assert read(site, 1, 0, available=False)[2:5] == (0, None, "battery-unavailable")
    assert read(site, 2, 0).battery_mw == 10
    assert not alarm_codes(site)


def test_a_battery_that_does_not_follow_is_asked_for_less_and_later_tried_again():
    site, asked_mw = planned_site(), {}
    for after_s in range(0, 2200, 10):
        asked_mw[after_s] = read(site, after_s, 0, power_mw=4 if after_s else 0).battery_mw
        alarmed = "battery-not-following" in alarm_codes(site)
        assert alarmed == (60 <= after_s < 2100 or after_s >= 2160)
    assert [asked_mw[after_s] for after_s in (290, 300, 2090, 2100)] == [10, 4, 4, 10]


@pytest.mark.parametrize(("wind_mw", "standby_mw"), [(40, -0.02), (60, 0.02)])
def test_a_refusal_in_one_direction_costs_that_direction_alone(wind_mw, standby_mw):
    site = planned_site()
    for after_s in range(0, 320, 10):
        setpoint = read(site, after_s, wind_mw, power_mw=standby_mw)
    assert (setpoint.battery_mw, site.idle_cause) == (0, "limited")
    assert abs(read(site, 320, 100 - wind_mw, power_mw=standby_mw).battery_mw) > 8


def test_a_battery_that_is_away_need_give_no_values():
    site = planned_site()
    away = {"energy_mwh": math.nan, "power_mw": math.nan, "available": False}
    assert read(site, 0, 50, **away).reason == "battery-unavailable"
    assert site.energy_mwh is None
    read(site, 5, 50, energy_mwh=30)
    read(site, 10, 50, **away)
    assert site.sensors.battery[1:4] == (30, 0, False)
    read(site, 15, 50, energy_mwh=0, available=False)
    assert (site.energy_mwh, alarm_codes(site)) == (30, {"battery-derated"})


def announce(site, **columns):
    columns = {name: np.array([value, np.nan]) for name, value in columns.items()}
    site.desk.take_inputs(Table(MIDNIGHT_S, 3600, columns))


def test_announced_limits_hold_in_their_interval_alone_and_at_a_stop():
    site = planned_site(make_settings(wind={"curtailable": True}))
    announce(site, discharge_limit_mw=5, export_limit_mw=70)
    assert read(site, 3590, 30)[2:4] == (5, 65)
    assert site.last_setpoint(MIDNIGHT_S + 3595)[2:5] == (0, 70, "shutdown")
    assert read(site, 3600, 30)[2:4] == (10, None)


@pytest.mark.parametrize(
    ("cause", "sections", "bands", "wind_mw", "energy_mwh"),
    [
        ("empty", {}, {}, 40, 4),
        ("full", {}, {}, 60, 40),
        ("not-worth-it", {}, {"discharge": 0}, 40, 20),
        ("not-worth-it", {}, {"charge": 0}, 60, 20),
        ("grid-limit", {"grid": {"export_mw": 40}}, {}, 40, 20),
        ("gentle", {"controller": {"deadband_mw": 1}}, {}, 50.5, 20),
    ],
)
def test_an_idle_battery_says_why(cause, sections, bands, wind_mw, energy_mwh):
    site = planned_site(make_settings(**sections), **bands)
    setpoint = read(site, 0, wind_mw, energy_mwh=energy_mwh)
    assert (setpoint.battery_mw, site.idle_cause) == (0, cause)
    assert setpoint.detail.startswith(f"idle because {IDLE_CAUSES[cause]}; the wind is")


def test_a_replan_is_screened_by_itself_and_leaves_a_pause_alone():
    site, asked_s = planned_site(), []
    site.desk.bidding.ask_to_replan = asked_s.append
    site.observe(Command(MIDNIGHT_S + 2, "pause"), MIDNIGHT_S + 2)
    site.observe(replan := Command(MIDNIGHT_S + 1, "replan"), MIDNIGHT_S + 3)
    for after_s, cause in ((4, "duplicate"), (70, "old")):
        with pytest.raises(RejectedError) as caught:
            site.observe(replan, MIDNIGHT_S + after_s)
        assert caught.value.cause == cause
    assert (asked_s, site.paused) == ([MIDNIGHT_S + 3], True)


def test_a_clock_that_steps_back_does_not_lock_the_sensors_out():
    site = planned_site()
    read(site, 7300, 56)
    assert site.decide(MIDNIGHT_S + 100).reason == "clock-skew"
    assert read(site, 101, 56).reason == "rule"
    assert alarm_codes(site) == {"clock"}
    read(site, 3701, 56)
    assert not alarm_codes(site)


def test_a_clock_that_steps_forward_skips_no_interval():
    site = planned_site()
    read(site, 0, 56)
    read(site, 5 * 3600, 56)
    assert [interval.start_s - MIDNIGHT_S for interval in site.closed] == [
        0,
        3600,
        7200,
        10800,
        14400,
    ]
    assert all(interval.coverage < 0.01 for interval in site.closed)


@given(st.lists(st.tuples(st.integers(1, 29), st.floats(0, 100)), min_size=1, max_size=40))
def test_at_any_pace_the_totals_match_the_plants_own_meter_and_no_limit_breaks(steps):
    settings = make_settings(
        wind={"curtailable": True},
        battery={"min_mwh": 19.9, "max_mwh": 20.1},
        grid={"export_mw": 70, "import_mw": 0},
    )
    site = planned_site(settings, scheduled=5, charge=25, discharge=15)
    plant, meter = SimulatedPlant(settings.plant, SimulatorSettings(), MIDNIGHT_S), Delivered()
    for seconds, wind_mw in steps:
        site.observe(plant.take_battery_reading(), plant.now_s)
        site.observe(plant.wind_reading(wind_mw), plant.now_s)
        plant.obey(setpoint := site.decide(plant.now_s))
        held_mwh = settings.battery.energy_after(plant.energy_mwh, setpoint.battery_mw, 1 / 60)
        assert 19.9 - 1e-9 <= held_mwh <= 20.1 + 1e-9
        limit_mw = math.inf if setpoint.wind_limit_mw is None else setpoint.wind_limit_mw
        assert -1e-9 <= min(wind_mw, limit_mw) + setpoint.battery_mw <= 70 + 1e-9
        plant.run(plant.now_s + seconds, wind_mw, meter)
    site.observe(plant.take_battery_reading(), plant.now_s)
    counted = site.checkpoint().interval
    assert counted.wind_mws == pytest.approx(meter.wind_mws, abs=1e-6)
    assert counted.battery_mws == pytest.approx(meter.battery_mws, abs=1e-6)

import math
from itertools import permutations

import pytest

from controller.core.messages import MeterReading, RejectedError
from tests.support.sites import MIDNIGHT_S, Rig, alarm_codes, planned_site, read

QUARTERS = {"market": {"interval_minutes": 15}}
LOSSY = {"meter": True, "loss_share": 0.02, "own_load_mw": 0.5, "turbulence": 0.01}


@pytest.mark.parametrize("order", list(permutations(range(3))))
def test_losses_are_made_up_and_booked_in_whatever_order_the_readings_come(order):
    rig = Rig.planned(sections=QUARTERS, step_s=10, **LOSSY)
    rig.distort = lambda readings: [readings[index] for index in order]
    rig.run(15, 48)
    rig.site.advance(rig.plant.now_s)
    # Of 0.37 MWh lost, only what the battery's reading lags by in one step may be left.
    assert rig.surplus_mwh() == pytest.approx(0, abs=0.015)
    assert rig.site.closed[0].meter_mw == pytest.approx(rig.delivered.meter_mws / 900, abs=0.06)
    assert not rig.alarms


def test_a_meter_that_is_slower_than_the_gusts_still_serves():
    rig = Rig.planned(sections=QUARTERS, **LOSSY | {"turbulence": 0.03})
    rig.distort = lambda each: each._replace(meter=None) if each.wind.time_s % 25 else each
    rig.run(15, 48)
    assert (rig.surplus_mwh(), rig.alarms) == (pytest.approx(0, abs=0.01), set())


def test_with_no_meter_an_interval_has_no_metered_output():
    rig = Rig.planned(sections=QUARTERS, step_s=300)
    rig.run(20, 48)
    assert math.isnan(rig.site.closed[0].meter_mw)


def test_the_meter_alone_counts_time_in_which_the_wind_is_silent():
    rig = Rig.planned("silent-wind@3m+4m", sections=QUARTERS, **LOSSY)
    rig.run(15, 48)
    rig.site.advance(rig.plant.now_s)
    assert rig.site.closed[0].coverage < 0.8
    assert rig.site.closed[0].meter_blind_share == 0
    assert rig.surplus_mwh() == pytest.approx(0, abs=0.02)
    assert rig.site.closed[0].meter_mw == pytest.approx(50, abs=0.05)


@pytest.mark.parametrize("fault", ["silent-meter", "reversed-meter", "frozen-meter"])
def test_wind_plus_battery_stands_in_for_a_meter_that_fails(fault):
    rig = Rig.planned(f"{fault}@1m+9m", **LOSSY)
    rig.run(2, 48)
    setpoint = rig.run(3, 25)
    assert (setpoint.reason, alarm_codes(rig.site)) == ("rule", {"meter-sensor"})
    assert "meter" not in setpoint.detail
    assert "at the meter" in rig.run(11, 45).detail
    assert not alarm_codes(rig.site)


@pytest.mark.parametrize(("offset_mw", "limit_mw", "at_stop_mw"), [(3, 57, 57), (-2, 62, 60)])
def test_the_export_limit_counts_at_the_meter(offset_mw, limit_mw, at_stop_mw):
    sections = {"wind": {"curtailable": True}, "grid": {"export_mw": 60}}
    rig = Rig.planned(sections=sections, bands={"charge": 0}, meter=True)
    rig.distort = lambda each: each._replace(
        meter=each.meter._replace(power_mw=each.meter.power_mw + offset_mw)
    )
    assert rig.run(1, 80).wind_limit_mw == limit_mw
    assert rig.site.last_setpoint(rig.plant.now_s).wind_limit_mw == at_stop_mw


def test_the_import_limit_counts_at_the_meter():
    bands = {"bid": -5, "scheduled": -20, "discharge": 0}
    rig = Rig.planned(sections={"grid": {"import_mw": 5}}, bands=bands, meter=True, own_load_mw=1)
    assert rig.run(1, 3).battery_mw == -7


def test_a_meter_that_only_ever_sends_kw_raises_an_alarm():
    site = planned_site()
    with pytest.raises(RejectedError, match="kW for MW") as caught:
        site.observe(MeterReading(MIDNIGHT_S, 48_000), MIDNIGHT_S)
    site.sensors.note_rejection("meter", caught.value)
    assert (read(site, 1, 48).battery_mw, alarm_codes(site)) == (2, {"meter-sensor"})


def test_curtailment_that_the_meter_shows_first_is_not_taken_for_a_loss():
    sections = {"wind": {"curtailable": True}, "grid": {"export_mw": 60}}
    rig = Rig.planned(sections=sections, bands={"charge": 0}, meter=True)
    rig.distort = lambda each: each._replace(wind=None) if each.wind.time_s % 25 else each
    rig.run(1, 68)
    assert {setpoint.wind_limit_mw for setpoint in rig.setpoints} == {60}
    assert rig.site.surplus_mwh == pytest.approx(10 * 55 / 3600)

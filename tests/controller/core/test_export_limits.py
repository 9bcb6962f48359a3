"""The system operator's orders, curtailment by others, and sensors that disagree."""

import numpy as np
import pytest

from controller.core.messages import Command, LimitOrder, RejectedError
from planner.model.table import Table
from tests.support.sites import MIDNIGHT_S, Rig, alarm_codes, make_settings, planned_site, read

CURTAILABLE = {"wind": {"curtailable": True}}
WIDE = {"charge": 20, "discharge": 20}


def order(site, after_s, export_mw, *, signal=None, arrives_s=0):
    site.observe(LimitOrder(MIDNIGHT_S + after_s, export_mw, signal), MIDNIGHT_S + arrives_s)


def export_mw(rig, mean_mw):
    before_mws = rig.delivered.meter_mws
    rig.step(mean_mw)
    return (rig.delivered.meter_mws - before_mws) / rig.step_s


def test_an_old_order_holds_under_every_reason_until_it_is_lifted():
    site = planned_site(make_settings(**CURTAILABLE))
    order(site, -86400, 20)
    assert site.decide(MIDNIGHT_S)[2:5] == (0, 20, "missing-wind")
    assert read(site, 1, 55)[2:4] == (-5, 25)
    site.observe(Command(MIDNIGHT_S + 2, "pause"), MIDNIGHT_S + 2)
    assert site.decide(MIDNIGHT_S + 2)[2:5] == (0, 20, "paused")
    assert site.last_setpoint(MIDNIGHT_S + 9000).wind_limit_mw == 20
    order(site, 3, None, arrives_s=3)
    assert (site.decide(MIDNIGHT_S + 3).wind_limit_mw, site.limit_order) == (None, None)


@pytest.mark.parametrize(
    ("after_s", "mw", "cause"),
    [
        (-1, None, "out-of-order"),
        (600, None, "clock-skew"),
        (1, -1, "out-of-range"),
        (1, 20_000, "out-of-range"),
    ],
)
def test_an_order_that_cannot_be_believed_lifts_nothing(after_s, mw, cause):
    site = planned_site()
    order(site, 0, 20)
    with pytest.raises(RejectedError) as caught:
        order(site, after_s, mw)
    assert (caught.value.cause, site.limit_order.export_mw) == (cause, 20)


def test_a_tighter_order_from_a_wrong_clock_holds_and_can_be_lifted():
    site = planned_site()
    order(site, 3600, 20)
    assert site.limit_order.export_mw == 20
    order(site, 1, None, arrives_s=1)
    assert site.limit_order is None


def test_the_topic_and_the_signal_each_lift_their_own():
    site = planned_site(make_settings(signals={"export_limit_mw": {"topic": "operator"}}))
    order(site, 0, 20, signal="export_limit_mw")
    order(site, 0, 40)
    assert site.limit_order.export_mw == 20
    unmapped = planned_site()
    unmapped.restore(site.checkpoint())
    order(site, 1, None, signal="export_limit_mw")
    assert site.limit_order.export_mw == 40
    order(unmapped, 1, None)
    assert unmapped.limit_order is None


def test_on_a_farm_that_cannot_be_curtailed_the_battery_takes_the_excess():
    rig = Rig.planned("ordered-limit@1m+1m")
    assert [rig.run(1, 45).battery_mw for _ in range(2)] == [5, -15]
    assert rig.run(1, 45).battery_mw > 5


def test_the_limit_does_not_count_on_a_slow_battery():
    rig = Rig.planned("ordered-limit@5m", sections=CURTAILABLE, bands=WIDE, ramp_mw_per_second=0.05)
    rig.run(5, 35)
    rig.run(0.2, 70)
    assert max(export_mw(rig, 70) for _ in range(100)) <= 30


def test_the_baseline_is_under_an_order_for_as_long_as_it_holds():
    rig = Rig.planned("ordered-limit@15m+30m", sections=CURTAILABLE, step_s=60)
    rig.run(61, 50)
    assert rig.site.closed[0].baseline_mw == pytest.approx(40)


def test_a_refresh_expects_an_order_to_last_as_long_again():
    site = planned_site(make_settings(**CURTAILABLE, market={"interval_minutes": 15}))
    read(site, 0, 50)
    before = site.plant_state(MIDNIGHT_S)
    order(site, -1000, 20)
    state = site.plant_state(MIDNIGHT_S)
    assert state.condition != before.condition
    owed = site.scheduler._obligations(MIDNIGHT_S, MIDNIGHT_S + 2700, MIDNIGHT_S, state)
    assert owed.limits.highest_export_mw.tolist() == [20, 20, np.inf]


def test_after_a_restart_stored_limits_hold_and_the_battery_waits_for_the_inputs():
    site = planned_site(make_settings(**CURTAILABLE))
    table = Table(MIDNIGHT_S, 3600, {"export_limit_mw": np.array([10.0])})
    site.await_inputs(table)
    assert read(site, 0, 55)[2:5] == (0, 10, "reading-inputs")
    site.desk.take_inputs(table)
    assert read(site, 1, 55).reason == "rule"


@pytest.mark.parametrize("controller", [{}, {"smoothing_seconds": 120}])
@pytest.mark.parametrize(("wind_mw", "scheduled_mw"), [(50, 0), (70, 0), (40, 10)])
def test_what_someone_else_curtails_is_made_up_neither_then_nor_later(
    controller, wind_mw, scheduled_mw
):
    bands = WIDE | {"scheduled": scheduled_mw}
    rig = Rig.planned("curtailed@5m+20m", sections={"controller": controller}, bands=bands)
    rig.run(24, wind_mw)
    assert alarm_codes(rig.site) == {"curtailed-by-others"}
    assert rig.powers_mw[-120:].tolist() == [0] * 120
    assert rig.run(16, wind_mw).battery_mw == pytest.approx(50 - wind_mw, abs=1.5)
    assert not alarm_codes(rig.site)


def test_a_farm_that_is_slow_to_rise_is_not_taken_for_curtailed():
    site = planned_site()
    for step in range(30):
        read(site, 5 * step, 20 + step, available_mw=50)
        assert not alarm_codes(site)


@pytest.mark.parametrize("share", [0, 0.75, 1.4])
def test_while_wind_and_meter_disagree_the_battery_keeps_to_its_schedule(share):
    rig = Rig.planned(
        bands=WIDE | {"scheduled": 3}, meter=True, meter_noise_mw=0.03, turbulence=0.005
    )
    rig.run(5, 47)
    rig.distort = lambda r: r._replace(wind=r.wind._replace(power_mw=share * r.wind.power_mw))
    rig.run(20, 47)
    assert alarm_codes(rig.site) == {"sensors-disagree"}
    assert set(rig.powers_mw[-200:]) == {3}
    assert rig.site.plant_state(rig.plant.now_s).wind_mw is None
    rig.distort = lambda readings: readings
    rig.run(10, 47)
    assert not alarm_codes(rig.site)
    assert rig.powers_mw[-24:].mean() == pytest.approx(3, abs=1.5)


def test_while_they_disagree_the_higher_holds_the_export_limit():
    rig = Rig.planned(
        "low-wind", sections={"grid": {"export_mw": 70}}, bands={"charge": 0}, meter=True
    )
    rig.run(5, 80)
    assert export_mw(rig, 80) == pytest.approx(70, abs=0.1)


def test_a_reversed_battery_that_first_shows_at_the_meter_is_still_stopped():
    rig = Rig.planned("reversed-sign", bands=WIDE, meter=True, meter_noise_mw=0.03, step_s=10)
    assert rig.run(120, 38).reason == "battery-reversed"
    assert abs(rig.plant.energy_mwh - 22) < 3

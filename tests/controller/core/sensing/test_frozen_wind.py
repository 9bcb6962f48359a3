import numpy as np
import pytest

from planner.model.table import Table
from tests.support.sites import MIDNIGHT_S, Rig, alarm_codes


@pytest.mark.parametrize(("step_s", "minutes"), [(1, 2.1), (5, 2.1), (30, 7.5)])
def test_a_value_that_freezes_stops_counting_until_it_moves(step_s, minutes):
    rig = Rig.planned("frozen-wind@5m+10m", turbulence=0.03, step_s=step_s)
    assert rig.run(6.9, 40).reason == "rule"
    assert rig.run(minutes - 1.9, 40)[2:5] == (0, None, "frozen-wind")
    assert alarm_codes(rig.site) == {"wind-sensor"}
    covered_s = rig.site.checkpoint().interval.covered_s
    rig.run(9.5 - minutes, 40)
    assert rig.site.checkpoint().interval.covered_s == covered_s
    assert rig.run(1, 40).reason == "rule"
    assert not alarm_codes(rig.site)


@pytest.mark.parametrize(
    ("steady_mw", "sections", "columns"),
    [
        (0, {}, {}),
        (-0.3, {}, {}),
        (98, {}, {}),
        (79, {}, {"available_share": 0.8}),
        (70, {"grid": {"export_mw": 70}}, {}),
        (45, {"controller": {"publishes_on_change": ["wind"]}}, {}),
    ],
)
def test_output_that_is_steady_for_a_reason_is_no_fault(steady_mw, sections, columns):
    rig = Rig.planned(sections=sections, step_s=10)
    columns = {name: np.array([value]) for name, value in columns.items()}
    rig.site.desk.take_inputs(Table(MIDNIGHT_S, 3600, columns))
    for wind_mw in range(40, 60):
        rig.step(wind_mw)
    rig.run(10, steady_mw)
    assert not rig.alarms


@pytest.mark.parametrize("tells_available", [True, False])
def test_curtailed_output_is_no_fault(tells_available):
    rig = Rig.planned(
        sections={"wind": {"curtailable": True}}, bands={"charge": 0}, turbulence=0.01
    )
    rig.run(2, 70)
    rig.site.desk.take_inputs(Table(MIDNIGHT_S, 3600, {"export_limit_mw": np.array([60.0])}))
    if not tells_available:
        rig.distort = lambda each: each._replace(wind=each.wind._replace(available_mw=None))
    assert rig.run(10, 70).wind_limit_mw == 60
    assert not rig.alarms


@pytest.mark.parametrize("step_s", [30, 900])
def test_a_stepwise_replay_is_no_fault(step_s):
    rig = Rig.planned(step_s=step_s)
    for wind_mw in (*range(45, 55), *[50] * 20):
        rig.run(15, wind_mw)
    assert not rig.alarms


def test_a_coarse_sensor_may_repeat():
    rig = Rig.planned()
    for wind_mw in (48, 49, 50, 49) * 10:
        rig.step(wind_mw)
    rig.run(10, 49)
    assert not rig.alarms


def test_a_frozen_value_is_found_though_it_drives_the_limit_below_itself():
    sections = {"wind": {"curtailable": True}}
    rig = Rig.planned("frozen-wind@2m", sections=sections, turbulence=0.01)
    rig.distort = lambda each: each._replace(wind=each.wind._replace(available_mw=None))
    rig.run(2.5, 70)
    rig.site.desk.take_inputs(Table(MIDNIGHT_S, 3600, {"export_limit_mw": np.array([50.0])}))
    assert rig.run(2, 70).reason == "frozen-wind"


def test_a_limit_that_moved_does_not_make_a_steady_replay_look_frozen():
    rig = Rig.planned(sections={"wind": {"curtailable": True}}, bands={"charge": 0})
    for limit_mw in (*range(50, 65), np.nan):
        table = Table(MIDNIGHT_S, 3600, {"export_limit_mw": np.array([float(limit_mw)])})
        rig.site.desk.take_inputs(table)
        rig.step(70)
    rig.run(5, 70)
    assert not rig.alarms

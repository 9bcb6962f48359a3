"""What a restart keeps, through the real store."""

import json
from contextlib import closing
from datetime import timedelta

import pytest

from controller.store.database import open_for_writing
from controller.store.live import load_checkpoint, save_checkpoint
from tests.support.sites import DAY, MIDNIGHT_S, Rig, make_settings, planned_site, steady_plan

VERSION_1_PARTS = ("interval", "command", "wind", "battery", "setpoint")
VERSION_1_SUMS = ("covered_s", "wind_mws", "available_mws", "battery_mws", "discharge_mws")


@pytest.fixture
def restart(tmp_path):
    def restarted(rig, sections=None, edit=None):
        settings = make_settings(**sections or {})
        with closing(open_for_writing(tmp_path / "site.db", settings.market)) as store:
            save_checkpoint(store, rig.site.checkpoint())
            assert load_checkpoint(store) == rig.site.checkpoint()
            if edit:
                (text,) = store.execute("SELECT document FROM checkpoint").fetchone()
                edited = json.dumps(edit(json.loads(text)))
                store.execute("UPDATE checkpoint SET document = ?", (edited,))
            rig.site = planned_site(settings)
            rig.site.sensors.pace_s = rig.step_s
            rig.site.restore(load_checkpoint(store))

    return restarted


def test_planning_sees_the_intervals_start_at_any_moment_of_it(restart):
    rig = Rig.planned(turbulence=0.03, energy_noise=0.005, meter=True, step_s=10)
    rig.run(60, 45)
    rig.step(45)
    first = rig.site.plant_state(MIDNIGHT_S + 3600)
    assert first.discharged_today_mwh == pytest.approx(5, abs=0.7)
    for _ in range(5):
        rig.run(11, 42)
        assert rig.site.plant_state(rig.site.setpoint.time_s)[1:] == first[1:]
        restart(rig)
    assert not rig.alarms


def test_a_checkpoint_of_version_1_is_counted_back_to_the_intervals_start(restart):
    def as_version_1(document):
        keys = ("start_s", "step_s", "at_s", *VERSION_1_SUMS, "available_is_guess")
        document["interval"] = {key: document["interval"][key] for key in keys}
        return {part: document[part] for part in VERSION_1_PARTS}

    rig = Rig.planned(step_s=30)
    rig.run(20, 40)
    rig.run(10, 58)
    restart(rig, edit=as_version_1)
    rig.step(50)
    assert rig.site.plant_state(rig.site.setpoint.time_s).energy_mwh == pytest.approx(22)
    assert not rig.alarms


@pytest.mark.parametrize(
    ("fault", "reason"), [("reversed-sign", "battery-reversed"), ("frozen-wind@2m", "frozen-wind")]
)
def test_a_restart_cures_no_fault(restart, fault, reason):
    rig = Rig.planned(fault, turbulence=0.01)
    assert rig.run(20, 38).reason == reason
    restart(rig)
    assert rig.run(0.1, 38).reason == reason


@pytest.mark.parametrize("controller", [{}, {"ramp_mw_per_minute": 1}])
def test_the_daily_cycle_cap_holds_across_restarts_and_ends_at_midnight(restart, controller):
    sections = {"battery": {"max_cycles_per_day": 0.25}, "controller": controller}
    rig = Rig.planned(sections=sections, step_s=60, start_s=MIDNIGHT_S + 20 * 3600)
    for wind_mw in (45, 55, 45, 45):
        rig.run(30, wind_mw)
        restart(rig, sections)
        rig.run(30, wind_mw)
    assert rig.powers_mw.clip(0).sum() / 60 == pytest.approx(0.25 * 36 * 0.9)
    assert rig.site.idle_cause == "cycle-limit"
    rig.site.desk.bidding.adopt(steady_plan(make_settings().market, DAY + timedelta(days=1)))
    assert rig.run(10, 45).battery_mw >= 5

"""`plan --bids` beside bids that are there already."""

import pytest

from planner.errors import InputError
from tests.support.sites import alarm_codes, steady_plan
from tests.support.trading import TOMORROW, Desk, at, flat_table, folder_settings
from windkeel.commands.plan.filing import file_bids


def file(settings, bid_mw, now_s, folder=None):
    plan = steady_plan(settings.market, TOMORROW, bid=bid_mw).plan
    file_bids(plan, TOMORROW, folder or settings.bids.folder, settings, now_s)


def first_row(folder):
    return (folder / "bids" / f"{TOMORROW}.csv").read_text().splitlines()[1].split(",")[3:]


def test_before_the_gate_other_bids_are_a_new_revision_with_a_warning(tmp_path, capsys):
    settings = folder_settings(tmp_path)
    for bid_mw, warns in ((10, False), (10, False), (20, True)):
        file(settings, bid_mw, at(11))
        assert (f"{TOMORROW}.r1.csv" in capsys.readouterr().err) == warns
    assert first_row(tmp_path) == ["20.0", "on-time", "2"]


def test_after_the_gate_submitted_bids_stay_and_late_ones_give_way(tmp_path, capsys):
    submitted, late = folder_settings(tmp_path), folder_settings(tmp_path / "late")
    file(submitted, 10, at(11))
    file(submitted, 10, at(12))
    with pytest.raises(InputError, match="gate that has now closed"):
        file(submitted, 20, at(12))
    assert first_row(tmp_path) == ["10.0", "on-time", "1"]
    assert "no longer takes" not in capsys.readouterr().err
    for bid_mw in (10, 20):
        file(late, bid_mw, at(12))
    assert "no longer takes" in capsys.readouterr().err
    assert first_row(tmp_path / "late") == ["20.0", "late", "2"]


def test_a_daemons_bids_are_refused_by_its_config_and_followed_from_another(tmp_path):
    with Desk(tmp_path).give(flat_table(50)).turn_to(at(11)) as desk:
        with pytest.raises(InputError, match="windkeel replan"):
            file(desk.settings, 20, at(11, 1))
        assert first_row(tmp_path) == ["50.0", "on-time", "1"]
        file(folder_settings(tmp_path / "other"), 20, at(11, 2), desk.settings.bids.folder)
        day_plan = desk.turn_to(at(11, 3)).bidding.plans[TOMORROW]
        assert (day_plan.revision, set(day_plan.plan.schedule.bands.position_mw)) == (2, {20})
        assert "forecast-changed" in alarm_codes(desk.site)

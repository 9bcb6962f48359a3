"""What is known of a day's orders with no exchange: from their files, and from `confirm`."""

import shutil
import threading

import numpy as np
import pytest
from typer.testing import CliRunner

from controller.daemon import bid_files, offer_files
from controller.snapshot import orders_to_submit
from planner.errors import InputError
from tests.controller.daemon.test_trading_day import GROUP, delivered, history
from tests.support.sites import DAY, SECTIONS
from tests.support.trading import TOMORROW, Desk, at, flat_table, hourly, toml
from windkeel.application import build_app

PEAK = [20] * 18 + [90] * 3 + [20] * 3
AFRR = {"direction": "up", "max_mw": 10, "power_up": 1, "power_down": 1, "energy_hours": 1}
AFRR |= {"block_minutes": 60, "lot_mw": 1, "gate_closure": "07:30", "results_time": "09:20"}
AFRR |= {"pricing": "cleared", "penalty": 2}


def start(folder, **sections):
    """Today is sold already."""
    table = flat_table(30, day_ahead_forecast=PEAK, up_forecast=100, down_forecast=10)
    if "ancillary" in sections:
        table = table.overlaid(hourly(48, afrr_up_price_forecast=500))
    (folder / "config.toml").write_text(toml(SECTIONS | {"ancillary.afrr_up": AFRR}))
    return Desk(folder, **sections).give(table.overlaid(hourly(accepted_mw=30)))


def confirm(folder, *flags, day=TOMORROW):
    arguments = ["confirm", str(day), *flags, "--config", str(folder / "config.toml")]
    return CliRunner().invoke(build_app(["confirm"]), arguments, catch_exceptions=False).output


def test_a_days_state_goes_from_none_to_confirmed(tmp_path):
    with start(tmp_path, **GROUP) as desk:
        states = [desk.turn_to(at(10)).auction().state, desk.turn_to(at(11)).auction().state]
        confirm(tmp_path, "--submitted")
        states.append(desk.turn_to(at(11, 30)).auction().state)
        overdue_s = desk.auction().results_s + 45 * 60
        assert not desk.turn_to(overdue_s - 60).alarms
        assert set(desk.turn_to(overdue_s).alarms) == {"results-missing"}
        desk.give(hourly(24, 24, day_ahead=PEAK), "prices.csv")
        states.append(desk.turn_to(at(15)).auction().state)
        assert not desk.alarms
        confirm(tmp_path, "--block", "0")
        states.append(desk.turn_to(at(16)).auction().state)
    assert states == ["none", "written", "submitted", "inferred", "confirmed"]


@pytest.mark.parametrize("restarts", [False, True], ids=["running", "restarted"])
def test_bids_that_reach_their_folder_after_the_gate_are_late(tmp_path, restarts):
    (blocker := tmp_path / "bids").touch()
    with start(tmp_path).turn_to(at(11)) as desk:
        assert (desk.auction().state, set(desk.alarms)) == ("planned", {"bid-files"})
        blocker.unlink()
        if not restarts:
            desk.turn_to(at(12, 30))
    with Desk(tmp_path).turn_to(at(14)) as desk:
        assert ",late," in (tmp_path / f"bids/{TOMORROW}.csv").read_text()
        assert set(desk.alarms) == {"position-unconfirmed"}
        confirm(tmp_path, "--submitted")
        assert not desk.turn_to(at(14, 1)).alarms


def test_bids_that_were_written_in_time_and_taken_away_stay_on_time(tmp_path):
    with start(tmp_path).turn_to(at(11)):
        shutil.rmtree(tmp_path / "bids")
    with Desk(tmp_path).turn_to(at(14)) as desk:
        assert (desk.auction().state, desk.alarms) == ("inferred", {})


@pytest.fixture
def hung_disk(monkeypatch):
    """Each write hangs until the event is set."""
    answers = threading.Event()

    def hanging(write):
        return lambda *given, **named: answers.wait(60) and write(*given, **named)

    monkeypatch.setattr(bid_files, "write_bids", hanging(bid_files.write_bids))
    monkeypatch.setattr(offer_files, "write_offers", hanging(offer_files.write_offers))
    monkeypatch.setattr(bid_files, "DISK_TIME_LIMIT_S", 0.5)
    yield answers
    answers.set()


@pytest.mark.parametrize(("back_s", "state"), [(at(11, 30), "inferred"), (at(12, 30), "planned")])
def test_planning_goes_on_beside_a_disk_that_hangs(tmp_path, hung_disk, back_s, state):
    with start(tmp_path, ancillary={"afrr_up": AFRR}).turn_to(at(7, 15)) as desk:
        assert "has not answered" in desk.alarms["no-offers"]
        assert "has not answered" in desk.turn_to(at(7, 16)).alarms["bid-files"]
        assert "has not answered" in desk.turn_to(at(11)).alarms["bid-files"]
        assert desk.auction().state == "planned"
        hung_disk.set()
        desk.jobs.bid_files.disk._last.result(60)
        desk.jobs.bid_files.disk.time_limit_s = 60
        assert "bid-files" not in desk.turn_to(back_s).alarms
        assert desk.turn_to(at(14)).auction().state == state


def test_each_word_replaces_the_last_and_accepted_volumes_outrank_it(tmp_path):
    with start(tmp_path, **GROUP).turn_to(at(11)) as desk:
        orders = desk.position().day_plan.plan.orders
        desk.give(hourly(24, 24, day_ahead=PEAK), "prices.csv")
        curves_mw, inferred_mw = orders.curves.high_mw, desk.turn_to(at(14)).position().mw
        for flags, sold_mw, alarms in [
            (["--not-submitted"], 0 * curves_mw, set()),
            (["--group-rejected"], curves_mw, {"group-rejected"}),
            (["--submitted"], inferred_mw, set()),
            (["--block", "1"], curves_mw + orders.group[1].mw, set()),
        ]:
            confirm(tmp_path, *flags)
            np.testing.assert_allclose(desk.turn_to(at(14)).position().mw, sold_mw, atol=1e-9)
            assert set(desk.alarms) == alarms
        desk.give(hourly(24, 24, accepted_mw=7), "accepted.csv")
        assert desk.turn_to(at(15)).position().mw.tolist() == [7] * 24


def test_a_word_is_for_the_revision_that_stood(tmp_path):
    with start(tmp_path).turn_to(at(11)) as desk:
        confirm(tmp_path, "--submitted")
        desk.give(flat_table(60)).replan(at(11, 10))
        assert desk.auction().state == "written"


def test_a_word_settles_delivered_intervals_again_also_if_the_daemon_was_away(tmp_path):
    def sold_mw(desk):
        return history(desk).ledger.day_ahead_mw[-2:].tolist()

    with Desk(tmp_path).give(flat_table(10, day_ahead=50, up=60, down=40)) as desk:
        (tmp_path / "config.toml").write_text(toml(SECTIONS))
        bid_mw = sold_mw(delivered(desk.turn_to(at(11)), range(24, 28)))
        confirm(tmp_path, "--not-submitted")
        assert sold_mw(desk.turn_to(at(27, 1))) == [0, 0] != bid_mw
    confirm(tmp_path, "--submitted")
    with Desk(tmp_path).turn_to(at(27, 2)) as desk:
        assert sold_mw(desk) == bid_mw


def test_offers_have_a_state_and_overdue_results_and_can_be_taken_back(tmp_path):
    def kept_mw():
        return desk.site.desk.awards.coming(desk.clock.now_s())[1].kept["afrr_up"].max()

    with start(tmp_path, ancillary={"afrr_up": AFRR}).turn_to(at(7, 15)) as desk:
        assert [desk.auction(day, "afrr_up").state for day in (DAY, TOMORROW)] == [
            "none",
            "written",
        ]
        message = f"the results of afrr_up for {TOMORROW} have not come"
        assert desk.turn_to(at(10, 5)).alarms == {"results-missing": message}
        confirm(tmp_path, "--not-submitted", "--auction", "afrr_up")
        assert (desk.turn_to(at(10, 6)).alarms, kept_mw()) == ({}, 0)
        confirm(tmp_path, "--submitted", "--auction", "afrr_up")
        assert (desk.turn_to(at(10, 7)).auction(name="afrr_up").state, kept_mw()) == (
            "submitted",
            10,
        )
        desk.give(hourly(24, 24, afrr_up_price=600), "prices.csv")
        assert (desk.turn_to(at(10, 8)).auction(name="afrr_up").state, desk.alarms) == (
            "inferred",
            {},
        )


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ([], "give one of"),
        (["--submitted", "--block", "0"], "give one of"),
        (["--group-rejected"], "have no group"),
        (["--submitted", "--auction", "fcr"], "must be one of afrr_up, day-ahead"),
        (["--submitted", "--auction", "afrr_up"], "has no orders of afrr_up"),
    ],
)
def test_a_word_that_fits_no_orders_is_refused(tmp_path, flags, message):
    with start(tmp_path).turn_to(at(11)), pytest.raises(InputError, match=message):
        confirm(tmp_path, *flags)


def test_a_cap_holds_what_a_rejected_group_leaves_open(tmp_path):
    def open_mwh(name, **cap):
        (folder := tmp_path / name).mkdir()
        with start(folder, bids={"order": "group"} | cap).turn_to(at(11)) as desk:
            offered = orders_to_submit(desk.position().day_plan, desk.settings)
            largest_mwh = max((sum(block["mw"]) for block in offered["group"]), default=None)
            assert desk.auction().open_mwh == pytest.approx(largest_mwh)
            return largest_mwh

    free_mwh = open_mwh("free")
    assert 0 < open_mwh("half", max_open_mwh=free_mwh / 2) <= free_mwh / 2
    assert open_mwh("tiny", max_open_mwh=0.01) is None

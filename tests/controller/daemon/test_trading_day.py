"""The store, the bid files and the books through a day, with restarts, kills and corrections."""

import csv
import json
import shutil
from contextlib import suppress
from datetime import timedelta
from itertools import count
from pathlib import Path

import numpy as np
import pytest

from controller.store import read_history, writer
from controller.store.database import reading
from controller.store.plans import load_revisions
from planner.io.writing import ledger_csv
from planner.times import iso
from tests.support.sites import alarm_codes, read
from tests.support.trading import TOMORROW, Desk, at, flat_table, hourly

CURVES = {"wind": {"curtailable": True}, "bids": {"order": "curve"}}
GROUP = CURVES | {"bids": {"order": "group"}}


def with_order(folder):
    rows = (f"{iso(at(hour))},C-{hour},A-1\n" for hour in range(24, 48))
    (path := folder / "contracts.csv").write_text("time,contract_id,auction_id\n" + "".join(rows))
    return {"bids": {"contracts_file": path, "portfolio": "P", "area_code": "DK1"}}


def filed(folder):
    """The revision and the first bid in each of tomorrow's files."""
    found = {}
    for path in (folder / "bids").glob(f"{TOMORROW}.*"):
        ending, text = path.name.partition(".")[2], path.read_text()
        if ending == "csv":
            row = next(csv.DictReader(text.splitlines()))
            found[ending] = int(row["revision"]), float(row["bid_mw"])
        elif "bids" in (document := json.loads(text)):
            found[ending] = document["revision"], document["bids"][0]["bid_mw"]
        else:
            revision = int(document["comment"].partition(" revision ")[2] or 1)
            found[ending] = revision, -document["curves"][0]["curvePoints"][0]["volume"]
    return found


def contents(folder):
    return {path: path.read_bytes() for path in (folder / "bids").rglob(f"{TOMORROW}.*")}


def gist(day_plan):
    return day_plan.revision, day_plan.plan.schedule.bands.position_mw[0]


def history(desk):
    return read_history(desk.settings.storage.path, desk.settings.market)


def stored(desk):
    with reading(desk.settings.storage.path, desk.settings.market) as connection:
        return list(map(gist, load_revisions(connection, TOMORROW)))


def bid_at_eleven(folder, **sections):
    return Desk(folder, **sections).give(flat_table(10)).turn_to(at(11))


def test_a_replan_is_a_new_revision_in_the_store_and_the_files_and_loses_nothing(tmp_path):
    with bid_at_eleven(tmp_path, **with_order(tmp_path)) as desk:
        first = set(contents(tmp_path).values())
        assert desk.replan(at(11, 1))[3::2] == ("unchanged", 1)
        assert desk.give(flat_table(40)).replan(at(11, 2))[3::2] == ("done", 2)
        assert filed(tmp_path) == dict.fromkeys(["csv", "json", "nordpool.json"], (2, 40))
        assert stored(desk) == [(1, 10), (2, 40)]
    assert {path.read_bytes() for path in (tmp_path / "bids" / "earlier").iterdir()} == first


class Killed(BaseException):
    pass


def die_at(step, patch):
    """From some lasting change to the disk on, let none happen."""
    steps = count()

    def guarded(real):
        def change(*arguments, **keywords):
            if next(steps) >= step:
                raise Killed
            return real(*arguments, **keywords)

        return change

    for owner, name in ((Path, "replace"), (Path, "unlink"), (writer, "_transact")):
        patch.setattr(owner, name, guarded(getattr(owner, name)))


@pytest.mark.parametrize("back_at_s", [at(11, 30), at(12, 30)], ids=["in time", "after the gate"])
def test_a_kill_at_any_step_of_a_replan_leaves_one_revision(tmp_path, monkeypatch, back_at_s):
    order, outcomes = with_order(tmp_path), []
    with bid_at_eleven(tmp_path / "before", **order) as desk:
        desk.give(flat_table(40))
    for step in count():
        folder, outcome = shutil.copytree(tmp_path / "before", tmp_path / str(step)), None
        with Desk(folder, **order).turn_to(at(11, 1)) as desk, monkeypatch.context() as patch:
            die_at(step, patch)
            with suppress(Killed):
                outcome = desk.replan(at(11, 2))
        (submittable,) = set(filed(folder).values())
        assert submittable in stored(desk)
        with Desk(folder, **order).turn_to(back_at_s) as desk:
            assert filed(folder) == dict.fromkeys(["csv", "json", "nordpool.json"], submittable)
            assert gist(desk.bidding.plans[TOMORROW]) == submittable
            assert history(desk).plans[-1].schedule.bands.position_mw[0] == submittable[1]
            assert "bids-differ" not in alarm_codes(desk.site)
        outcomes.append(submittable)
        if outcome:
            break
    assert outcomes == sorted(outcomes)
    assert min(outcomes.count((1, 10)), outcomes.count((2, 40))) > 5


def test_a_replan_whose_files_cannot_be_written_fails_and_the_old_bids_stand(tmp_path):
    with bid_at_eleven(tmp_path) as desk:
        (blocker := tmp_path / "bids" / "earlier").touch()
        outcome = desk.give(flat_table(40)).replan(at(11, 1))
        assert (outcome.state, "could not be written" in outcome.detail) == ("failed", True)
        assert {gist(desk.bidding.plans[TOMORROW]), *filed(tmp_path).values()} == {(1, 10)}
        blocker.unlink()
        assert desk.replan(at(11, 2)).revision == 3


@pytest.mark.parametrize("now_s", [at(11, 30), at(15), at(30)])
@pytest.mark.parametrize("sections", [{}, GROUP], ids=["flat", "group"])
def test_a_new_store_adopts_a_submitted_day_and_touches_no_file(tmp_path, sections, now_s):
    sections = sections | {"bids": with_order(tmp_path)["bids"] | sections.get("bids", {})}
    with bid_at_eleven(tmp_path, **sections) as desk:
        peak = flat_table(40, day_ahead_forecast=[20] * 20 + [90] * 4, day_ahead=50)
        desk.give(peak).replan(at(11, 1))
        submitted, before = desk.bidding.plans[TOMORROW].plan, contents(tmp_path)
    (tmp_path / "windkeel.db").unlink()
    with Desk(tmp_path, **sections).give(flat_table(70, day_ahead=50)).turn_to(now_s) as desk:
        day_plan = desk.bidding.plans[TOMORROW]
        assert (day_plan.kind, day_plan.revision, contents(tmp_path)) == ("on-time", 2, before)
        assert day_plan.plan.schedule.bands.position_mw[-18:].tolist() == (
            submitted.schedule.bands.position_mw[-18:].tolist()
        )
        assert (day_plan.plan.orders is None) == (submitted.orders is None)
        assert not day_plan.is_late(desk.settings.market)
        assert "bids-differ" not in alarm_codes(desk.site)


def test_a_new_store_keeps_to_an_edited_csv_and_to_hourly_bids_at_a_finer_interval(tmp_path):
    with bid_at_eleven(tmp_path):
        pass
    (tmp_path / "windkeel.db").unlink()
    with Desk(tmp_path, market={"interval_minutes": 15}).give(flat_table(70)) as desk:
        assert gist(desk.turn_to(at(11, 1)).bidding.plans[TOMORROW]) == (1, 10)
        assert "bids-differ" not in alarm_codes(desk.site)
    (tmp_path / "windkeel.db").unlink()
    path = tmp_path / "bids" / f"{TOMORROW}.csv"
    path.write_text(path.read_text().replace(",10.0,", ",20.0,"))
    with Desk(tmp_path).turn_to(at(11, 2)) as desk:
        assert (gist(desk.bidding.plans[TOMORROW]), filed(tmp_path)["csv"]) == ((1, 20), (1, 20))
        assert "bids-differ" in alarm_codes(desk.site)  # from the JSON file


@pytest.mark.parametrize(
    "change",
    [
        lambda document: document["curves"][3]["points"].pop(),
        lambda document: document["plan"]["exchange_orders"]["curves"]["high_mw"].pop(),
        lambda document: document.pop("plan"),
    ],
)
def test_orders_that_are_edited_raise_an_alarm(tmp_path, change):
    with bid_at_eleven(tmp_path, **CURVES) as desk:
        path = tmp_path / "bids" / f"{TOMORROW}.json"
        change(document := json.loads(path.read_text()))
        path.write_text(json.dumps(document))
        assert "bids-differ" in alarm_codes(desk.turn_to(at(11, 1)).site)


def test_a_replay_never_writes_late_bids_over_submitted_ones(tmp_path):
    with bid_at_eleven(tmp_path):
        before = contents(tmp_path)
    (tmp_path / "windkeel.db").unlink()
    with Desk(tmp_path, simulated=True).give(flat_table(70)).turn_to(at(15)) as desk:
        assert (contents(tmp_path), "bids-differ" in alarm_codes(desk.site)) == (before, True)


@pytest.mark.parametrize(
    ("ending", "change"),
    [
        ("csv", lambda text: text.replace(",10.0,", ",20.0,", 1)),
        ("csv", lambda text: text[: len(text) // 2]),
        ("csv", lambda text: "\0\1"),
        ("json", lambda text: text.replace(": 10.0", ": 20.0", 1)),
    ],
)
def test_a_file_that_differs_from_the_store_is_left_and_raises_an_alarm(tmp_path, ending, change):
    with bid_at_eleven(tmp_path) as desk:
        path = tmp_path / "bids" / f"{TOMORROW}.{ending}"
        path.write_text(changed := change(path.read_text()))
        assert "bids-differ" in alarm_codes(desk.turn_to(at(11, 1)).site)
    with Desk(tmp_path).turn_to(at(24)) as desk:
        assert alarm_codes(desk.site) == {"bids-differ", "position-unconfirmed"}
        assert path.read_text() == changed
        path.unlink()
        assert not alarm_codes(desk.turn_to(at(24, 1)).site)
        assert set(filed(tmp_path).values()) == {(1, 10)}


def test_files_of_the_first_release_or_from_a_spreadsheet_agree_and_stay(tmp_path):
    with bid_at_eleven(tmp_path):
        path = tmp_path / "bids" / f"{TOMORROW}.csv"
        rows = (row.rpartition(",")[0] for row in path.read_text().splitlines())
        path.write_text("\r\n".join(rows).replace(",", ";").replace("10.0", "10"))
    before = contents(tmp_path)
    with Desk(tmp_path).turn_to(at(11, 30)) as desk:
        assert (contents(tmp_path), "bids-differ" in alarm_codes(desk.site)) == (before, False)


def test_files_that_are_taken_away_for_submission_are_not_written_twice(tmp_path):
    with bid_at_eleven(tmp_path) as desk:
        for path in contents(tmp_path):
            path.unlink()
        desk.turn_to(at(11, 1))
        assert not contents(tmp_path)


def test_an_earlier_revision_that_is_put_back_stands_again(tmp_path):
    with bid_at_eleven(tmp_path) as desk:
        desk.give(flat_table(40)).replan(at(11, 1))
        shutil.copy(tmp_path / f"bids/earlier/{TOMORROW}.r1.csv", tmp_path / f"bids/{TOMORROW}.csv")
        desk.turn_to(at(13))
        assert {gist(desk.bidding.plans[TOMORROW]), *filed(tmp_path).values()} == {(1, 10)}


def test_a_store_from_a_backup_takes_the_newer_revision_from_the_files(tmp_path):
    with bid_at_eleven(tmp_path):
        pass
    backup = shutil.copy(tmp_path / "windkeel.db", tmp_path / "backup.db")
    with Desk(tmp_path).give(flat_table(40)) as desk:
        desk.replan(at(11, 1))
    backup.replace(tmp_path / "windkeel.db")
    with Desk(tmp_path).turn_to(at(14)) as desk:
        assert (gist(desk.bidding.plans[TOMORROW]), stored(desk)[1]) == ((2, 40), (2, 40))


def test_a_shadow_replans_in_its_store_alone(tmp_path):
    with bid_at_eleven(tmp_path, controller={"shadow": True}) as desk:
        assert desk.give(flat_table(40)).replan(at(11, 1))[3::2] == ("done", 2)
    assert not (tmp_path / "bids").exists()


def delivered(desk, hours, wind_mw=10):
    desk.site.sensors.pace_s = 3600
    for hour in hours:
        read(desk.site, 3600 * hour, wind_mw, power_mw=0, available=False)
        desk.turn_to(at(hour))
    return desk


@pytest.mark.parametrize("sections", [CURVES, GROUP], ids=["curve", "group"])
def test_prices_that_come_after_delivery_settle_it_as_if_they_had_come_before(tmp_path, sections):
    prices = hourly(24, 24, day_ahead=[-20, 90, 30], up=100, down=0)
    ledgers = []
    for name in ("before", "after"):
        with bid_at_eleven(tmp_path / name, **sections) as desk:
            if name == "before":
                desk.give(prices, "prices.csv")
            delivered(desk, range(24, 28), wind_mw=0).give(prices, "prices.csv").turn_to(at(27, 1))
            ledgers.append(history(desk).ledger)
    assert ledgers[0].day_ahead_mw[-3] < 10 <= ledgers[0].day_ahead_mw[-2]
    assert ledger_csv(ledgers[0]) == ledger_csv(ledgers[1])


def test_late_trades_and_a_revenue_meter_settle_closed_intervals_again(tmp_path):
    with Desk(tmp_path).give(flat_table(10, day_ahead=50, up=60, down=40)) as desk:
        delivered(desk, range(3)).turn_to(at(5))
        assert history(desk).ledger.money.profit.tolist() == [500] * 5
        desk.give(hourly(1, 1, intraday_mw=-4, intraday=30), "trades.csv").turn_to(at(5, 1))
        desk.give(hourly(3, 2, meter_mw=9), "meter.csv").turn_to(at(5, 2))
        ledger = history(desk).ledger
    assert ledger.incomplete[-1]
    assert ledger.money.profit.tolist() == [500, 500 - 4 * 30 + 4 * 40, 440, 440, 440]
    assert ledger.baseline.profit.tolist() == ledger.money.profit.tolist()


def test_the_forecast_that_was_bid_is_learned_from_and_the_newest_is_steered_by(tmp_path):
    with bid_at_eleven(tmp_path) as desk:
        desk.give(hourly(72, q50=30, day_ahead_forecast=70)).turn_to(at(25))
    with Desk(tmp_path).turn_to(at(26)) as desk:
        assert desk.bidding.plans[TOMORROW].plan.forecast.wind.mean_mw[5] > 25
        job = desk.site.scheduler.next_job(desk.site.plant_state(at(35)))
    assert job.forecast.day == TOMORROW + timedelta(days=1)
    seen = [
        [job.forecast.table.value(name, at(hour)) for name in ("q00", "q50", "day_ahead_forecast")]
        for hour in (30, 54)
    ]
    np.testing.assert_equal(seen, [[10, np.nan, 50], [np.nan, 30, 70]])


def test_volumes_outlive_their_file_and_an_announced_limit_does_not(tmp_path):
    with Desk(tmp_path).give(flat_table(accepted_mw=45, intraday_mw=2, charge_limit_mw=0)) as desk:
        desk.turn_to(at(1)).give(flat_table()).turn_to(at(2))
    with Desk(tmp_path).turn_to(at(3)) as desk:
        assert desk.site.desk.bands.at(at(3), at(3))[0].position_mw == 47
        limits_mw = desk.site.desk.history.table.column("charge_limit_mw", at(1), at(4))
    np.testing.assert_equal(limits_mw, [0, np.nan, np.nan])


def test_inputs_that_cannot_be_true_raise_an_alarm_until_they_are_mended(tmp_path):
    with Desk(tmp_path).give(flat_table(accepted_mw=50, day_ahead=[0.05, 0.06])) as desk:
        assert alarm_codes(desk.turn_to(at(1)).site) == {"doubtful-inputs"}
        desk.give(flat_table(accepted_mw=50, day_ahead=[50, 60]))
        assert not alarm_codes(desk.turn_to(at(2)).site)


def test_another_price_area_starts_with_no_prices_and_no_money(tmp_path):
    def run(area, now_s):
        return Desk(tmp_path, prices={"service": "entsoe", "area": area}).turn_to(now_s)

    with run("DK1", at(0)).give(flat_table(10)) as desk:
        desk.jobs.inputs.take_fetched(hourly(day_ahead=50, up=60, down=40), at(0))
        delivered(desk, range(2))
    with run("10YDK-1--------W", at(1, 1)) as desk:
        assert (len(desk.jobs.inputs.fetched), history(desk).ledger.money.profit) == (24, 500)
    with run("DK2", at(1, 2)) as desk:
        assert not len(desk.jobs.inputs.fetched)
        assert np.isnan(history(desk).ledger.money.profit[0])
        desk.jobs.inputs.take_fetched(hourly(day_ahead=80), at(1, 3))
        assert history(desk.turn_to(at(1, 3))).ledger.money.profit == 800

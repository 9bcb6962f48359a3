"""Intraday trades, from the topic and from lists, through control, restarts and the books."""

import json

import pytest

from controller.core.messages import Fill, RejectedError
from controller.store import read_history
from controller.transport.mqtt.payloads import decode
from planner.times import iso
from tests.support.sites import alarm_codes, planned_site, read
from tests.support.trading import Desk, at, flat_table

TABLE = flat_table(accepted_mw=50, day_ahead=50, up=60, down=40)
MADE_S = at(1)


def fill(name, mw, *, made_s=MADE_S, hour=3, minutes=60, price=70):
    return Fill(made_s, name, at(hour), minutes, mw, price)


def owed_mw(site, now_s, hours=(3, 4)):
    return [float(site.desk.bands.at(at(hour), now_s)[0].position_mw) for hour in hours]


def give_list(desk, name, *rows):
    lines = (f"{n},{iso(made_s)},{iso(at(3))},{iso(at(4))},{mw},70\n" for n, made_s, mw in rows)
    text = "id,traded_at,start,end,intraday_mw,intraday\n" + "".join(lines)
    (desk.settings.inputs.folder / name).write_text(text)


def test_fills_add_up_and_a_correction_replaces_or_moves_one():
    site = planned_site()
    for each in (fill("a", 5), fill("b", 3), fill("c", 8, minutes=15)):
        site.observe(each, at(1))
    assert owed_mw(site, at(1)) == [60, 50]
    site.observe(fill("a", 4, made_s=at(1, 1)), at(1, 1))
    site.observe(fill("b", 3, made_s=at(1, 1), hour=4), at(1, 1))
    assert owed_mw(site, at(1, 1)) == [56, 53]
    for again, cause in ((fill("a", 5), "out-of-order"), (fill("a", 4, made_s=at(2)), "duplicate")):
        with pytest.raises(RejectedError) as raised:
            site.observe(again, at(2))
        assert raised.value.cause == cause
    site.observe(fill("b", 3, made_s=at(2)), at(2))
    assert owed_mw(site, at(2)) == [59, 50]


@pytest.mark.parametrize(
    ("keys", "complaint"),
    [
        ({"mw": 5000}, "kW for MW"),
        ({"price": 99_999}, "no-data"),
        ({"start": "2031-01-01T00:00Z"}, "wrong date"),
        ({"minutes": 0}, "minutes"),
        ({"id": ""}, "id"),
        ({"id": None}, "id"),
    ],
)
def test_a_fill_that_cannot_be_right_is_rejected(keys, complaint):
    payload = {"time": iso(at(1)), "id": 7, "start": iso(at(3)), "minutes": 15, "mw": 1, "price": 9}
    planned_site().observe(decode(Fill, json.dumps(payload).encode()), at(1))
    with pytest.raises(RejectedError, match=complaint):
        planned_site().observe(decode(Fill, json.dumps(payload | keys).encode()), at(1))


def test_lists_add_up_from_their_own_times_and_outlive_their_files(tmp_path):
    with Desk(tmp_path).give(TABLE) as desk:
        give_list(desk, "first.csv", ("a", at(0), 5))
        give_list(desk, "second.csv", ("a", at(0), 5), ("b", at(2), 3))
        assert owed_mw(desk.turn_to(at(1)).site, at(1)) == [55, 50]
        assert owed_mw(desk.turn_to(at(2)).site, at(2)) == [58, 50]
        with pytest.raises(RejectedError, match="counts already"):
            desk.site.observe(fill("b", 3, made_s=at(2)), at(2))
        assert "doubtful-inputs" not in alarm_codes(desk.site)
    for name in ("first.csv", "second.csv"):
        (tmp_path / "inputs" / name).unlink()
    with Desk(tmp_path) as desk:
        assert owed_mw(desk.turn_to(at(2, 30)).site, at(2, 30)) == [58, 50]


def test_two_files_that_disagree_on_the_net_volume_raise_an_alarm(tmp_path):
    with Desk(tmp_path).give(TABLE) as desk:
        desk.give(flat_table(intraday_mw=5), "a.csv").give(flat_table(intraday_mw=3), "b.csv")
        assert owed_mw(desk.turn_to(at(1)).site, at(1)) == [53, 53]
        assert "doubtful-inputs" in alarm_codes(desk.site)


def test_trades_that_cancel_out_keep_their_money_and_a_late_one_is_settled(tmp_path):
    with Desk(tmp_path, controller={"stale_after_seconds": 3600}).give(TABLE) as desk:
        desk.turn_to(at(3))
        for each in (fill("a", 5, price=70), fill("b", -5, price=60)):
            desk.site.observe(each, at(3))
        desk.turn_to(at(6))
        money = read_history(desk.settings.storage.path, desk.settings.market).ledger.money
        assert money.of("intraday").tolist() == [50, 0, 0]
        desk.site.observe(fill("c", 2, made_s=at(2), hour=4), at(6))
        desk.turn_to(at(6, 1))
    ledger = read_history(desk.settings.storage.path, desk.settings.market).ledger
    assert (ledger.intraday_mw.tolist(), ledger.money.of("intraday")[1]) == ([0, 2, 0], 140)


@pytest.mark.parametrize(("clock", "price"), [("wall", 40), ("simulated", 30)])
def test_only_a_replay_is_charged_the_price_impact(tmp_path, clock, price):
    sections = {
        "market": {"imbalance_price_impact": 1},
        "planner": {"strategy": "wind-only"},
        "controller": {"clock": clock},
    }
    with Desk(tmp_path, **sections).give(TABLE) as desk:
        desk.site.sensors.pace_s = 3600
        desk.turn_to(at(3))
        for hour in (3, 4):
            read(desk.site, 3600 * hour, 60)
        desk.turn_to(at(4))
    ledger = read_history(desk.settings.storage.path, desk.settings.market).ledger
    assert ledger.money.of("imbalance").tolist() == [10 * price]

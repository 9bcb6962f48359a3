"""A daemon's planning against the stand-in exchange: orders, results, and what goes wrong."""

import asyncio
import threading
from contextlib import nullcontext
from dataclasses import replace
from datetime import date, timedelta
from types import SimpleNamespace

import numpy as np
import pytest

from controller.core.messages import Tick
from controller.daemon.pacing import LockStep
from planner.errors import InputError
from tests.controller.daemon.test_receipts import confirm
from tests.support.environment import free_port, windkeel
from tests.support.exchange import LOGIN, Exchange
from tests.support.sites import SECTIONS, make_settings
from tests.support.trading import TOMORROW, Desk, at, flat_table, hourly, toml
from windkeel.config import load_config

PEAK = [20] * 18 + [90] * 3 + [20] * 3


def forecast(wind_mw=30, prices=PEAK):
    """Today is sold already."""
    table = flat_table(wind_mw, day_ahead_forecast=prices, up_forecast=100, down_forecast=10)
    return table.overlaid(hourly(accepted_mw=wind_mw))


@pytest.fixture
def exchange(tmp_path, monkeypatch):
    """The stand-in. `start` gives a daemon for it, whose clock it then follows."""
    for name, secret in LOGIN.items():
        monkeypatch.setenv(name, secret)
    desks = []

    def start(**sections):
        merged = {name: keys | sections.get(name, {}) for name, keys in stand_in.sections.items()}
        desks.append(Desk(tmp_path, wind={"curtailable": True}, **sections | merged))
        return desks[-1].give(forecast()) if len(desks) == 1 else desks[-1]

    with Exchange(make_settings().market, lambda: desks[-1].clock.now_s()) as stand_in:
        stand_in.start = start
        yield stand_in


def counts(exchange):
    return len(exchange.live(TOMORROW, "curves")), len(exchange.live(TOMORROW, "blocks"))


def changes(exchange):
    return [name for name in exchange.requests if name.endswith("orders") and name[0] == "P"]


def assert_agrees(desk, exchange):
    """Both before and after the exchange's word, the position is what it cleared."""
    exchange.always["GET trades"] = "busy"
    desk.give(hourly(24, 24, day_ahead=[exchange.price(at(h)) for h in range(24, 48)]), "p.csv")
    np.testing.assert_allclose(desk.turn_to(at(13)).position().mw, exchange.sold_mw(TOMORROW))
    assert desk.auction().state == "inferred"
    exchange.always.clear()
    np.testing.assert_allclose(desk.turn_to(at(13, 5)).position().mw, exchange.sold_mw(TOMORROW))
    assert desk.auction()[4:6] == ("confirmed", "reported by the exchange")
    assert (desk.alarms, exchange.offences) == ({}, [])


@pytest.mark.parametrize(("numbers", "spell"), [(False, str.lower), (True, str.upper)])
def test_orders_are_placed_and_their_trades_and_prices_outlive_a_restart(exchange, numbers, spell):
    exchange.numbers, exchange.spell = numbers, spell
    with exchange.start() as desk:
        assert desk.turn_to(at(11)).auction().state == "submitted"
        assert changes(exchange) == ["POST curveorders", "POST blockorders"]
        position = desk.turn_to(at(13)).position()
        assert (position.clearing.group, desk.alarms) == ("accepted", {})
    exchange.always["GET auctions"] = "busy"
    with exchange.start().turn_to(at(14)) as desk:
        np.testing.assert_allclose(desk.position().mw, exchange.sold_mw(TOMORROW))
        assert desk.site.desk.history.table.value("day_ahead", at(42)) == exchange.price(at(42))
        assert (desk.auction().state, desk.alarms) == ("confirmed", {})


@pytest.mark.parametrize("restarts", [False, True], ids=["running", "restarted"])
@pytest.mark.parametrize("fault", ["lost", "dropped", 429])
@pytest.mark.parametrize("call", ["POST curveorders", "POST blockorders"])
def test_an_order_is_placed_once_whatever_is_lost(exchange, tmp_path, call, fault, restarts):
    exchange.script[call] = [fault]
    with exchange.start() as desk:
        assert (desk.turn_to(at(11)).auction().state, desk.alarms) == ("written", {})
        exchange.tokens.clear()
        if not restarts:
            assert (desk.turn_to(at(11, 4)).auction().state, desk.alarms) == ("submitted", {})
    (tmp_path / "windkeel.db").unlink()
    with exchange.start().turn_to(at(11, 5)).turn_to(at(11, 9)) as desk:
        assert (desk.auction().state, len(exchange.orders)) == ("submitted", 2)
        assert (counts(exchange), exchange.offences) == ((1, 1), [])


def test_an_order_that_the_list_does_not_show_yet_is_not_posted_again(exchange):
    with exchange.start() as desk:
        for minute, unlisted in enumerate([{"curves"}, {"curves"}, {"blocks"}, {"blocks"}, set()]):
            exchange.unlisted = unlisted
            assert not desk.turn_to(at(11, minute)).alarms
        assert (desk.auction().state, len(changes(exchange))) == ("submitted", 2)


@pytest.mark.parametrize("restarts", [False, True], ids=["running", "restarted"])
def test_blocks_that_may_be_on_their_way_are_waited_for(exchange, restarts):
    exchange.script["POST blockorders"] = ["late"]
    with exchange.start().turn_to(at(11)) as first:
        with exchange.start() if restarts else nullcontext(first) as desk:
            desk.turn_to(at(11, 1)).turn_to(at(11, 3))
            exchange.land()
            assert (desk.turn_to(at(11, 4)).auction().state, desk.alarms) == ("submitted", {})
        assert (len(exchange.orders), exchange.offences) == (2, [])


@pytest.mark.parametrize("prices", [PEAK, PEAK[::-1]], ids=["a copy", "an earlier revision"])
def test_blocks_that_land_even_later_are_cancelled(exchange, prices):
    exchange.script["POST blockorders"] = ["late"]
    with exchange.start().turn_to(at(11)) as desk:
        desk.give(forecast(30, prices)).replan(at(11, 10))
        exchange.land()
        assert counts(exchange) == (1, 2)
        assert (desk.turn_to(at(11, 59, 45)).alarms, counts(exchange)) == ({}, (1, 1))


@pytest.mark.parametrize("call", ["PATCH blockorders", "PATCH curveorders", "POST curveorders"])
def test_a_replan_replaces_the_orders_and_never_adds_to_them(exchange, call):
    with exchange.start().turn_to(at(11)) as desk:
        exchange.script[call] = ["lost"]
        desk.give(forecast(60)).replan(at(11, 10))
    with exchange.start().turn_to(at(11, 11)).turn_to(at(11, 15)) as desk:
        assert (desk.auction().state, len(exchange.orders)) == ("submitted", 4)
        assert_agrees(desk, exchange)
        assert desk.position().mw.mean() > 55


@pytest.mark.parametrize(
    ("call", "minute", "cause"),
    [
        ("PATCH curveorders", 10, "HTTP 400"),
        ("POST curveorders", 10, "HTTP 400"),
        (None, 59, "the gate is too near"),
    ],
)
def test_a_replan_that_cannot_be_placed_leaves_the_old_orders_and_calls_a_person(
    exchange, call, minute, cause
):
    with exchange.start().turn_to(at(11)) as desk:
        sold_mw, exchange.script[call] = exchange.sold_mw(TOMORROW), ["refused"]
        desk.give(forecast(60)).replan(at(11, minute))
        assert cause in desk.turn_to(at(11, 59, 20)).alarms["exchange-orders"]
        assert (counts(exchange), exchange.offences) == ((1, 1), [])
        np.testing.assert_allclose(desk.turn_to(at(13)).position().mw, sold_mw)


def test_the_old_blocks_return_with_the_old_curves_when_no_form_of_a_replan_is_taken(exchange):
    with exchange.start().turn_to(at(11)) as desk:
        exchange.script["POST blockorders"] = ["dropped"]
        exchange.script["POST curveorders"] = [None, "refused"]
        desk.give(forecast(60)).replan(at(11, 46))
        for minute in range(47, 59):
            desk.turn_to(at(11, minute))
        assert "HTTP 400" in desk.alarms["exchange-orders"]
        assert (counts(exchange), exchange.offences) == ((1, 1), [])


def test_curves_that_read_back_wrong_get_no_blocks_and_are_not_placed_again(exchange):
    exchange.edits["GET orders"] = lambda listed: {
        "curveOrders": [each | {"curves": each["curves"][1:]} for each in listed["curveOrders"]]
    }
    with exchange.start().turn_to(at(11)).turn_to(at(11, 5)) as desk:
        assert "is not what was sent" in desk.alarms["exchange"]
        assert changes(exchange) == ["POST curveorders"]


@pytest.mark.parametrize(("fault", "minute"), [("refused", 1), ("busy", 50)])
def test_blocks_that_are_not_taken_give_way_to_curves_that_need_none(exchange, fault, minute):
    exchange.always["POST blockorders"] = fault
    with exchange.start().turn_to(at(11)).turn_to(at(11, minute)) as desk:
        assert (set(desk.alarms), counts(exchange)) == ({"exchange-group"}, (1, 0))
        np.testing.assert_allclose(exchange.sold_mw(TOMORROW), desk.position().day_plan.plan.bid_mw)
    exchange.always.clear()
    with exchange.start().turn_to(at(11, 55)) as desk:
        assert (counts(exchange), desk.auction().open_mwh) == ((1, 0), None)
        assert_agrees(desk, exchange)


def test_refused_curves_get_no_blocks_and_an_unsold_day_is_zero(exchange, tmp_path, capsys):
    exchange.always["POST curveorders"] = "refused"
    with exchange.start().turn_to(at(11)) as desk:
        assert desk.alarms["exchange-orders"].endswith("HTTP 400: No: Bearer ***")
        assert not desk.turn_to(at(12, 30)).position().confirmed.any()
        assert not desk.turn_to(at(13)).position().mw.any()
        assert desk.alarms == {"exchange-orders": f"the auction sold nothing for {TOMORROW}"}
    kept = "".join(capsys.readouterr()).encode() + (tmp_path / "windkeel.db").read_bytes()
    assert not any(secret.encode() in kept for secret in (*LOGIN.values(), *exchange.tokens))
    assert "POST blockorders" not in exchange.requests


def test_a_daemon_that_was_away_at_the_gate_says_that_nothing_is_sold(exchange):
    with exchange.start().turn_to(at(14)) as desk:
        assert (set(desk.alarms), changes(exchange)) == ({"exchange-orders"}, [])
        assert desk.auction().open_mwh is None
        assert not desk.position().mw.any()


def test_a_traders_curve_order_is_left_alone_and_gets_no_blocks(exchange):
    order = exchange.add_foreign(TOMORROW, "curves", -5)
    with exchange.start().turn_to(at(11)) as desk:
        assert (order["orderId"] in desk.alarms["exchange-orders"], changes(exchange)) == (True, [])
        order["cancelled"] = True
        assert (desk.turn_to(at(11, 5)).alarms, counts(exchange)) == ({}, (1, 1))


def test_a_traders_block_is_left_alone_and_counts_in_the_position(exchange):
    exchange.add_foreign(TOMORROW, "blocks", -8)
    with exchange.start().turn_to(at(11)) as desk:
        desk.give(forecast(60)).replan(at(11, 10))
        np.testing.assert_allclose(desk.turn_to(at(13)).position().mw, exchange.sold_mw(TOMORROW))
        assert (counts(exchange), exchange.offences, desk.alarms) == ((1, 2), [], {})


def test_curves_that_a_person_cancels_stay_so_and_take_their_blocks_with_them(exchange):
    with exchange.start().turn_to(at(11)) as desk:
        exchange.live(TOMORROW, "curves")[0]["cancelled"] = True
        assert "changed at the exchange" in desk.turn_to(at(11, 5)).alarms["exchange-orders"]
        assert (counts(exchange), desk.turn_to(at(11, 9)).auction().state) == ((0, 0), "written")


@pytest.mark.parametrize(
    ("part", "change", "message"),
    [
        ("portfolio", {"currency": "DKK"}, "trades in DKK"),
        ("portfolio", {"permission": "READ"}, "permission for the portfolio is read"),
        ("portfolio", {"name": "Q"}, "no portfolio P"),
        ("area", {"code": "DK2"}, "does not trade in DK1"),
        ("area", {"curveMinVolumeLimit": -5}, "limits are -5 and 30"),
        ("area", {"curveMaxVolumeLimit": 0}, "limits are -150 and 0"),
        ("area", {"auctionTradingResolution": 7200}, "contracts of 120 minutes"),
    ],
)
def test_nothing_is_sent_that_the_portfolio_does_not_allow(exchange, part, change, message):
    getattr(exchange, part).update(change)
    with exchange.start().turn_to(at(11)) as desk:
        assert (message in desk.alarms["exchange-orders"], changes(exchange)) == (True, [])


def test_late_preliminary_and_final_results_and_a_rejected_group(exchange):
    exchange.delays_s[TOMORROW], exchange.is_final = 2 * 3600, False
    exchange.rejected_days.add(TOMORROW)
    with exchange.start().turn_to(at(11)) as desk:
        assert set(desk.turn_to(at(14)).alarms) == {"results-missing"}
        sold_mw = exchange.sold_mw(TOMORROW)
        np.testing.assert_allclose(desk.turn_to(at(15, 5)).position().mw, sold_mw / 2)
        exchange.is_final = True
        np.testing.assert_allclose(desk.turn_to(at(15, 7)).position().mw, sold_mw)
        assert set(desk.alarms) == {"group-rejected"}
        desk.give(hourly(24, 24, accepted_mw=7), "accepted.csv")
        assert desk.turn_to(at(16)).position().mw.tolist() == [7] * 24


def test_final_trades_replace_preliminary_ones_that_are_still_listed(exchange):
    def with_earlier(result):
        earlier = [{"tradeId": "p", "status": "PreliminaryResults", "price": None}]
        earlier += [{"tradeId": None, "status": "NotAvailable", "volume": None, "side": None}]
        trades = [each | change for each in result["trades"] for change in (*earlier, {})]
        return result | {"trades": trades}

    exchange.edits["GET trades"] = lambda results: [with_earlier(each) for each in results]
    with exchange.start().turn_to(at(11)) as desk:
        assert_agrees(desk, exchange)


def test_the_blocks_trades_are_no_result_while_the_curves_have_none(exchange):
    exchange.edits["GET trades"] = lambda results: [each for each in results if each["name"]]
    with exchange.start().turn_to(at(11)).turn_to(at(14)) as desk:
        np.testing.assert_allclose(desk.position().mw, exchange.sold_mw(TOMORROW))
        assert (desk.auction().state, set(desk.alarms)) == ("inferred", {"results-missing"})


def test_curves_that_the_prices_keep_out_need_no_trades(exchange):
    exchange.price = lambda _: -50
    with exchange.start(bids={"order": "curve"}) as desk:
        desk.give(flat_table(30).overlaid(hourly(accepted_mw=30))).turn_to(at(11)).turn_to(at(14))
        assert (desk.auction().state, desk.alarms) == ("confirmed", {})
        assert not desk.position().mw.any()


def test_a_person_who_thinks_that_they_submitted_is_told_that_nothing_sold(exchange, tmp_path):
    (tmp_path / "config.toml").write_text(toml(SECTIONS))
    with exchange.start(exchange={"submit": False}).turn_to(at(11)) as desk:
        confirm(tmp_path, "--submitted")
        assert "sold nothing" in desk.turn_to(at(13)).alarms["exchange-orders"]
        confirm(tmp_path, "--not-submitted")
        assert not desk.turn_to(at(13, 1)).alarms


@pytest.mark.parametrize(("day", "hours"), [(date(2025, 10, 26), 25), (date(2026, 3, 29), 23)])
def test_a_day_on_which_the_clocks_change_is_sold_whole(exchange, day, hours):
    auction, eve = exchange.market.day_ahead(day), day - timedelta(days=1)
    table = replace(flat_table(30, 3, day_ahead_forecast=PEAK), start_s=auction.start_s - 86400)
    with exchange.start().give(table).turn_to(auction.bid_s).turn_to(auction.results_s) as desk:
        np.testing.assert_allclose(desk.position(day).mw, exchange.sold_mw(day))
        assert (len(desk.position(day).mw), len(exchange.groups(day))) == (hours, 1)
        assert desk.auction(day).state == desk.auction(eve).state == "confirmed"


@pytest.mark.parametrize(
    ("sections", "alarms"),
    [
        ({"exchange": {"submit": False}}, {"exchange-orders"}),
        ({"controller": {"shadow": True}}, set()),
    ],
)
def test_nothing_is_placed_unless_asked_or_in_shadow_mode(exchange, sections, alarms):
    with exchange.start(**sections).turn_to(at(11)) as desk:
        assert not desk.alarms
        assert (set(desk.turn_to(at(11, 50)).alarms), changes(exchange)) == (alarms, [])


def test_a_replay_has_no_exchange_beyond_loopback(exchange):
    remote = {"exchange": {"url": "https://exchange.invalid"}, "controller": {"clock": "simulated"}}
    with exchange.start(**remote) as desk:
        assert desk.daemon.exchange is None


def test_silence_is_an_alarm_after_a_while_and_a_bad_login_at_once(exchange, monkeypatch):
    exchange.always["GET auctions"] = "dropped"
    with exchange.start().turn_to(at(11)) as desk:
        assert not desk.turn_to(at(11, 4)).alarms
        assert set(desk.turn_to(at(11, 6)).alarms) == {"exchange"}
        assert set(desk.turn_to(at(11, 50)).alarms) == {"exchange", "exchange-orders"}
    monkeypatch.setenv("WINDKEEL_EXCHANGE_PASSWORD", "wrong")
    with exchange.start().turn_to(at(11, 10)) as desk:
        assert desk.alarms == {"exchange": "the exchange refused the login with HTTP 400"}
        exchange.requests.clear()
        assert (desk.turn_to(at(11, 14)), exchange.requests) == (desk, [])


def test_steps_are_answered_while_the_exchange_hangs(exchange):
    reached, released = threading.Event(), threading.Event()
    exchange.script["POST curveorders"] = [lambda: (reached.set(), released.wait(60))]

    async def play(daemon):
        setpoints, pace = asyncio.Queue(), LockStep(daemon)
        daemon.control = SimpleNamespace(**vars(daemon.control), send=setpoints.put)
        daemon.announce = lambda **_: asyncio.sleep(0)
        running = asyncio.create_task(pace.run())
        for second in range(0, 20, 5):
            await pace.on_receive("clock", Tick(at(11, 0, second), 5))
            assert (await asyncio.wait_for(setpoints.get(), 15)).time_s == at(11, 0, second)
            assert await asyncio.to_thread(reached.wait, 15)
        running.cancel()

    with exchange.start() as desk:
        desk._runner.run(play(desk.daemon))
        assert changes(exchange) == ["POST curveorders"]
        released.set()


def test_check_tries_the_login_and_places_nothing(tmp_path):
    def checked(**login):
        lines = windkeel("check", cwd=tmp_path, expect=2, env=LOGIN | login).stdout.splitlines()
        return [(line[:8].strip(), line[16:]) for line in lines if line[8:].startswith("orders")]

    with Exchange(make_settings().market, lambda: 0) as exchange:
        sections = SECTIONS | exchange.sections | {"web": {"port": 0}}
        sections["mqtt"] = {"port": free_port()}
        (tmp_path / "config.toml").write_text(toml(sections))
        exchange.portfolio["currency"] = "DKK"
        assert checked() == [
            ("ok", "the login works, and the daemon submits"),
            ("FAILED", "the portfolio trades in DKK, and the bids are in EUR"),
        ]
        exchange.always["GET auctions"] = 404
        assert checked()[1][0] == "FAILED"
        ((verdict, text),) = checked(WINDKEEL_EXCHANGE_CLIENT_ID="")
        assert (verdict, text.endswith("set WINDKEEL_EXCHANGE_CLIENT_ID")) == ("FAILED", True)
        assert not changes(exchange)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"url": "http://exchange.invalid"}, "must begin with https"),
        ({"token_url": "https://me:word@exchange.invalid"}, "leave out any query, password"),
        ({"password": "word"}, "set WINDKEEL_EXCHANGE_PASSWORD"),
        ({}, r"needs portfolio and area_code under \[bids\]"),
    ],
)
def test_a_config_that_would_leak_or_lacks_a_portfolio_is_refused(tmp_path, keys, message):
    urls = dict.fromkeys(("url", "token_url"), "https://exchange.invalid")
    (path := tmp_path / "config.toml").write_text(toml(SECTIONS | {"exchange": urls | keys}))
    with pytest.raises(InputError, match=message):
        load_config(path)

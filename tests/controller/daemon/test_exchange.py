"""A daemon's planning against the stand-in exchange: orders, results, and what goes wrong."""

import asyncio
import threading
from types import SimpleNamespace

import numpy as np
import pytest

from controller.core.messages import Tick
from controller.daemon.pacing import LockStep
from planner.errors import InputError
from tests.support.environment import free_port, windkeel
from tests.support.exchange import LOGIN, Exchange
from tests.support.sites import SECTIONS, make_settings
from tests.support.trading import TOMORROW, Desk, at, flat_table, hourly, toml
from windkeel.config import load_config

PEAK = [20] * 18 + [90] * 3 + [20] * 3


def forecast(wind_mw=30):
    """Today is sold already."""
    table = flat_table(wind_mw, day_ahead_forecast=PEAK, up_forecast=100, down_forecast=10)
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


@pytest.mark.parametrize("numbers", [False, True], ids=["names", "numbers"])
def test_orders_are_placed_and_their_trades_and_prices_outlive_a_restart(exchange, numbers):
    exchange.numbers = numbers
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
@pytest.mark.parametrize("fault", ["lost", "dropped", "busy"])
@pytest.mark.parametrize("call", ["POST curveorders", "POST blockorders", "GET orders"])
def test_an_order_is_placed_once_whatever_is_lost(exchange, tmp_path, call, fault, restarts):
    exchange.script[call] = [fault]
    with exchange.start() as desk:
        assert (desk.turn_to(at(11)).auction().state, desk.alarms) == ("written", {})
        exchange.tokens.clear()
        if not restarts:
            assert desk.turn_to(at(11, 1)).auction().state == "submitted"
    (tmp_path / "windkeel.db").unlink()
    with exchange.start().turn_to(at(11, 2)) as desk:
        assert (desk.auction().state, len(exchange.orders)) == ("submitted", 2)
        assert (counts(exchange), exchange.offences) == ((1, 1), [])


def test_an_order_that_the_list_does_not_show_yet_is_not_posted_again(exchange):
    exchange.unlisted = {"curves", "blocks"}
    with exchange.start().turn_to(at(11)).turn_to(at(11, 5)) as desk:
        assert (desk.auction().state, len(changes(exchange))) == ("submitted", 2)


def test_a_request_that_lands_after_its_repeat_is_cancelled(exchange):
    exchange.script["POST blockorders"] = ["late"]
    with exchange.start().turn_to(at(11)).turn_to(at(11, 1)) as desk:
        exchange.land()
        assert counts(exchange) == (1, 2)
        assert (desk.turn_to(at(11, 2)).alarms, counts(exchange)) == ({}, (1, 1))


@pytest.mark.parametrize("appends", [False, True], ids=["merging", "appending"])
@pytest.mark.parametrize("call", [None, "PATCH curveorders", "PATCH blockorders"])
def test_a_replan_amends_the_orders(exchange, appends, call):
    exchange.appends, exchange.script[call] = appends, ["lost"]
    with exchange.start().turn_to(at(11)) as desk:
        desk.give(forecast(60)).replan(at(11, 10))
        assert desk.turn_to(at(11, 11)).auction().state == "submitted"
        assert (counts(exchange), changes(exchange).count("POST curveorders")) == (
            (1, 1),
            1 + appends,
        )
        assert_agrees(desk, exchange)
        assert desk.position().mw.mean() > 55


def test_a_replan_that_is_refused_leaves_the_old_orders_whole_and_calls_a_person(exchange):
    exchange.always["PATCH curveorders"] = "refused"
    with exchange.start().turn_to(at(11)) as desk:
        desk.give(forecast(60)).replan(at(11, 10))
        assert ("HTTP 400" in desk.alarms["exchange-orders"], counts(exchange)) == (True, (1, 1))
        np.testing.assert_allclose(desk.turn_to(at(13)).position().mw, exchange.sold_mw(TOMORROW))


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

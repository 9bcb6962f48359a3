"""The position and the orders, in the API, the metrics and the retained topics."""

import asyncio
from dataclasses import replace

from planner.model.market import ONE_DAY
from tests.controller.web.stage import two_blocks
from tests.controller.web.test_api import TODAY, TOMORROW, column
from tests.controller.web.test_monitoring import samples
from windkeel.commands import status


def announced(stage, kind):
    """What the daemon publishes on a topic, some seconds after it last did."""
    reports = stage.daemon.transport.reports
    reports.clear()
    stage.announced_s = getattr(stage, "announced_s", 0) + 2
    snapshot = replace(stage.snapshot(), taken_s=stage.announced_s)
    asyncio.run(stage.daemon.announcer.announce(snapshot))
    return [document for topic, document in reports if topic == kind]


def test_intraday_trades_and_limits_are_in_the_status_and_the_day(serve):
    stage = serve()
    stage.give_inputs(intraday_mw=5, intraday=60, discharge_limit_mw=8)
    stage.play(2)
    status = stage.client.get("/api/status").json()
    assert (status["bid_mw"], status["position_mw"]) == (50, 55)
    assert (status["limits"]["discharge_limit_mw"], status["limits"]["charge_limit_mw"]) == (
        8,
        None,
    )
    for name, value in {"bid_mw": 50, "intraday_mw": 5, "position_mw": 55}.items():
        assert column(stage, TODAY, name) == [value] * 24
    assert column(stage, TODAY, "discharge_limit_mw") == [8] * 24


def test_the_position_is_published_when_it_changes_and_old_quotes_are_withdrawn(serve):
    stage = serve()
    stage.play(22)
    stage.quote()
    (position,) = announced(stage, "position")
    assert position == stage.client.get("/api/position").json()
    assert (position["warning"], len(position["intervals"])) == (None, 2)
    assert position["intervals"][0] == {
        "time": "2025-06-10T20:00:00Z",
        "firm": True,
        "position_mw": 50,
        "day_ahead_mw": 50,
        "intraday_mw": 0,
        "buy_price": 41,
        "sell_price": 62,
        "imbalance_mw": -1.5,
    }
    stage.play(0.25)
    assert announced(stage, "position") == []

    stage.give_inputs(intraday_mw=-4, intraday=60)
    stage.publish()
    now = announced(stage, "position")[0]["intervals"][0]
    assert (now["position_mw"], now["buy_price"]) == (46, None)
    stage.play(0.5, silent=True)
    assert "held at zero (stale-wind)" in announced(stage, "position")[0]["warning"]


def test_a_new_revision_is_published_and_served(serve):
    stage = serve()
    stage.plan(1)
    stage.play(11.25)
    assert [plan["revision"] for plan in announced(stage, "plan")] == [1]
    assert announced(stage, "plan") == []
    stage.plan(1, revision=2, bid=33)
    stage.publish()
    (plan,) = announced(stage, "plan")
    assert (plan["revision"], plan["intervals"][0]["bid_mw"]) == (2, 33)
    served = stage.client.get(f"{TOMORROW}/bids.csv").text
    assert ",33.0," in served
    stage.play(48)
    assert stage.client.get(f"{TOMORROW}/bids.csv").text == served


def test_a_group_shows_no_result_before_the_auction_and_its_block_after(serve):
    stage = serve()
    stage.plan(1, orders=two_blocks(prices=(45, 20)))
    stage.give_inputs(day_ahead=30)
    stage.play(12.75)
    orders = stage.client.get(TOMORROW).json()["orders"]
    assert (orders["group"], orders["accepted_block"], orders["floor_price"]) == ("open", None, 35)
    assert [block["scheduled_mw"][0] for block in orders["blocks"]] == [10, 2]
    assert column(stage, TOMORROW, "firm") == [False] * 24
    assert column(stage, TOMORROW, "bid_mw") == [42] * 24  # at the forecast price of 50

    for hours in (0.25, 48):
        stage.play(hours)
        day = stage.client.get(TOMORROW).json()
        assert (day["orders"]["group"], day["orders"]["accepted_block"]) == ("accepted", 1)
        first = day["intervals"][0]
        assert (first["bid_mw"], first["scheduled_mw"], first["firm"]) == (2, 2, True)

    stage.publish(inputs=stage.snapshot().inputs.window(stage.now_s, stage.now_s + 3600))
    assert stage.client.get(TOMORROW).json()["orders"]["accepted_block"] == 1


def test_no_result_is_claimed_for_orders_that_the_auction_may_not_have_had(serve):
    stage = serve()
    stage.plan(1, orders=two_blocks(prices=(45, 20)))
    stage.site.desk.book.disputed_days = frozenset([stage.day + ONE_DAY])
    stage.play(14)
    orders = stage.client.get(TOMORROW).json()["orders"]
    assert (orders["group"], orders["accepted_block"]) == ("open", None)
    stage.plan(1, kind="late", late_by_s=7200, orders=two_blocks(prices=(45, 20)))
    stage.publish()
    assert stage.client.get(TOMORROW).json()["orders"] is None


def test_bids_that_were_never_submitted_are_not_ready(serve):
    stage = serve()
    stage.plan(1)
    stage.play(11.25)
    assert samples(stage)["windkeel_bids_ready",] == 1
    stage.publish(written={})
    assert samples(stage)["windkeel_bids_ready",] == 0

    stage.plan(1, kind="late", late_by_s=7200)
    stage.play(2)
    for is_given in (False, True):
        now = samples(stage)
        assert (now["windkeel_bids_ready",], now["windkeel_position_firm", "tomorrow"]) == (
            0,
            is_given,
        )
        stage.give_inputs(accepted_mw=0)
        stage.publish()


def test_fallback_bids_are_in_doubt_only_while_they_can_change(serve):
    stage = serve()

    def doubts():
        stage.site.plant_state(stage.now_s)
        stage.publish()
        return {key[1] for key in samples(stage) if key[0] == "windkeel_bids_in_doubt"}

    stage.play(11.75)
    stage.plan(1, kind="fallback")
    assert doubts() == {"fallback-bids"}
    stage.daemon.jobs.bid_files.troubles[stage.day + ONE_DAY] = "no contracts"
    assert doubts() == {"fallback-bids", "bid-files"}
    for hours in (0.25, 12.25):  # the gate, and then midnight
        stage.play(hours)
        assert doubts() == set()
    stage.play(11)
    stage.plan(2)
    assert doubts() == set()
    assert samples(stage)["windkeel_alarm", "fallback-bids"] == 1


def test_the_status_command_gives_the_position_and_says_what_to_do(serve):
    stage = serve()
    stage.give_inputs(intraday_mw=5, intraday=60)
    stage.plan(1, revision=3)
    stage.play(11.25)
    stage.site.alarms.update("forecast-changed", "the bids would move", stage.now_s)
    stage.publish(stopped=True, paused=True)
    lines = dict(status._lines("farm", announced(stage, "status")[0]))
    assert "stopped until `windkeel resume`" in lines["site"]
    assert (lines["position"], lines["plan"][-10:]) == ("55.00 MW in this interval", "revision 3")
    assert "run `windkeel replan`" in lines[""]

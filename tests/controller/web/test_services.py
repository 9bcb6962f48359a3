"""Ancillary services, intraday trades and the auctions' states, in the API, metrics and page.

5 MW of `up` at 10 and 4 MW of `down` at 3 pay 62 an hour. A fifth of `up` is called, at 80.
"""

import pytest
from playwright.sync_api import expect

from controller.core.messages import Command, Fill
from controller.core.trading.jobs import DayOffers
from controller.core.trading.receipts import UNWRITTEN, Receipt
from controller.store.plans import save_offers
from controller.store.receipts import save_receipt
from controller.store.trades import save_trades
from planner.model.market import ONE_DAY
from planner.model.offers import Ladder
from planner.trading.wanted import WantedTrade
from tests.controller.web.browsing import PHONE, opened, readout
from tests.controller.web.stage import SELLING, two_blocks
from tests.controller.web.test_api import TODAY, TOMORROW, column
from tests.controller.web.test_monitoring import samples


def sell(stage):
    sold = {"up_accepted_mw": 5, "up_price": 10, "down_accepted_mw": 4, "down_price": 3}
    sold = {f"afrr_{name}": value for name, value in sold.items()}
    stage.give_inputs(**sold, afrr_up_activation=0.2, afrr_up_energy_price=80, min_energy_mwh=6)


def offer(stage, days_on):
    start_s = stage.midnight_s + days_on * 86400
    ladders = (Ladder(start_s, start_s + 3600, ((3.5, 4.0), (21.0, 2.0))),)
    offers = DayOffers(stage.day + days_on * ONE_DAY, "afrr_up", stage.now_s, ladders)
    stage.site.desk.offering.adopt(offers)
    stage.write(save_offers, offers)


def fill(stage, trade_id, start_s, mw):
    message = Fill(stage.now_s, trade_id, start_s, 60, mw, 60)
    assert stage.daemon.control.take("trade", message, stage.now_s)
    stage.write(save_trades, stage.site.desk.book.blotter.unsaved)


def tell(stage, days_on, witness, fact):
    receipt = Receipt(stage.day + days_on * ONE_DAY, "day-ahead", witness, 1, fact)
    stage.site.desk.book.receipts.take(receipt)
    stage.write(save_receipt, receipt)
    stage.publish()


@pytest.fixture
def selling(serve):
    stage = serve(**SELLING)
    sell(stage)
    stage.play(4)
    return stage


def test_what_is_sold_and_its_margins_are_in_the_status_the_day_and_the_metrics(selling):
    sold = {"afrr_up": 5, "afrr_down": 4}
    status = selling.client.get("/api/status").json()
    assert status["setpoint"]["ancillary_mw"] == status["capacity"]["sold_mw"] == sold
    margins = {"stock_mwh": pytest.approx(5 / 0.9), "room_mwh": pytest.approx(4 * 0.9)}
    assert {key: status["capacity"][key] for key in margins} == margins
    assert column(selling, TODAY, "sold_mw") == [sold] * 24
    assert column(selling, TODAY, "room_mwh") == [margins["room_mwh"]] * 24
    assert column(selling, TODAY, "called_mw")[3:5] == [{"afrr_up": 1, "afrr_down": 0}, None]
    assert column(selling, TOMORROW, "sold_mw")[0] == {"afrr_up": 0, "afrr_down": 0}
    expected = {
        ("windkeel_sold_mw", "afrr_up"): 5,
        ("windkeel_served_mw", "afrr_down"): 4,
        ("windkeel_room_mwh",): 3.6,
        ("windkeel_held_share",): 1,
        ("windkeel_announced_limit", "min_energy_mwh"): 6,
    }
    assert samples(selling).items() >= expected.items()


def test_money_by_source_adds_up_and_keeps_capacity_apart_from_called_energy(selling):
    now = samples(selling)
    assert now["windkeel_money_today", "penalty"] == 0
    assert now["windkeel_money_today", "capacity"] == selling.total(TODAY)["money"]["capacity"] > 0
    selling.plan(1)
    selling.play(24)
    total = selling.total(TOMORROW)
    assert total["money"]["capacity"] == 4 * 62
    assert total["money"]["called-energy"] == 3 * 80  # the last hour's price is not known yet
    assert sum(total["money"].values()) == pytest.approx(total["profit"])
    assert column(selling, TODAY, "sold_mw")[5] == {"afrr_up": 5, "afrr_down": 4}


def test_offers_are_downloaded_on_their_day_and_after_it(serve):
    stage = serve(**SELLING)
    offer(stage, 1)
    stage.publish()
    assert column(stage, TOMORROW, "offered_mw")[0]["afrr_up"] == 6
    assert column(stage, TOMORROW, "stock_mwh")[:2] == [pytest.approx(6 / 0.9), 0]
    for hours in (0, 50):
        stage.play(hours)
        assert [each["product"] for each in stage.client.get(TOMORROW).json()["offers"]] == [
            "afrr_up"
        ]
        rows = stage.client.get(f"{TOMORROW}/offers/afrr_up.csv").text.splitlines()
        assert [row.split(",")[3:5] for row in rows[1:]] == [["3.5", "4.0"], ["21.0", "2.0"]]
        assert stage.client.get(f"{TOMORROW}/offers/other.csv").status_code == 404


def test_trades_are_listed_as_last_corrected_and_stay_in_an_earlier_days_position(serve):
    stage = serve()
    for trade_id, hour, mw in (("a", 1, 5), ("b", 20, -2), ("a", 1, 3), ("c", 2, 1), ("c", 2, 0)):
        stage.now_s += 1
        fill(stage, trade_id, stage.midnight_s + hour * 3600, mw)
    stage.publish()
    listed = stage.client.get(f"{TODAY}/trades").json()["trades"]
    assert [(trade["id"], trade["mw"]) for trade in listed] == [("a", 3), ("b", -2)]
    assert stage.client.get(f"{TODAY}/trades?count=1").json()["has_more"]
    stage.publish(now_s=stage.midnight_s + 2 * 86400, positions=())  # no interval of it closed
    assert column(stage, TODAY, "position_mw") == [50, 53, *[50] * 18, 48, 50, 50, 50]


def test_a_result_is_confirmed_only_when_someone_gave_it(serve):
    stage = serve()
    stage.plan(1, orders=two_blocks(prices=(45, 20)))
    stage.play(14)
    orders = stage.client.get(TOMORROW).json()["orders"]
    assert (orders["accepted_block"], orders["confirmed"], orders["open_mwh"]) == (1, False, 240)
    now = samples(stage)
    assert now["windkeel_auction_state", "day-ahead", "tomorrow", "inferred"] == 1
    assert (now["windkeel_position_assumed", "tomorrow"], now["windkeel_open_mwh", "tomorrow"]) == (
        1,
        240,
    )
    tell(stage, 1, "user", "block-0")
    assert stage.client.get("/api/status").json()["assumed_days"] == ["2025-06-10"]
    for hours in (0, 48):
        stage.play(hours)
        orders = stage.client.get(TOMORROW).json()["orders"]
        assert (orders["accepted_block"], orders["confirmed"]) == (0, True)


def test_orders_are_downloaded_and_their_csv_warns_by_its_name(serve):
    stage = serve()
    stage.plan(1, orders=two_blocks(prices=(45, 20)))
    stage.publish()
    orders = stage.client.get(f"{TOMORROW}/orders.json").json()
    assert (len(orders["curves"]), [block["price"] for block in orders["group"]]) == (24, [45, 20])
    named = stage.client.get(f"{TOMORROW}/bids.csv").headers["content-disposition"]
    assert "2025-06-11.not-for-submitting.csv" in named
    tell(stage, 1, "user", "not-submitted")
    assert stage.client.get(TOMORROW).json()["orders"] is None


def test_the_page_shows_services_trades_and_money_by_source(browser, selling):
    fill(selling, f"<b>{'long' * 20}</b>", selling.now_s + 3600, -2)
    offer(selling, 1)
    selling.publish(wanted=(WantedTrade(selling.now_s + 7200, 3.5, 48, selling.now_s + 3600),))
    assert samples(selling)["windkeel_wanted_mwh", "sell"] == 3.5
    with opened(browser, selling.url, **PHONE) as page:
        expect(page.locator("#services")).to_have_text("9.0 MW sold")
        expect(page.locator("#services-note")).to_contain_text("Needs 11.6 to 896.4 MWh stored")
        expect(page.locator("#limits")).to_contain_text("at least 6.0 MWh stored")
        expect(page.locator("#wanted tbody")).to_have_text("06:00–07:00Sell 3.5≥ 48.0005:00")
        expect(page.locator("#trades tbody")).to_contain_text("05:00–06:00Buy 2.060.00<b>long")
        expect(page.locator("#sources")).to_contain_text("Called energy+240")
        expect(readout(page, "services", 2.5 / 24).locator("b")).to_have_text(
            ["5.0 MW", "4.0 MW", "1.0 MW"]
        )
        expect(readout(page, "energy", 0.5)).to_contain_text("Kept for services6.0 to 11.6 MWh")
        assert page.evaluate("document.documentElement.scrollWidth") == PHONE["viewport"]["width"]
        page.get_by_role("link", name="Tomorrow", exact=True).click()
        expect(page.locator("#auctions")).to_contain_text("afrr_up: written (in the bids folder)")
        expect(page.get_by_role("link", name="Offers of afrr_up")).to_be_visible()

        selling.site.observe(Command(selling.now_s, "pause"), selling.now_s)
        selling.play(0.25)
        expect(page.locator("#services")).to_have_text("Not served")


def test_all_is_well_only_over_a_position_that_someone_vouches_for(browser, serve):
    stage = serve()
    stage.plan(1)
    stage.play(11.5)
    with opened(browser, stage.url) as page:
        verdict, bids = page.locator("#verdict-title"), page.locator("#bids")
        expect(verdict).to_have_text("Control is working")
        expect(page.locator("#auctions")).to_contain_text("day-ahead: inferred")
        for hidden in ("services-card", "services-chart", "intraday", "sources-panel"):
            expect(page.locator(f"#{hidden}")).to_be_hidden()
        tell(stage, 0, "user", "submitted")
        expect(verdict).to_have_text("All is well")
        stage.play(0.75)
        expect(page.locator("#verdict-detail")).to_contain_text("for Wed 11 Jun were submitted")
        tell(stage, 1, "files", UNWRITTEN)
        expect(bids).to_have_text("Written too late")
        expect(verdict).to_have_text("Needs attention")
        tell(stage, 1, "exchange", "submitted")
        expect(bids).to_have_text("Submitted")
        expect(page.locator("#bids-source")).to_have_text("Read back from the exchange")

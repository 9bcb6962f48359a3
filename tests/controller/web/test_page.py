"""The page in Chromium, over a site whose state and numbers the test chooses."""

from datetime import date

from playwright.sync_api import expect

from controller.core.messages import Command, LimitOrder, MeterReading
from controller.web.access import TOKEN_VARIABLE
from controller.web.server import serving
from tests.controller.web.browsing import CHARTS, PHONE, opened, readout
from tests.controller.web.stage import two_blocks
from tests.controller.web.test_monitoring import samples


def test_the_cards_and_charts_give_the_sites_numbers(browser, serve):
    stage = serve()
    stage.give_inputs(accepted_mw=50)
    stage.play(10)
    with opened(browser, stage.url) as page:
        for name, text in {
            "verdict-title": "All is well",
            "clock": "Tue 10 Jun 10:00:00 CEST",
            "battery-action": "Charging 10.0 MW",
            "battery-why": "Because the wind is 15.0 MW above the position",
            "energy": "110.0 of 900.0 MWh",
            "wind": "65.0 MW",
            "bids": "Due at 11:00",
            "bids-detail": "Gate closes at 12:00, in 2 h",
            "gain": "−2,300 EUR",
            "earned": "26,600 earned, 28,900 with no battery",
        }.items():
            expect(page.locator(f"#{name}")).to_have_text(text)
        expect(page.locator("#bids-download")).to_be_hidden()
        for chart, unit in zip(CHARTS, ("MW", "MW", "MWh", "EUR/MWh", "EUR"), strict=True):
            expect(page.locator(f"#{chart}-chart .unit")).to_contain_text(unit)

        power = ["10.0 to 90.0 MW", "25.0 to 75.0 MW", "55.0 MW", "65.0 MW", "50.0 MW"]
        expect(readout(page, "power", 2.5 / 48).locator("b")).to_have_text(power)
        battery = ["−10.0 to 10.0 MW", "−10.0 MW", "0.0 MW"]
        expect(readout(page, "battery", 2.5 / 48).locator("b")).to_have_text(battery)
        expect(readout(page, "price", 9.5 / 48)).to_contain_text("09:00 CEST, provisional")
        expect(readout(page, "money", 2.5 / 24)).to_contain_text("−600 EUR")


def test_each_state_of_the_bids_and_of_control_is_told(browser, serve):
    stage = serve()
    with opened(browser, stage.url) as page:
        verdict, bids = page.locator("#verdict-title"), page.locator("#bids")
        stage.play(11.5)
        expect(bids).to_have_text("Not ready")
        stage.plan(1, kind="fallback")
        stage.site.plant_state(stage.now_s)
        stage.publish()
        expect(bids).to_have_text("Fallback bids")
        expect(verdict).to_have_text("Needs attention")
        expect(page.locator("#plans .badge")).to_have_text("fallback bids")

        stage.plan(1, kind="late", late_by_s=7200)
        stage.site.observe(Command(stage.now_s, "pause"), stage.now_s)
        stage.play(2)
        expect(bids).to_have_text("Made too late")
        expect(page.locator("#plans .badge")).to_have_text("planned after gate closure")
        expect(verdict).to_have_text("Paused")
        expect(page.locator("#battery-action")).to_have_text("Held at zero")

        stage.publish(age_s=60)
        expect(verdict).to_have_text("Control is not working")
        expect(page.locator("#alarms")).to_contain_text("has not run for 60 s")
        expect(page.locator("#battery-action")).to_have_text("No setpoint")


def test_all_is_not_well_while_tomorrow_has_no_bids_in_time(browser, serve):
    stage = serve()
    stage.play(11.5)
    with opened(browser, stage.url) as page:
        expect(page.locator("#verdict-title")).to_have_text("Needs attention")


def test_the_system_operators_limit_is_shown_until_it_is_lifted(browser, serve):
    stage = serve(wind={"curtailable": True})
    with opened(browser, stage.url) as page:
        for export_mw, text in ((0, "The system operator limits export to 0.0 MW"), (None, "")):
            stage.site.observe(LimitOrder(stage.now_s, export_mw), stage.now_s)
            stage.play(1)
            expect(page.locator("#limits")).to_have_text(text)
            assert samples(stage).get(("windkeel_ordered_mw",)) == export_mw
        expect(readout(page, "recent-power", 0.5)).to_contain_text("Export limit0.0 MW")


def test_shadow_mode_never_reads_as_control(browser, serve):
    stage = serve(controller={"shadow": True})
    stage.plan(1)
    stage.play(12)
    with opened(browser, stage.url) as page:
        expect(page.locator("#modes")).to_have_text("Shadow mode")
        expect(page.locator("#battery-action")).to_have_text("Would charge 10.0 MW")
        expect(page.locator("#bids")).to_have_text("Made, not written")


def test_an_earlier_day_shows_its_repeated_hour_and_its_gaps(browser, serve):
    stage = serve(day=date(2025, 10, 26), market={"settlement": "one-price"})
    stage.plan(1)
    stage.play(10)
    stage.play(3, silent=True)
    stage.play(20)
    with opened(browser, f"{stage.url}/#2025-02-31") as page:
        expect(page.locator("#history tbody th")).to_have_text("Sun 26 Oct †")
        page.get_by_role("link", name="Sun 26 Oct").click()
        expect(page.locator("#plans")).to_have_text("Bids for Sun 26 Oct")
        expect(readout(page, "power", 2.5 / 25)).to_contain_text("Sun 26 Oct 02:00 CEST")
        expect(readout(page, "power", 3.5 / 25)).to_contain_text("Sun 26 Oct 02:00 CET")
        gap = readout(page, "power", 11.5 / 25)
        expect(gap).to_contain_text("10:00 CET, incomplete")
        expect(gap).not_to_contain_text("Wind")
        expect(readout(page, "price", 0.5 / 25)).to_contain_text("Imbalance35.00 EUR/MWh")


def test_a_phone_gets_in_with_the_token_and_needs_no_sideways_scroll(browser, serve, monkeypatch):
    monkeypatch.setenv(TOKEN_VARIABLE, "a-token-for-the-phone")
    stage = serve(site={"name": "W" * 64})
    stage.site.alarms.update("doubtful-inputs", f"/{'long' * 60}.csv cannot be read", stage.now_s)
    stage.plan(1)
    stage.play(30)
    login = {"username": "", "password": "a-token-for-the-phone"}
    with opened(browser, stage.url, http_credentials=login, **PHONE) as page:
        expect(page.locator("#history tbody tr")).to_have_count(1)
        assert page.evaluate("document.documentElement.scrollWidth") == PHONE["viewport"]["width"]
        page.locator("#power-chart .u-over").tap(position={"x": 5, "y": 20})
        expect(page.locator("#power-chart .readout")).to_contain_text("Wed 11 Jun 00:00 CEST")


def test_the_page_outlives_its_store_and_its_daemon(browser, serve):
    stage = serve()
    stage.give_inputs(accepted_mw=50)
    stage.play(5)
    stage.settings.storage.path.unlink()
    with opened(browser, stage.url) as page:
        expect(page.locator("#days-problem")).to_contain_text("there is no store")
        expect(readout(page, "power", 0.1)).to_contain_text("Position50.0 MW")
        stage.stop()
        expect(page.locator("#verdict-title")).to_have_text("The daemon is not answering")
        expect(page.locator("main")).to_have_css("filter", "grayscale(1)")
        with serving(stage.settings, stage.snapshot):
            expect(page.locator("#verdict-title")).to_have_text("All is well")
            expect(page.locator("main")).to_have_css("filter", "none")
            page.close()
        page.complaints[:] = [text for text in page.complaints if "ERR_CONNECTION" not in text]


def test_a_trader_sees_the_position_the_limits_and_what_became_of_each_group(browser, serve):
    stage = serve()
    stage.give_inputs(intraday_mw=5, intraday=60, discharge_limit_mw=8)
    stage.plan(1, revision=2, orders=two_blocks(prices=(45, 48)))
    stage.play(12.5)
    stage.quote()
    with opened(browser, stage.url) as page:
        rows, orders = page.locator("#position tbody tr"), page.locator("#order-days")
        expect(rows.first.locator("> *")).to_have_text(
            ["12:00", "(+5.0) 55.0", "−1.5", "41.0", "62.0"]
        )
        expect(rows.last).to_contain_text("23:00≈ 50.0")
        expect(page.locator("#bid")).to_have_text("The position is 55.0 MW")
        expect(page.locator("#limits")).to_have_text("Announced limits: discharging 8.0 MW")
        expect(page.locator("#bids-detail")).to_contain_text("Revision 2")
        expect(orders).to_contain_text("2 blocks offered, and no result yet")
        expect(orders).to_contain_text("offered from 35.00 EUR/MWh up")
        expect(readout(page, "power", 0.75)).to_contain_text("Expected position50.0 MW")
        assert orders.locator("[aria-current=true]").count() == 0

        stage.play(0.5)
        expect(orders).to_contain_text("block-0, one of 2, is inferred to be accepted")
        expect(orders).to_contain_text("leaves up to 240 MWh unsold")
        expect(page.locator("#bids-download")).to_have_text("Download orders")
        expect(orders.locator(".strip").first).to_have_attribute("aria-current", "true")
        stage.give_inputs(day_ahead=40)
        stage.play(0.25)
        expect(orders).to_contain_text("the group is inferred to be rejected")
        expect(readout(page, "power", 0.75)).to_contain_text("Position40.0 MW")


def test_an_operator_sees_the_last_minutes_the_night_and_what_to_do(browser, serve):
    stage = serve(battery={"max_mwh": 20})
    stage.play(1)
    stage.play(1, silent=True)
    stage.site.sensors.pace_s = 0
    for _ in range(90):
        stage.now_s += 10
        wind_mw = 65 + stage.now_s % 20 / 10
        stage.read(wind_mw, MeterReading(stage.now_s, wind_mw - 1))
    stage.publish()
    with opened(browser, stage.url) as page:
        expect(page.locator("#battery-action")).to_have_text("Idle: full")
        expect(page.locator("#meter-detail")).to_have_text("14.0 MW above the position")
        expect(page.locator("#last-alarm")).to_contain_text("at 01:15")
        for share, wind in ((455 / 900, "66.0"), (465 / 900, "65.0")):
            expect(readout(page, "recent-power", share)).to_contain_text(f"Wind{wind} MW")
        line = page.locator("#events li").filter(has_text="Alarm: wind-sensor")
        expect(line).to_contain_text("01:1545 minAlarm: wind-sensorHeld at zero: stale-wind")
        expect(page.locator("#events")).not_to_contain_text("Idle: full")
        page.get_by_label("Show why the battery was idle").check()
        expect(page.locator("#events")).to_contain_text("Idle: full")

        stage.site.alarms.update("forecast-changed", "the bids would move", stage.now_s)
        stage.publish(stopped=True, paused=True)
        expect(page.locator("#alarms .advice code")).to_have_text("windkeel replan")
        expect(page.locator("#verdict-title")).to_have_text("The battery is stopped")
        expect(page.locator("#battery-action")).to_have_text("Stopped")

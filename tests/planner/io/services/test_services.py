"""Fetching prices, from services on loopback."""

import logging
import traceback

import numpy as np
import pytest
from pydantic import ValidationError

from planner.io.services.client import ServiceError
from planner.io.services.fetching import fetch_prices
from planner.io.services.settings import PriceSettings
from planner.io.services.wanted import silence, spans_to_fetch, watched_span
from planner.model.columns import PRICE_COLUMNS
from planner.model.market import MarketRules
from planner.model.table import Table
from planner.times import DAY_S, iso, seconds
from tests.support import price_services
from tests.support.environment import free_port
from tests.support.price_services import TOKEN, PriceServices, acknowledgement
from tests.support.table_files import START_S, listed

MARKET = MarketRules(interval_minutes=15, settlement="one-price")
both = pytest.mark.parametrize("service", ["energinet", "entsoe"])


@pytest.fixture
def server(monkeypatch):
    monkeypatch.setenv("WINDKEEL_ENTSOE_TOKEN", TOKEN)
    with PriceServices() as running:
        running.waits = []
        yield running


def fetch(server, service, start_s=START_S, length_s=3600, market=MARKET, **settings):
    settings = PriceSettings(**{"service": service, "area": "DK1", "url": server.url} | settings)
    return fetch_prices(settings, market, start_s, start_s + length_s, wait=server.waits.append)


@both
def test_day_ahead_prices_across_the_change_to_quarter_hours(server, service):
    server.day_ahead = lambda time_s: time_s // 900 % 96
    table = fetch(server, service, price_services.QUARTERS_FROM_S - 3600, 7200)
    assert listed(table.columns["day_ahead"]) == [84] * 4 + [88, 89, 90, 91]


def test_imbalance_prices_across_the_change_of_dataset(server):
    table = fetch(server, "energinet", price_services.IMBALANCE_QUARTERS_FROM_S - 3600, 7200)
    for name in ("imbalance", "up", "down"):
        assert listed(table.columns[name]) == [64] * 4 + [68, 69, 70, 71]


@both
def test_a_long_span_comes_whole_and_on_the_markets_grid(server, service):
    table = fetch(server, service, length_s=95 * DAY_S, market=MarketRules())
    hours = np.arange(95 * 24) % 24
    assert (table.columns["day_ahead"] == 50 + hours).all()
    assert (table.columns["imbalance"] == 21.5 + 4 * hours).all()
    assert len(server.requests) > 2


@both
def test_what_is_unpublished_stays_missing(server, service):
    server.day_ahead = lambda _: None
    server.imbalance = lambda time_s: 7 if time_s < START_S + 1800 else None
    table = fetch(server, service)
    assert listed(table.columns["day_ahead"]) == [None] * 4
    assert listed(table.columns["imbalance"]) == [7, 7, None, None]
    assert listed(fetch(server, service, market=MarketRules()).columns["imbalance"]) == [None]
    assert np.isnan(fetch(server, service, area="DK2").columns["imbalance"]).all()


def test_prices_come_in_the_markets_currency(server):
    kroner = MarketRules(currency="DKK")
    assert listed(fetch(server, "energinet", market=kroner).columns["day_ahead"]) == [375]
    with pytest.raises(ServiceError, match="exchange_rates"):
        fetch(server, "entsoe", market=kroner)
    converted = fetch(server, "entsoe", market=kroner, exchange_rates={"EUR": 7.4})
    assert listed(converted.columns["day_ahead"]) == [370]


def test_a_rate_limit_is_waited_out_unless_the_wait_is_too_long(server):
    server.clock = lambda: sum(server.waits)
    fetch(server, "energinet")
    assert fetch(server, "energinet").columns["day_ahead"][0] == 50
    assert server.waits == [60]
    server.script = [(429, "", {"Retry-After": 600})]
    with pytest.raises(ServiceError, match="Try again in 600 s") as caught:
        fetch(server, "energinet")
    assert (caught.value.retry_after_s, server.waits) == (600, [60])


@both
def test_retries_back_off_and_are_bounded(server, service):
    server.script = [(503, "busy", {})] * 3
    assert fetch(server, service).columns["day_ahead"][0] == 50
    assert server.waits == [2, 4, 8]
    server.script = [(503, "busy", {})] * 5
    with pytest.raises(ServiceError, match=r"HTTP 503: busy\. Tried 4 times"):
        fetch(server, service)


@pytest.mark.parametrize(
    ("reply", "message"),
    [
        ((400, "Invalid filter", {}), "HTTP 400: Invalid filter"),
        ((400, acknowledgement("Interval is not valid"), {}), "Interval is not valid"),
        ((200, '{"records": [{"Time', {}), "cut off"),
        ((200, "<html><body>Maintenance</body></html>", {}), "bad reply"),
        ((302, "", {"Location": "/elsewhere"}), "HTTP 302"),
    ],
)
def test_a_refusal_or_nonsense_is_not_asked_for_again(server, reply, message):
    server.script = [reply]
    with pytest.raises(ServiceError, match=message):
        fetch(server, "entsoe")
    assert len(server.requests) == 1


def test_a_silent_or_absent_service_is_given_up_on(server):
    server.delay_s = 0.5
    with pytest.raises(ServiceError, match="ReadTimeout"):
        fetch(server, "energinet", timeout_seconds=0.05, retries=0)
    with pytest.raises(ServiceError, match="was not reached"):
        fetch(server, "energinet", url=f"http://127.0.0.1:{free_port()}", retries=1)


def test_the_token_is_in_no_log_and_no_error(server, monkeypatch, caplog):
    caplog.set_level(logging.DEBUG)
    fetch(server, "entsoe")
    monkeypatch.setenv("WINDKEEL_ENTSOE_TOKEN", wrong := f"{TOKEN}-wrong")
    with pytest.raises(ServiceError, match="Check WINDKEEL_ENTSOE_TOKEN") as caught:
        fetch(server, "entsoe")
    assert server.requests[-1][1]["securityToken"] == wrong
    assert "securityToken=***" in caplog.text
    assert TOKEN not in caplog.text + "".join(traceback.format_exception(caught.value))
    monkeypatch.delenv("WINDKEEL_ENTSOE_TOKEN")
    with pytest.raises(ServiceError, match="is not set"):
        fetch(server, "entsoe")


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"service": "energinet"}, "needs an area"),
        ({"service": "energinet", "area": "SE3"}, "DK1 and DK2"),
        ({"service": "entsoe", "area": "Atlantis"}, "EIC code"),
        ({"url": "http://mirror.invalid"}, "https"),
    ],
)
def test_settings_that_cannot_work(settings, message):
    with pytest.raises(ValidationError, match=message):
        PriceSettings(**settings)


def wanted(now, cached=None, holes=()):
    settings = PriceSettings(history_days=10, revision_hours=6, revision_days=0)
    now_s = seconds(now)
    start_s, end_s = watched_span(settings, MARKET, now_s)
    prices = np.full((end_s - start_s) // 900, np.nan if cached is None else cached)
    prices[list(holes)] = np.nan
    table = Table(start_s, 900, dict.fromkeys(PRICE_COLUMNS, prices))
    spans = spans_to_fetch(table, settings, MARKET, now_s)
    return {span.kinds[0]: (iso(span.start_s)[8:16], iso(span.end_s)[8:16]) for span in spans}


def test_what_is_worth_asking_for():
    assert wanted("2026-01-20T09:05Z") == {
        "day-ahead": ("09T23:00", "20T23:00"),
        "imbalance": ("09T23:00", "20T09:00"),
    }
    assert wanted("2026-01-20T12:05Z", cached=1.0) == {
        "day-ahead": ("20T06:00", "21T23:00"),
        "imbalance": ("20T06:00", "20T12:00"),
    }


def test_a_short_old_hole_is_asked_for_once_a_day_and_a_long_one_at_once():
    assert wanted("2026-01-20T12:05Z", 1.0, holes=[4])["imbalance"][0] == "20T06:00"
    assert wanted("2026-01-20T00:05Z", 1.0, holes=[4])["imbalance"][0] == "10T00:00"
    assert wanted("2026-01-20T12:05Z", 1.0, holes=range(4, 9))["imbalance"][0] == "10T00:00"


NOW_S = int(seconds("2026-06-01T00:00:07Z"))


def stored(names=PRICE_COLUMNS, days=100, until_s=NOW_S + 2 * DAY_S):
    start_s = MARKET.interval_start_s(NOW_S - days * DAY_S)
    return Table(start_s, 900, {name: np.ones((until_s - start_s) // 900) for name in names})


@pytest.mark.parametrize(("stored_days", "reviewed_days"), [(100, 62), (40, 40)])
def test_weeks_of_stored_imbalance_prices_are_asked_for_once_a_day(stored_days, reviewed_days):
    cached, reviews = stored(days=stored_days), []
    for now_s in range(NOW_S, NOW_S + DAY_S, 900):
        for span in spans_to_fetch(cached, PriceSettings(), MARKET, now_s):
            if (days := (now_s - span.start_s) // DAY_S) > 2:
                reviews.append((span.kinds, days))
    assert reviews == [(("imbalance",), reviewed_days)]


def test_two_prices_under_one_are_no_hole():
    spans = spans_to_fetch(
        stored(("day_ahead", "up", "down")), PriceSettings(), MARKET, NOW_S + 900
    )
    assert [(NOW_S + 900 - span.start_s) // DAY_S for span in spans] == [2, 2]


def test_a_service_with_nothing_new_for_days_is_named():
    def said(cached, service="entsoe"):
        return silence(cached, PriceSettings(service=service, area="DK1"), MARKET, NOW_S)

    assert said(stored(until_s=NOW_S - 2 * DAY_S)) is None
    assert "no day-ahead and no imbalance prices" in said(stored(until_s=NOW_S - 3 * DAY_S))
    assert "given no imbalance prices for DK1 in the last 3 days" in said(stored(["day_ahead"]))
    assert "no day-ahead and no imbalance prices" in said(Table(0, 900, {}))
    assert said(Table(0, 900, {}), "none") is None


ZONE_CODE, COUNTRY_CODE = "10Y1001A1001A82H", "10Y1001A1001A83F"


@pytest.mark.parametrize(
    ("settings", "code"),
    [
        ({"area": "DE-LU"}, COUNTRY_CODE),
        ({"area": ZONE_CODE}, COUNTRY_CODE),
        ({"area": "DE-LU", "imbalance_area": "DE"}, COUNTRY_CODE),
        ({"area": "DE-LU", "imbalance_area": ZONE_CODE}, ZONE_CODE),
    ],
)
def test_german_imbalance_prices_are_asked_for_under_the_countrys_code(server, settings, code):
    series = [price_services.time_series({START_S: 77.0}, 900, category=c) for c in ("A04", "A05")]
    reply = price_services.document("A85", series).replace(price_services.DK1_CODE, code)
    server.script = [(200, acknowledgement(), {}), (200, price_services.zipped(reply), {})]
    assert fetch(server, "entsoe", **settings).columns["imbalance"][0] == 77
    day_ahead, imbalance = (query for _, query in server.requests)
    assert (day_ahead["in_Domain"], imbalance["controlArea_Domain"]) == (ZONE_CODE, code)

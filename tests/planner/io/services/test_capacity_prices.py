"""Energinet's prices for ancillary services' capacity, from files and from its service."""

import csv
import json

import pytest

from planner.errors import InputError
from planner.io.services.fetching import fetch_prices
from planner.io.services.settings import PriceSettings
from planner.io.services.wanted import silence, spans_to_fetch
from planner.io.tables.loading import load_tables
from planner.io.tables.settings import InputSettings
from planner.model.market import MarketRules
from planner.model.services import ServiceSettings
from planner.model.table import Table
from planner.times import DAY_S, iso, seconds
from tests.support.price_services import PriceServices, capacity_records
from tests.support.table_files import PLANT, START_S, listed, table_text

NOTHING = Table(0, 900, {})


def selling(area, *names, currency="EUR", **rules):
    sections = {name: ServiceSettings(max_mw=5, **rules) for name in names}
    return MarketRules(area=area, currency=currency).trading(sections, None, None)


def read(path, text, market, **settings):
    path.write_text(text)
    loaded = load_tables([path], PLANT, market, InputSettings(**settings), step_s=3600)
    assert loaded.warnings == ()
    return {name: listed(values) for name, values in loaded.table.columns.items()}


def download(dataset, area):
    hours = (START_S, START_S + 3600, START_S + 7200)
    return json.dumps(
        [r for time_s in hours for r in capacity_records(dataset, time_s, area, 0.125)]
    )


@pytest.mark.parametrize(
    ("market", "datasets", "prices"),
    [
        (selling("DK1"), [], {}),
        (selling("DK1", "afrr_down"), ["AfrrReservesNordic"], {"afrr_down": 0.05}),
        (
            selling("DK1", "afrr_up", "afrr_down", "mfrr_up", "fcr", currency="DKK"),
            ["AfrrReservesNordic", "mFRRCapacityMarket", "FcrDK1"],
            {"afrr_up": 7.875, "afrr_down": 0.375, "mfrr_up": 37.875, "fcr": 0.375},
        ),
        (
            selling("DK2", "fcr_n", "fcr_d_up", "fcr_d_down"),
            ["FcrNdDK2"],
            {"fcr_n": 10.05, "fcr_d_up": 20.05, "fcr_d_down": 30.05},
        ),
        (
            selling("DK2", "fcr_n", gate_closure="18:00", results_time="21:00"),
            ["FcrNdDK2"],
            {"fcr_n": 12.05},
        ),
    ],
)
def test_only_the_products_that_are_sold_are_fetched(market, datasets, prices):
    table, day = NOTHING, (START_S, START_S + DAY_S)
    with PriceServices() as server:
        settings = PriceSettings(service="energinet", area=market.area, url=server.url)
        for span in spans_to_fetch(table, settings, market, START_S + 9 * DAY_S, day):
            table = table.overlaid(fetch_prices(settings, market, *span))
    asked = [path.removeprefix("/dataset/") for path, _ in server.requests]
    assert asked == ["DayAheadPrices", "ImbalancePrice", *datasets]
    found = {n[:-6]: table.value(n, START_S + 20_700) for n in table.columns if "_price" in n}
    assert found == pytest.approx(prices)


@pytest.mark.parametrize(
    ("clock", "due"),
    [
        ("08:09", []),
        ("08:10", ["mFRR capacity"]),
        ("09:20", ["aFRR capacity", "mFRR capacity"]),
        ("12:00", ["day-ahead", "aFRR capacity", "mFRR capacity"]),
    ],
)
def test_tomorrows_prices_are_asked_for_from_each_products_results(clock, due):
    market = selling("DK1", "afrr_up", "mfrr_up")
    settings = PriceSettings(service="energinet", area="DK1")
    spans = spans_to_fetch(NOTHING, settings, market, seconds(f"2026-01-20T{clock}+01:00"))
    assert [s.kinds[0] for s in spans if iso(s.end_s) == "2026-01-21T23:00:00Z"] == due


def test_entsoe_is_asked_for_no_capacity_prices_and_energinets_silence_is_noticed():
    market, entsoe = selling("DK1", "fcr"), PriceSettings(service="entsoe", area="DK1")
    assert len(spans_to_fetch(NOTHING, entsoe, market, START_S)) == 2
    energinet = PriceSettings(service="energinet", area="DK1")
    assert "no FCR capacity prices" in silence(NOTHING, energinet, market, START_S)


def test_afrr_and_mfrr_are_told_apart_by_name_and_never_pass_for_imbalance_prices(tmp_path):
    text, market = download("mFRRCapacityMarket", "DK1"), selling("DK1", "mfrr_up")
    both = {"mfrr_down_price": [0.125] * 3, "mfrr_up_price": [5.125] * 3}
    assert read(tmp_path / "mFRRCapacityMarket.json", text, market) == both
    assert read(tmp_path / "mfrr.json", text.lower(), market) == both
    reply = f'{{"dataset": "mFRRCapacityMarket", "records": {text}}}'
    assert read(tmp_path / "afrr.json", reply, market) == both
    with pytest.raises(InputError, match="--column afrr_up_price=UpPriceEUR"):
        read(tmp_path / "prices.json", text, market)
    columns = {"mfrr_up_price": "UpPriceEUR", "mfrr_down_price": "DownPriceEUR"}
    assert read(tmp_path / "prices.json", text, market, columns=columns) == both


def test_another_fcr_auction_can_be_chosen(tmp_path):
    text, market = download("FcrNdDK2", "DK2"), selling("DK2", "fcr_n")
    assert read(tmp_path / "a", text, market)["fcr_n_price"] == [10.125] * 3
    total = read(tmp_path / "a", text, market, where={"AuctionType": "Total"})
    assert total["fcr_d_down_price"] == [31.125] * 3


def nordic_fcr(*rows):
    header = "HourUTC;PriceArea;ProductName;AuctionType;PriceTotalEUR\n"
    return header + "".join(
        f"2025-10-26 {at};DK2;FCR-N;{auction};{eur}\n" for at, auction, eur in rows
    )


def test_fcr_auctions_under_their_old_names_and_a_file_that_lacks_its_own(tmp_path):
    market = MarketRules(area="DK2", interval_minutes=60)
    late = ("05:00", "D-1", 6)
    assert read(tmp_path / "a", nordic_fcr(("05:00", "D-2", 5), late), market)["fcr_n_price"] == [5]
    with pytest.raises(InputError, match="--where 'AuctionType=D-1'"):
        read(tmp_path / "a", nordic_fcr(late), market)
    chosen = read(tmp_path / "a", nordic_fcr(late), market, where={"AuctionType": "D-1"})
    assert chosen["fcr_n_price"] == [6]


def test_fcr_prices_of_the_hour_that_comes_twice(tmp_path):
    text = nordic_fcr(
        *((at, "D-1 early", n) for n, at in enumerate(("01:00", "01:01", "02:00"), 5))
    )
    assert read(tmp_path / "a", text, selling("DK2", "fcr_n"))["fcr_n_price"] == [5, 6, 7]


@pytest.mark.parametrize(
    ("unit", "factor"),
    [
        *[(unit, 1) for unit in ("", "(EUR/MW/h)", "[€/MW]", "(EUR per MW and hour)", "(EUR/MWh)")],
        *[("(DKK/MW)", 0.125), ("(EUR/kW/h)", 1000), ("(ct/kW)", 10)],
    ],
)
@pytest.mark.parametrize("general", [None, "c/kWh"])
def test_a_capacity_price_is_per_mw_and_hour_however_low(tmp_path, unit, factor, general):
    text = table_text(f"afrr_up_price {unit}", *[0.125] * 3)
    settings = {"exchange_rates": {"DKK": 0.125}, "price_unit": general}
    found = read(tmp_path / "a", text, selling("DK1", "afrr_up"), **settings)
    assert found == {"afrr_up_price": [0.125 * factor] * 3}


def test_a_price_for_a_whole_block_is_refused(tmp_path):
    with pytest.raises(InputError, match="not per MW and hour"):
        read(tmp_path / "a", table_text("fcr_price (EUR/MW/4h)", 40), selling("DK1", "fcr"))


@pytest.mark.parametrize("kind", ["afrr", "mfrr"])
def test_real_downloads(shared, kind):
    path = shared / f"samples/energinet-{kind}-capacity.csv"
    rows = list(csv.DictReader(path.read_text().splitlines()))
    table = load_tables([path], PLANT, MarketRules(), InputSettings()).table
    assert iso(table.start_s) == rows[0]["TimeUTC"].replace(" ", "T") + "Z"
    assert {name: listed(values) for name, values in table.columns.items()} == {
        f"{kind}_{way.lower()}_price": [float(row[f"{way}PriceEUR"]) for row in rows]
        for way in ("Up", "Down")
    }

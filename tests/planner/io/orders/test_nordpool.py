"""Nord Pool's orders, from an auction's record or a table of contracts."""

import json
import re
from datetime import date
from types import SimpleNamespace

import numpy as np
import pytest

from planner.errors import InputError
from planner.io.orders.nordpool import nordpool_orders
from planner.io.orders.settings import BidSettings
from planner.model.market import MarketRules
from planner.model.plant import Grid
from planner.model.rule import DispatchBands
from planner.times import iso
from planner.trading.orders import Block, Curves, ExchangeOrders
from planner.trading.plan import Schedule

DAY = date(2026, 10, 25)  # 25 hours
HOURLY = MarketRules(area="DK1", interval_minutes=60)
START_S, END_S = HOURLY.day_span_s(DAY)


def listing(minutes, every=None, name="C"):
    starts_s = range(START_S, END_S, 60 * (every or minutes))
    return [
        {
            "id": f"{name}{minutes}-{n}",
            "deliveryStart": iso(s),
            "deliveryEnd": iso(s + 60 * minutes),
        }
        for n, s in enumerate(starts_s)
    ]


def record(contracts=None, **changes):
    contracts = listing(15) + listing(30) + listing(60) if contracts is None else contracts
    return {
        "id": "A-1",
        "state": "Open",
        "closeForBidding": iso(HOURLY.day_ahead(DAY).gate_s),
        "currencies": [
            {"currencyCode": "DKK", "minPrice": -3800, "maxPrice": 37000},
            {"currencyCode": "EUR", "minPrice": -500, "maxPrice": 5000},
        ],
        "contracts": [
            {"areaCode": "SE3", "contracts": listing(15, name="S")},
            {"areaCode": "DK1", "contracts": contracts},
        ],
    } | changes


def table(contracts, ends=True):
    rows = (f"{c['deliveryStart']},{c['deliveryEnd'] * ends},{c['id']},A-1\n" for c in contracts)
    return "time,end,contract_id,auction_id\n" + "".join(rows)


@pytest.fixture
def orders_for(tmp_path):
    def orders_for(contracts, market=HOURLY, orders=None, grid=None):
        path = tmp_path / "auction"
        path.write_text(contracts if isinstance(contracts, str) else json.dumps(contracts))
        bands = DispatchBands.idle(np.full((END_S - START_S) // market.step_s, 37.1))
        schedule = Schedule(START_S, market.step_s, bands, None, bands)
        plan = SimpleNamespace(schedule=schedule, orders=orders)
        settings = BidSettings(contracts_file=path, portfolio="P", area_code="DK1")
        made = nordpool_orders(plan, DAY, market, settings, "a comment", grid)
        return json.loads(json.dumps(made))

    return orders_for


@pytest.mark.parametrize(
    ("minutes", "contracts", "chosen"),
    [
        (15, record(), 15),
        (30, record(), 30),
        (60, record(), 60),
        (60, record(listing(15) + listing(60)[1:]), 15),
        (60, record(listing(60) + listing(15, every=60)), 60),
        (60, record() | {"contracts": listing(30)}, 30),
        (60, table(listing(15) + listing(60)), 60),
        (60, table(listing(15) * 2, ends=False), 15),
        (60, re.sub(r'"(\w)(\w+":)', lambda m: f'"{m[1].upper()}{m[2]}', json.dumps(record())), 60),
    ],
    ids=lambda value: value if isinstance(value, int) else "",
)
def test_one_length_covers_the_day_and_sells_all_of_it(orders_for, minutes, contracts, chosen):
    (order,) = orders_for(contracts, MarketRules(interval_minutes=minutes)).values()
    assert (order["auctionId"], order["portfolio"], order["areaCode"]) == ("A-1", "P", "DK1")
    assert [c["contractId"] for c in order["curves"]] == [c["id"] for c in listing(chosen)]
    sold_mwh = -sum(c["curvePoints"][0]["volume"] for c in order["curves"]) * chosen / 60
    assert sold_mwh == pytest.approx(37.1 * 25)


def test_curves_reach_the_records_own_price_limits(orders_for):
    def limits(contracts, currency):
        order = orders_for(contracts, MarketRules(currency=currency))["nordpool.json"]
        return [point["price"] for point in order["curves"][0]["curvePoints"]]

    assert limits(record(), "EUR") == [-500, 5000]
    assert limits(record(), "DKK") == [-3800, 37000]
    assert limits(table(listing(60)), "EUR") == [-600, 4000]
    with pytest.raises(InputError, match="takes orders in DKK, EUR"):
        limits(record(), "SEK")
    with pytest.raises(InputError, match="min_price and max_price"):
        limits(table(listing(60)), "DKK")


def test_an_intraday_auction_of_the_same_day_is_passed_over(orders_for):
    intraday = record(id="IDA-1", closeForBidding=iso(HOURLY.day_ahead(DAY).gate_s + 3 * 3600))
    assert orders_for([intraday, record()])["nordpool.json"]["auctionId"] == "A-1"
    with pytest.raises(InputError, match="no contract for 25 intervals"):
        orders_for([intraday])


@pytest.mark.parametrize(
    ("contracts", "message"),
    [
        (table(listing(15, every=60)), "no contract for 75 intervals, first 2026-10-24T22:15"),
        (record(listing(15)[:-1]), "no contract for 1 intervals, first 2026-10-25T22:45"),
        (record(listing(15)[:48] + listing(60)[12:]), "one length must cover the whole day"),
        (record(listing(120)), "120 minutes, which cannot carry bids of 60"),
        (table(listing(15) + listing(60), ends=False), "C15-0, C60-0 for 2026-10-24T22:00"),
        ([record(), record(id="A-2")], "auctions A-1, A-2"),
        (table(listing(60)).replace("C60-24", "C60-0"), "the same contract id"),
        (table(listing(60)).replace("Z,", ","), "row 2: write"),
        (table(listing(0, every=60)), "row 2: its end is not after its start"),
        (json.dumps(record()).replace("DK1", "DK2"), "for DK2, SE3, and none for DK1"),
        (json.dumps(record())[:-50], "not a whole record"),
        (json.dumps(record()).replace("deliveryEnd", "x"), "contracts.0.contracts.0.deliveryEnd"),
        (json.dumps(record()).replace("5000", "NaN"), "currencies.1.maxPrice"),
        (json.dumps(record()).replace("5000", "-500"), "must be below maxPrice"),
        ('{"contracts": ' + "[" * 5000, "not a whole record"),
        (table(listing(60)).replace("C60-3", "C60\u20133"), "row 5: the id .* has odd characters"),
        ("", "needs the columns"),
    ],
    ids=lambda value: "",
)
def test_contracts_that_cannot_carry_the_day_are_refused(orders_for, contracts, message):
    with pytest.raises(InputError, match=message):
        orders_for(contracts)


def group(*offers):
    curves = Curves(np.r_[-20.0, np.zeros(24)], np.r_[11.5, np.zeros(24)], 0)
    blocks = (Block(price, np.r_[mw, np.zeros(25 - len(mw))], None, None) for price, mw in offers)
    return ExchangeOrders(curves, curves, tuple(blocks))


def test_a_curve_steps_at_the_floor_and_a_sale_is_negative(orders_for):
    orders = orders_for(record(), orders=group())
    assert list(orders) == ["nordpool.json"]
    stepped, flat = (
        [(point["price"], point["volume"]) for point in curve["curvePoints"]]
        for curve in orders["nordpool.json"]["curves"][:2]
    )
    assert stepped == [(-500, 20), (-0.01, 20), (0, -11.5), (5000, -11.5)]
    assert flat == [(-500, 0), (5000, 0)]


def test_blocks_are_profiles_in_one_exclusive_group(orders_for):
    offers = group((-312.5, [0, 20, 0, 40]), (-100, []), (-200, [5]))
    order = orders_for(record(listing(30)), orders=offers)["nordpool-blocks.json"]
    assert (order["auctionId"], order["portfolio"], order["areaCode"]) == ("A-1", "P", "DK1")
    first, last = order["blocks"]
    volumes = enumerate([-20, -20, 0, 0, -40, -40], 2)
    assert first == {
        "name": "block-0",
        "exclusiveGroup": "battery-2026-10-25",
        "price": -312.5,
        "minimumAcceptanceRatio": 1,
        "periods": [{"contractId": f"C30-{n}", "volume": volume} for n, volume in volumes],
    }
    assert (last["name"], last["exclusiveGroup"]) == ("block-2", first["exclusiveGroup"])


def portfolio(currency="EUR", **area):
    return record(
        portfolios=[{"name": "P", "currency": currency, "areas": [{"code": "DK1"} | area]}]
    )


def test_a_portfolios_terms_are_all_held_against_the_orders(orders_for):
    terms = portfolio("DKK", curveMaxVolumeLimit=0, auctionTradingResolution=3600)
    with pytest.raises(InputError, match=r"in DKK.*contracts of 60 minutes.*limits are -inf and 0"):
        orders_for(terms, MarketRules(interval_minutes=15), group())
    (order,) = orders_for(portfolio(auctionTradingResolution=900)).values()
    assert len(order["curves"]) == 100


def test_orders_stay_within_the_grid_connection_with_any_block(orders_for):
    offers = group((-200, [5]))
    assert orders_for(record(), orders=offers, grid=Grid(export_mw=16.5, import_mw=20))
    with pytest.raises(InputError, match=r"can sell 16\.5 MW.*can buy 20 MW"):
        orders_for(record(), orders=offers, grid=Grid(export_mw=16, import_mw=19))


def test_a_block_that_the_auction_would_refuse_takes_its_curves_with_it(orders_for):
    with pytest.raises(InputError, match="min_price = -500"):
        orders_for(record(), orders=group((-550, [5])))

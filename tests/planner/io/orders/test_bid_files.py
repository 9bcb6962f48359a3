"""Bids as files."""

import csv
import json
from datetime import date
from types import SimpleNamespace

import numpy as np
import pytest

from planner.io.orders.files import write_bids
from planner.io.orders.settings import BidSettings
from planner.model.market import MarketRules
from planner.model.rule import DispatchBands
from planner.times import iso
from planner.trading.plan import Schedule
from tests.support.table_files import Files

DAY = date(2026, 10, 25)  # 25 hours
MARKET = MarketRules()
START_S, END_S = MARKET.day_span_s(DAY)
BIDS_MW = [12.3000000001, -5, -0.0, 7.26, *[40] * 21]
ROUNDED_MW = [12.3, -5, 0, 7.3, *[40] * 21]


def write(folder, bids_mw=BIDS_MW, contracts=None, kind="on-time", market=MARKET):
    order = {}
    if contracts is not None:
        (folder / "contracts.csv").write_text(contracts)
        order = {"contracts_file": folder / "contracts.csv", "portfolio": "P", "area_code": "DK1"}
    bands = DispatchBands.idle(np.array([*bids_mw, 99.0]))  # the plan runs on into the next day
    plan = SimpleNamespace(
        strategy="adaptive", schedule=Schedule(START_S, 3600, bands, None, bands)
    )
    settings = BidSettings(folder=folder / "bids", **order)
    return write_bids(plan, DAY, market=market, settings=settings, site_name="=Høj", kind=kind)


def contracts(step_s=3600):
    rows = (f"{iso(t)};C-{n};A-1\n" for n, t in enumerate(range(START_S, END_S, step_s), 1))
    return "Time;Contract ID;Auction ID\n" + "".join(rows)


def test_csv_and_json_hold_the_day_in_whole_lots(tmp_path):
    (csv_path, json_path), warnings = write(tmp_path, kind="fallback")
    rows, document = (
        [*csv.DictReader(csv_path.read_text().splitlines())],
        json.loads(json_path.read_bytes()),
    )
    assert (csv_path.name, warnings) == ("2026-10-25.csv", ())
    assert [row["bid_mw"] for row in rows] == [str(float(mw)) for mw in ROUNDED_MW]
    assert [bid["bid_mw"] for bid in document["bids"]] == ROUNDED_MW
    assert [row["local_time"][11:] for row in rows[2:4]] == ["02:00+02:00", "02:00+01:00"]
    assert (document["site"], document["kind"], rows[0]["kind"]) == ("=Høj", "fallback", "fallback")


def test_the_csv_renamed_is_a_table_of_accepted_volumes(tmp_path):
    text = write(tmp_path).paths[0].read_text().replace("bid_mw", "accepted_mw")
    loaded = Files(tmp_path).load(text)
    assert loaded.table.column("accepted_mw", START_S, END_S).tolist() == ROUNDED_MW
    assert not loaded.warnings


def test_writing_again_touches_nothing(tmp_path):
    paths = write(tmp_path, contracts=contracts()).paths
    before = [path.stat().st_ino for path in paths]
    assert write(tmp_path, contracts=contracts()).paths == paths
    assert [path.stat().st_ino for path in paths] == before
    assert set((tmp_path / "bids").iterdir()) == set(paths)


@pytest.mark.parametrize("per_hour", [1, 4])
def test_the_order_sells_at_any_price(tmp_path, per_hour):
    order = json.loads(write(tmp_path, contracts=contracts(3600 // per_hour)).paths[2].read_bytes())
    assert (order["auctionId"], order["portfolio"], order["areaCode"]) == ("A-1", "P", "DK1")
    assert order["curves"][0] == {
        "contractId": "C-1",
        "curvePoints": [{"price": -600, "volume": -12.3}, {"price": 4000, "volume": -12.3}],
    }
    volumes = [curve["curvePoints"][1]["volume"] for curve in order["curves"]]
    assert volumes == (-np.repeat(ROUNDED_MW, per_hour)).tolist()


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (contracts().replace("C-25", ""), "no contract for 1 intervals, first 2026-10-25T22:00"),
        (contracts(900).replace("C-7;", ";"), "no contract for 1 intervals"),
        (contracts().replace("C-25;A-1", "C-25;A-2"), "auctions A-1, A-2"),
        (contracts().replace("C-25", "C-24"), "the same contract id"),
        (contracts().replace("Z;", ";"), "row 2: write"),
        ("", "needs the columns"),
    ],
)
def test_a_fault_in_the_contracts_costs_the_order_alone(tmp_path, text, message):
    paths, warnings = write(tmp_path, contracts=text)
    assert [path.suffix for path in paths if path.exists()] == [".csv", ".json"]
    assert message in warnings[0]


def test_price_limits_in_euros_are_not_used_for_kroner(tmp_path):
    paths, warnings = write(tmp_path, contracts=contracts(), market=MarketRules(currency="DKK"))
    assert len(paths) == 2 and "min_price and max_price" in warnings[0]


def test_an_order_outlives_its_contracts_but_not_its_bids(tmp_path):
    order = write(tmp_path, contracts=contracts()).paths[2]
    write(tmp_path, contracts="")
    assert order.exists()
    write(tmp_path, [1] * 25, contracts="")
    assert not order.exists()

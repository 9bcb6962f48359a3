"""Bids as files."""

import csv
import json
from datetime import date
from types import SimpleNamespace

import numpy as np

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


def write(folder, bids_mw=BIDS_MW, contracts=None, kind="on-time", market=MARKET, **how):
    order = {}
    if contracts is not None:
        (folder / "contracts.csv").write_text(contracts)
        order = {"contracts_file": folder / "contracts.csv", "portfolio": "P", "area_code": "DK1"}
    bands = DispatchBands.idle(np.array([*bids_mw, 99.0]))  # the plan runs on into the next day
    plan = SimpleNamespace(
        strategy="adaptive", orders=None, schedule=Schedule(START_S, 3600, bands, None, bands)
    )
    settings = BidSettings(folder=folder / "bids", **order)
    return write_bids(
        plan, DAY, market=market, settings=settings, site_name="=Høj", kind=kind, **how
    )


def contracts(step_s=3600):
    rows = (f"{iso(t)};C-{n};A-1\n" for n, t in enumerate(range(START_S, END_S, step_s), 1))
    return "Time;Contract ID;Auction ID\n" + "".join(rows)


def test_csv_and_json_hold_the_day_in_whole_lots(tmp_path):
    (csv_path, json_path), warnings, _ = write(tmp_path, kind="fallback")
    rows = [*csv.DictReader(csv_path.read_text().splitlines())]
    document = json.loads(json_path.read_bytes())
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


def test_the_order_is_written_beside_the_bids(tmp_path):
    order = json.loads(write(tmp_path, contracts=contracts(), revision=3).paths[2].read_bytes())
    assert order["comment"] == "Windkeel =Høj on-time revision 3"
    assert [curve["curvePoints"][1]["volume"] for curve in order["curves"]] == [
        -mw for mw in ROUNDED_MW
    ]


def test_a_fault_in_the_contracts_costs_the_order_alone(tmp_path):
    paths, warnings, _ = write(tmp_path, contracts="")
    assert [path.suffix for path in paths if path.exists()] == [".csv", ".json"]
    assert "needs the columns" in warnings[0]


def test_an_order_outlives_its_contracts_but_not_its_bids_and_nothing_is_lost(tmp_path):
    first = {path: path.read_bytes() for path in write(tmp_path, contracts=contracts()).paths}
    order = list(first)[2]
    assert not write(tmp_path, contracts="", replace=True).set_aside
    assert order.exists()
    copies = write(tmp_path, [1] * 25, contracts="", revision=2, replace=True).set_aside
    assert not order.exists()
    assert {copy.name: copy.read_bytes() for copy in copies} == {
        path.name.replace(".", ".r1.", 1): content for path, content in first.items()
    }


def test_two_files_of_one_revision_number_are_both_kept(tmp_path):
    for bid_mw in (1, 2, 3):
        write(tmp_path, [bid_mw] * 25, replace=True)
    kept = sorted(path.name for path in (tmp_path / "bids" / "earlier").glob("*.csv"))
    assert kept == ["2026-10-25.r1-2.csv", "2026-10-25.r1.csv"]


def test_unless_told_to_replace_an_order_that_differs_is_named_and_left(tmp_path):
    order = write(tmp_path, contracts=contracts()).paths[2]
    before = order.read_bytes()
    (warning,) = write(tmp_path, contracts=contracts().replace("A-1", "A-2")).warnings
    assert (order.name in warning, order.read_bytes()) == (True, before)

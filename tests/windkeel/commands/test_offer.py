"""`windkeel offer`, and the plan that follows it."""

import json
import os
from datetime import time

import pytest

from planner.io.writing import table_csv
from planner.model.knowledge import known_at
from tests.support.processes import windkeel
from tests.support.services import played, selling, table_for, write_run
from tests.support.studies import day

SETTINGS = selling()
TABLE = table_for(SETTINGS, 5)
DAY = day(4)


@pytest.fixture(scope="module")
def run():
    return played(SETTINGS, TABLE)


def test_it_offers_what_the_backtest_did_from_the_past_alone_and_the_plan_leaves_room(
    run, tmp_path
):
    config, table, *_ = write_run(tmp_path, SETTINGS, TABLE, run)
    market, bids = SETTINGS.market, tmp_path / "bids"
    morning_s = market.moment_s(day(3), time(7))
    table.write_text(table_csv(known_at(TABLE, market, morning_s)))
    common = (table, "--day", DAY, "--config", config, "--bids", bids, "--json")
    done = windkeel("offer", *common)
    offers = json.loads(done.stdout)["ancillary"]
    assert offers["afrr_up"]
    assert f"the gate for afrr_up on {DAY} has closed" in done.stderr
    assert json.loads((bids / f"{DAY}.afrr_up.json").read_text())["ancillary"] == {
        "afrr_up": offers["afrr_up"]
    }
    assert json.loads(windkeel("offer", *common).stdout)["ancillary"] == offers
    assert not (bids / "earlier").exists()

    assert "does not count" in windkeel("plan", *common).stderr
    for path in bids.glob("*.afrr_*.json"):
        os.utime(path, (morning_s, morning_s))
    offered_mw = {each["time"]: sum(mw for _, mw in each["steps"]) for each in offers["afrr_up"]}
    for row in json.loads(windkeel("plan", *common).stdout)["intervals"]:
        assert row["scheduled_mw"] <= 20 - offered_mw.get(row["time"], 0) + 1e-6


def test_it_says_what_is_missing(run, tmp_path):
    config, table, *_ = write_run(tmp_path, SETTINGS, TABLE, run)
    done = windkeel("offer", table, "--day", day(0), "--config", config, expect=2)
    assert "give past prices as afrr_up_price" in done.stderr
    config.write_text("".join(x for x in config.read_text().splitlines(True) if "ancil" not in x))
    done = windkeel("offer", table, "--day", DAY, "--config", config, expect=2)
    assert "add a section such as [ancillary.afrr_up]" in done.stderr

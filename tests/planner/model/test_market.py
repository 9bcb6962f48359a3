from datetime import date

import numpy as np
import pytest

from planner.model.columns import PRICE_COLUMNS
from planner.model.knowledge import known_at
from planner.model.ledger import ClosedInterval
from planner.model.market import MarketRules
from planner.model.plant import Grid
from planner.model.settling import settle_intervals
from planner.model.table import Table
from planner.times import iso, seconds
from tests.support.sites import make_settings


@pytest.mark.parametrize("minutes", [15, 30, 60])
@pytest.mark.parametrize(
    ("day", "hours"), [(date(2025, 3, 30), 23), (date(2025, 6, 1), 24), (date(2025, 10, 26), 25)]
)
def test_a_day_has_as_many_intervals_as_its_clock(day, hours, minutes):
    market = MarketRules(interval_minutes=minutes)
    start_s, end_s = market.day_span_s(day)
    assert (end_s - start_s) / market.step_s == hours * 60 / minutes


def test_bids_are_made_at_eleven_on_the_markets_clock():
    assert iso(MarketRules().day_ahead(date(2025, 3, 30)).bid_s) == "2025-03-29T10:00:00Z"
    assert iso(MarketRules().day_ahead(date(2025, 3, 31)).bid_s) == "2025-03-30T09:00:00Z"


def test_intervals_start_with_the_day_in_a_half_hour_zone():
    start_s = MarketRules(timezone="Asia/Kolkata").interval_start_s(seconds("2025-01-01T10:10:00Z"))
    assert iso(start_s) == "2025-01-01T09:30:00Z"


def test_bids_are_whole_lots_inside_the_grid_limits():
    bids = MarketRules(lot_mw=0.5).tradable(
        np.array([1.3, 99, -99]), Grid(export_mw=10.4, import_mw=2.9)
    )
    assert bids.tolist() == [1.5, 10, -2.5]


@pytest.mark.parametrize(("clock", "cleared_rows"), [("11:00", 24), ("12:59", 24), ("13:00", 48)])
def test_what_is_known_when(clock, cleared_rows):
    start_s = int(seconds("2025-01-01T00:00Z"))
    table = Table(
        start_s, 3600, dict.fromkeys(("wind_mw", "accepted_mw", *PRICE_COLUMNS), np.ones(72))
    )
    known = known_at(table, MarketRules(timezone="UTC"), seconds(f"2025-01-01T{clock}Z"))
    hour = int(clock[:2])
    assert {name: np.nansum(values) for name, values in known.columns.items()} == {
        "wind_mw": hour,
        **dict.fromkeys(("day_ahead", "accepted_mw"), cleared_rows),
        **dict.fromkeys(("up", "down", "imbalance"), hour - 1),
    }


PRICES = {"day_ahead": 50, "up": 80, "down": 30, "imbalance": 70}


@pytest.mark.parametrize(
    ("market", "wind_mw", "changes", "profit", "provisional"),
    [
        ({}, 45, {}, 50 * 40 + 30 * 7 - 6, False),
        ({}, 35, {}, 50 * 40 - 80 * 3 - 6, False),
        ({"settlement": "one-price"}, 45, {}, 50 * 40 + 70 * 7 - 6, False),
        ({"imbalance_fee_per_mwh": 2}, 45, {}, 50 * 40 + 28 * 7 - 6, False),
        ({"imbalance_fee_per_mwh": 2}, 35, {}, 50 * 40 - 82 * 3 - 6, False),
        ({"interval_minutes": 15}, 45, {}, (50 * 40 + 30 * 7 - 6) / 4, False),
        ({}, 45, {"down": np.nan}, 50 * 47 - 6, True),
        ({}, 45, {"accepted_mw": 10}, 50 * 10 + 30 * 37 - 6, False),
    ],
)
def test_settlement(market, wind_mw, changes, profit, provisional):
    market = MarketRules(**market)
    columns = {name: np.array([value], float) for name, value in (PRICES | changes).items()}
    interval = ClosedInterval(0, 40, wind_mw, wind_mw, 2, 2, 10, 40, wind_mw, 1)
    ledger = settle_intervals(
        [interval],
        Table(0, market.step_s, columns),
        market,
        make_settings(battery={"wear_cost_per_mwh": 3}).plant,
    )
    assert ledger.money.profit[0] == pytest.approx(profit)
    assert ledger.provisional[0] == provisional


def test_time_without_readings_counts_as_on_the_accepted_volume():
    columns = {n: np.array([v], float) for n, v in (PRICES | {"accepted_mw": 30}).items()}
    unseen = ClosedInterval(0, 0, 0, np.nan, 0, 0, np.nan, 0, 0, 0)
    ledger = settle_intervals(
        [unseen], Table(0, 3600, columns), MarketRules(), make_settings().plant
    )
    assert (ledger.money.profit[0], ledger.incomplete[0]) == (50 * 30, True)

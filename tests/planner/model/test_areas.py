"""Each area's present rules, and the warnings for rules that are not."""

from datetime import date, time

import numpy as np
import pytest
from pydantic import ValidationError

from planner.io.tables.areas import area_name, eic_code
from planner.model.areas import AREA_RULES
from planner.model.doubts import price_doubts, rule_doubts
from planner.model.market import MarketRules
from planner.model.table import Table
from planner.times import iso

SUMMER_DAY = date(2026, 7, 2)


@pytest.mark.parametrize("area", AREA_RULES)
def test_every_area_has_one_price_on_the_central_european_day(area):
    market = MarketRules(area=area.lower())
    minutes, currency, gate = (30, "GBP", "08:50") if area == "GB" else (15, "EUR", "10:00")
    assert (market.area, market.settlement) == (area, "one-price")
    assert (market.interval_minutes, market.currency) == (minutes, currency)
    assert iso(market.day_span_s(SUMMER_DAY)[0]) == "2026-07-01T22:00:00Z"
    assert iso(market.day_ahead(SUMMER_DAY).gate_s) == f"2026-07-01T{gate}:00Z"
    assert area_name(area) == area and eic_code(area)
    assert rule_doubts(market, {"[prices] area": area}) == []
    assert MarketRules(**dict(market)) == market


def test_keys_that_are_given_win_and_no_area_means_the_released_rules():
    market = MarketRules(area="DE", interval_minutes=60, currency="DKK")
    assert (market.area, market.settlement) == ("DE-LU", "one-price")
    assert (market.interval_minutes, market.currency) == (60, "DKK")
    assert (MarketRules().settlement, MarketRules().interval_minutes) == ("two-price", 60)
    assert rule_doubts(MarketRules(), {}) == []
    with pytest.raises(ValidationError, match="Choose from DK1"):
        MarketRules(area="Atlantis")


def subjects(doubts):
    return [doubt.split(" is ")[0] for doubt in doubts]


def test_an_old_config_is_doubted_by_the_area_of_its_prices():
    doubts = rule_doubts(MarketRules(), {"[prices] area": "DK2", "[inputs] area": "DK2"})
    assert subjects(doubts) == ["[market] settlement", "[market] interval_minutes"]
    assert 'set area = "DK2"' in doubts[0]
    assert rule_doubts(MarketRules(), {"[inputs] area": "ES"}) == []


def test_a_second_area_and_a_late_gate_are_doubted_and_an_early_gate_is_not():
    market = MarketRules(area="GB", gate_closure=time(11))
    doubts = rule_doubts(market, {"[inputs] area": "FR"})
    assert subjects(doubts) == ["[inputs] area", "[market] gate_closure"]
    assert rule_doubts(MarketRules(area="DK1", gate_closure=time(11, 45)), {}) == []


@pytest.mark.parametrize(
    ("zone", "area", "is_doubted"),
    [
        ("Europe/Helsinki", None, True),
        ("Europe/Lisbon", None, True),
        ("Europe/Tallinn", "EE", True),
        ("Etc/GMT-1", "DK1", True),
        ("Europe/Oslo", "FI", False),
        ("Europe/Madrid", None, False),
        ("America/Chicago", None, False),
    ],
)
def test_a_zone_that_gives_the_wrong_day_is_doubted(zone, area, is_doubted):
    doubts = rule_doubts(MarketRules(timezone=zone, area=area), {})
    assert subjects(doubts) == ["[market] timezone"] * is_doubted


DAY_AHEAD = np.full(48, 50.0)
SINGLE = DAY_AHEAD + 30 * np.sin(np.arange(48))
PRICES = {
    "single": {"up": SINGLE, "down": SINGLE},
    "french": {"up": 1.08 * SINGLE, "down": 0.92 * SINGLE},
    "dual": {"up": np.maximum(SINGLE, 50) - 0.03, "down": np.minimum(SINGLE, 50) + 0.03},
    "both": {"up": np.maximum(SINGLE, 50), "down": np.minimum(SINGLE, 50), "imbalance": SINGLE},
}


@pytest.mark.parametrize(
    ("settlement", "doubted"), [("two-price", ["single", "french"]), ("one-price", ["dual"])]
)
def test_prices_of_the_other_settlement_are_doubted_once_there_is_a_day(settlement, doubted):
    market = MarketRules(settlement=settlement)
    tables = {name: Table(0, 3600, {"day_ahead": DAY_AHEAD} | PRICES[name]) for name in PRICES}
    assert [name for name, table in tables.items() if price_doubts(table, market)] == doubted
    assert not any(price_doubts(table.window(0, 23 * 3600), market) for table in tables.values())


def test_prices_finer_than_the_interval_are_doubted():
    empty = Table(0, 3600, {})
    assert "every 15 minutes" in price_doubts(empty, MarketRules(), 900)[0]
    assert price_doubts(empty, MarketRules(area="DK1"), 3600) == []

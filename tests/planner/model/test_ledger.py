"""Closed intervals become money."""

import numpy as np
import pytest

from controller.core.site import SiteController
from planner.model.ledger import ClosedInterval
from planner.model.market import MarketRules
from planner.model.settling import settle_intervals
from planner.model.table import Table
from tests.support.sites import MIDNIGHT_S, make_settings, planned_site, read
from tests.support.trading import at, flat_table, hourly, work


def test_wear_is_charged_on_all_that_was_discharged_though_as_much_was_charged():
    settings = make_settings(controller={"stale_after_seconds": 3600})
    site = planned_site(settings)
    for after_s, power_mw in ((0, 0), (1800, 10), (3600, -10)):
        read(site, after_s, 50, power_mw=power_mw)
    prices = Table(MIDNIGHT_S, 3600, {"day_ahead": np.array([50.0])})
    ledger = settle_intervals(
        site.closed, prices, settings.market, settings.plant.with_battery(wear_cost_per_mwh=6)
    )
    assert (ledger.battery_mw[0], ledger.money.of("wear")[0]) == (0, -5 * 6)


PRICES = {"day_ahead": 50, "up": 60, "down": 30}
INTERVAL = ClosedInterval(MIDNIGHT_S, 40, 42, 42, 3, 3, 20, 38, 42, 1)


def settled(interval=INTERVAL, revenue_meter=True, **columns):
    table = hourly(**PRICES | columns)
    return settle_intervals(
        [interval], table, MarketRules(), make_settings().plant, revenue_meter=revenue_meter
    )


@pytest.mark.parametrize(("price", "paid", "provisional"), [(70, 70, False), (np.nan, 50, True)])
def test_an_intraday_trade_is_paid_its_own_price_and_moves_the_imbalance(price, paid, provisional):
    ledger = settled(intraday_mw=8, intraday=price)
    assert (ledger.day_ahead_mw, ledger.position_mw, ledger.provisional) == (40, 48, provisional)
    assert ledger.money.streams == {
        "day-ahead": 2000,
        "imbalance": -180,
        "wear": 0,
        "intraday": 8 * paid,
    }
    assert [*ledger.baseline.streams.values()] == [50 * 38, -4 * 60, 0, 8 * paid]


def test_the_meter_is_settled_and_the_baseline_bears_the_same_losses():
    ledger = settled(INTERVAL._replace(meter_mw=44))
    assert (ledger.money.of("imbalance"), ledger.baseline.of("imbalance")) == (4 * 30, 3 * 30)


@pytest.mark.parametrize(("revenue_meter", "output_mw"), [(True, 43), (False, 44)])
def test_a_revenue_meter_wins_over_the_readings_of_its_own_plant(revenue_meter, output_mw):
    assert (
        settled(INTERVAL._replace(meter_mw=44), revenue_meter, meter_mw=43).output_mw == output_mw
    )


def test_a_corrected_volume_moves_only_the_time_that_the_meter_missed():
    half_seen = INTERVAL._replace(coverage=0.5, meter_mw=44, meter_blind_share=0.25)
    ledger = settled(half_seen, accepted_mw=60)
    assert (ledger.wind_mw, ledger.output_mw) == (52, 49)


@pytest.mark.parametrize("seed", range(5))
def test_a_farm_with_no_battery_gains_nothing_whenever_its_volumes_come(seed):
    random = np.random.default_rng(seed)
    no_battery = {"min_mwh": 0, "max_mwh": 0, "charge_mw": 0, "discharge_mw": 0}
    settings = make_settings(battery=no_battery, controller={"stale_after_seconds": 3000})

    def volumes():
        names = ("accepted_mw", "intraday_mw", "meter_mw")
        given = np.where(random.random((3, 24)) < 0.6, random.uniform(-10, 90, (3, 24)), np.nan)
        return flat_table(**PRICES).overlaid(hourly(**dict(zip(names, given, strict=True))))

    site = SiteController(settings)
    site.desk.take_inputs(volumes())
    for hour in range(11):
        work(site, at(hour))
        read(site, 3600 * hour, random.uniform(0, 100))
    ledger = settle_intervals(
        site.closed, volumes(), settings.market, settings.plant, revenue_meter=True
    )
    assert len(ledger) == 10
    assert ledger.money.profit.tolist() == ledger.baseline.profit.tolist()

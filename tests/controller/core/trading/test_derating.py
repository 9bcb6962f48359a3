"""A limit that the battery reports counts for as long again as it has lasted."""

import numpy as np
import pytest

from controller.core.trading.jobs import RefreshJob
from tests.support.sites import alarm_codes, make_settings, planned_site, read
from tests.support.trading import TOMORROW, Desk, at, flat_table, work

PRICES = [10] * 6 + [50] * 12 + [200] * 4 + [50] * 2
TABLE = flat_table(day_ahead_forecast=PRICES, up_forecast=300, down_forecast=0)


def report(site, hours, energy_mwh=20, **battery):
    for minute in range(round(60 * hours[0]), round(60 * hours[1]) + 1, 10):
        read(site, 60 * minute, 50, energy_mwh=energy_mwh, power_mw=0, **battery)


def bid_after(hours, **battery):
    site = planned_site(make_settings(planner={"strategy": "deterministic"}))
    site.desk.take_inputs(TABLE)
    report(site, hours, **battery)
    work(site, at(11))
    return site


def battery_bids_mw(site):
    bids_mw = site.desk.bidding.plans[TOMORROW].plan.bid_mw - 50
    return bids_mw.min(), bids_mw.max()


@pytest.mark.parametrize(
    ("hours", "battery"),
    [
        ((11, 11), {"available": False}),
        ((9.5, 11), {"discharge_limit_mw": 5}),
        ((1, 11), {"charge_limit_mw": 0, "energy_mwh": 40}),
        ((1, 11), {"discharge_limit_mw": 2, "energy_mwh": 6}),
    ],
)
def test_a_passing_limit_or_that_of_a_full_or_empty_battery_leaves_the_bids_alone(hours, battery):
    assert battery_bids_mw(bid_after(hours, **battery)) == battery_bids_mw(bid_after((11, 11)))


def test_a_lasting_limit_is_bid_on_and_its_end_is_told_until_the_replan():
    site = bid_after((8, 11), discharge_limit_mw=5)
    assert battery_bids_mw(site)[1] == pytest.approx(5)
    assert "derating-ended" not in alarm_codes(site)
    report(site, (11.5, 11.5))
    work(site, at(11, 30))
    assert "derating-ended" in alarm_codes(site)
    site.desk.bidding.ask_to_replan(at(11, 31))
    work(site, at(11, 31))
    assert battery_bids_mw(site)[1] > 10
    assert "derating-ended" not in alarm_codes(site)


def test_the_loosest_of_a_varying_limit_counts():
    site = planned_site()
    site.desk.take_inputs(TABLE)
    for hours, limit_mw in (((7, 9.5), 3), ((9.7, 10), 12), ((10.2, 11), 6)):
        report(site, hours, discharge_limit_mw=limit_mw)
    assert work(site, at(11))[0].derated_mw == (np.inf, 12)


def test_a_refresh_expects_an_outage_to_last_as_long_again():
    site = planned_site()
    site.desk.take_inputs(TABLE)
    report(site, (2, 3), available=False)
    (refresh,) = (job for job in work(site, at(3)) if isinstance(job, RefreshJob))
    assert refresh.obligations.limits.highest_mw[3:6].tolist() == [0, 0, np.inf]


def test_a_derating_and_the_bids_that_count_on_it_outlive_a_restart(tmp_path):
    with Desk(tmp_path).give(TABLE) as desk:
        report(desk.site, (8, 10.5), available=False)
        desk.turn_to(at(10, 30))
    with Desk(tmp_path) as desk:
        report(desk.site, (11, 11), available=False)
        assert battery_bids_mw(desk.turn_to(at(11)).site) == (0, 0)
    with Desk(tmp_path) as desk:
        report(desk.site, (11.5, 11.5))
        assert "derating-ended" in alarm_codes(desk.turn_to(at(11, 30)).site)
        assert "derating-ended" not in alarm_codes(desk.turn_to(at(12)).site)

"""Which planning is due when."""

from datetime import date, datetime, timedelta

import numpy as np
import pytest

from controller.core.site import SiteController
from controller.core.trading.jobs import BidJob, RefreshJob
from controller.daemon.pacing import bid_trigger
from planner.model.table import Table
from sim.synthetic import generate_table
from tests.support.sites import DAY, MIDNIGHT_S, alarm_codes, make_settings, planned_site, read
from tests.support.trading import TOMORROW, at, work

SETTINGS = make_settings(planner={"strategy": "filter"})
MARKET = SETTINGS.market
LATE_START = "position-unconfirmed"


def site_with_forecasts(days, first_day=DAY):
    site = SiteController(SETTINGS)
    site.desk.take_inputs(generate_table(SETTINGS.plant, MARKET, first_day, days))
    return site


def test_a_start_at_midday_plans_the_rest_of_today_as_late_and_catches_up_tomorrow():
    site = site_with_forecasts(2)
    work(site, at(11, 5))
    today, tomorrow = site.desk.bidding.standing(at(11, 5))
    assert (today.kind, today.plan.schedule.start_s, len(today.plan.forecast)) == (
        "late",
        at(11),
        13,
    )
    assert (tomorrow.kind, len(tomorrow.plan.forecast)) == ("on-time", 24)


@pytest.mark.parametrize("first_day", [date(2025, 3, 28), date(2025, 10, 24)])
def test_across_a_clock_change_each_day_is_planned_once_and_each_interval_closed_once(first_day):
    site = site_with_forecasts(5, first_day)
    start_s, end_s = (MARKET.day_span_s(first_day + timedelta(days=n))[0] for n in (0, 4))
    made = {
        job.forecast.day: now_s
        for now_s in range(start_s, end_s + 1, 1800)
        for job in work(site, now_s)
        if isinstance(job, BidJob)
    }
    later_days = [first_day + timedelta(days=n) for n in range(1, 5)]
    assert made == {first_day: start_s} | {day: MARKET.day_ahead(day).bid_s for day in later_days}
    assert [interval.start_s for interval in site.closed] == list(range(start_s, end_s, 3600))

    moment = None
    for day in later_days:
        just_before = datetime.fromtimestamp(made[day] - 60, MARKET.zone)
        moment = bid_trigger(MARKET).get_next_fire_time(moment, just_before)
        assert moment.timestamp() == made[day]


def test_a_missing_forecast_is_retried_and_then_a_fallback_is_bid():
    site = site_with_forecasts(1)
    work(site, at(11))
    assert alarm_codes(site) == {"no-bids", LATE_START}
    assert work(site, at(11, 0, 29)) == []
    assert len(work(site, at(11, 49))) == 1
    assert TOMORROW not in site.desk.bidding.plans
    work(site, at(11, 49, 31))
    assert site.desk.bidding.plans[TOMORROW].kind == "fallback"
    assert alarm_codes(site) == {"fallback-bids", LATE_START}


def test_a_forecast_that_comes_in_time_is_planned_at_once():
    site = site_with_forecasts(1)
    work(site, at(11, 20))
    site.desk.take_inputs(generate_table(SETTINGS.plant, MARKET, DAY, 2))
    work(site, at(11, 20, 1))
    assert site.desk.bidding.plans[TOMORROW].kind == "on-time"
    assert alarm_codes(site) == {LATE_START}


def test_no_fallback_is_bid_once_the_gate_has_closed():
    site = site_with_forecasts(1)
    work(site, at(15))
    assert list(site.desk.bidding.plans) == [DAY]
    work(site, at(24))
    assert alarm_codes(site) == {"no-plan"}
    assert read(site, 24 * 3600, 50).reason == "no-plan"


def test_new_inputs_change_the_forecast_and_never_the_bids():
    site = site_with_forecasts(1)
    work(site, at(0))
    before = site.desk.bidding.plans[DAY].plan
    site.desk.take_inputs(generate_table(SETTINGS.plant, MARKET, DAY, 1, seed=9))
    work(site, at(1))
    after = site.desk.bidding.plans[DAY].plan
    assert after.schedule is before.schedule
    assert after.forecast.wind.mean_mw[5] != before.forecast.wind.mean_mw[5]


def test_reserves_are_refreshed_once_an_interval_and_when_the_battery_changes():
    site = site_with_forecasts(1)
    work(site, at(0))
    refreshes = []
    for after_s, battery in ((0, {}), (5, {}), (10, {"available": False}), (3600, {})):
        read(site, after_s, 50, **battery)
        refreshes.append(sum(isinstance(job, RefreshJob) for job in work(site, at(0, 0, after_s))))
    assert refreshes == [1, 0, 1, 1]


def test_a_refresh_steers_toward_the_accepted_volume_and_not_the_bid():
    site = SiteController(make_settings(planner={"strategy": "deterministic"}))
    table = generate_table(SETTINGS.plant, MARKET, DAY, 1)
    site.desk.take_inputs(
        table.overlaid(Table(MIDNIGHT_S, 3600, {"accepted_mw": np.full(24, 7.0)}))
    )
    read(site, 0, 50)
    work(site, at(0))
    assert 7 not in site.desk.bidding.plans[DAY].plan.schedule.bands.position_mw
    assert site.desk.bands.refreshed(at(0)).bands.position_mw.tolist() == [7] * 24


def test_tomorrow_is_bid_from_the_energy_expected_at_midnight():
    site = planned_site()  # whose plan ends the day with 20 MWh
    read(site, 11 * 3600, 50, energy_mwh=33)
    job = site.scheduler.next_job(site.plant_state(at(11)))
    assert (job.forecast.day, job.energy_mwh) == (TOMORROW, 20)

"""Planning that fails is told, is tried again, and leaves nothing stale in charge."""

import numpy as np

from controller.core.trading.jobs import ForecastJob, RefreshJob
from tests.support.sites import alarm_codes, make_settings, planned_site, read
from tests.support.trading import TOMORROW, at, flat_table, hourly, work

EVENING_PEAK = [20] * 18 + [120] * 3 + [20] * 3
MORNING_PEAK = [20] * 6 + [120] * 3 + [20] * 15


def fail_next(site, now_s):
    job = site.scheduler.next_job(site.plant_state(now_s))
    site.scheduler.fail(job, "the planning process ended", now_s, 0)
    return job


def test_a_failed_forecast_raises_an_alarm_and_is_made_again_after_a_wait():
    site = planned_site()
    site.desk.take_inputs(flat_table(wind_mw=30))
    assert isinstance(fail_next(site, at(1)), ForecastJob)
    assert work(site, at(1, 0, 29)) == []
    assert alarm_codes(site) == {"forecast-failed"}
    (job,) = work(site, at(1, 0, 30))
    assert site.desk.bidding.plans[job.day].plan.forecast.wind.mean_mw[5] == 30
    assert not alarm_codes(site)


def test_a_failed_refresh_is_made_again_within_its_interval():
    site = planned_site(make_settings(controller={"stale_after_seconds": 600}))
    site.desk.take_inputs(flat_table())
    work(site, at(1))
    read(site, 3600, 50)
    assert isinstance(fail_next(site, at(1)), RefreshJob)
    assert (work(site, at(1, 0, 10)), alarm_codes(site)) == ([], {"refresh-failed"})
    assert (len(work(site, at(1, 0, 30))), alarm_codes(site)) == (1, set())


def test_the_cleared_block_outranks_a_refresh_from_before_the_auction():
    site = planned_site(make_settings(bids={"order": "group"}))
    past = hourly(24 * 15, -24 * 14, day_ahead=EVENING_PEAK + MORNING_PEAK)
    table = past.overlaid(flat_table(day_ahead_forecast=EVENING_PEAK))
    site.desk.take_inputs(table.overlaid(hourly(24, 24, day_ahead=MORNING_PEAK)))
    read(site, 12 * 3600, 50)
    work(site, at(11))
    work(site, at(12))
    before = site.desk.bands.refreshed(at(12))
    assert before.end_s == at(48)

    read(site, 13 * 3600, 50)
    assert isinstance(fail_next(site, at(13)), RefreshJob)
    _, position = site.desk.book.positions(at(13))
    steered_mw = [site.desk.bands.at(at(24 + hour), at(13))[0].scheduled_mw for hour in range(24)]
    assert position.day_plan.day == TOMORROW
    assert steered_mw == position.plan.schedule.bands.scheduled_mw.tolist()
    assert np.abs(steered_mw - before.bands.scheduled_mw[-24:]).max() > 10
    assert site.desk.bands.refreshed(at(13)).end_s == at(24)  # today's result stands


def test_a_ceiling_moves_with_a_trade_before_the_next_refresh():
    site = planned_site(make_settings(wind={"curtailable": True}), ceiling=50, charge=0)
    site.desk.take_inputs(flat_table(up_forecast=60, down_forecast=-20))
    read(site, 0, 70)
    work(site, at(0))
    site.desk.take_inputs(flat_table(up_forecast=60, down_forecast=-20, intraday_mw=8))
    bands, baseline = site.desk.bands.at(at(0), at(0))
    assert (bands.ceiling_mw, baseline.ceiling_mw) == (58, 53)

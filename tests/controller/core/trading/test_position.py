"""What the plant owes, how sure that is, and what it hears of prices as they form."""

import numpy as np
import pytest

from controller.core.messages import PriceReading, RejectedError
from controller.core.site import SiteController
from controller.core.trading.jobs import RefreshJob
from planner.model.settling import settle_intervals
from tests.support.sites import alarm_codes, make_settings, planned_site, read
from tests.support.trading import TOMORROW, at, flat_table, hourly, work

EVENING_PEAK = [20] * 18 + [120] * 3 + [20] * 3
MORNING_PEAK = [20] * 6 + [120] * 3 + [20] * 15


def owed_mw(site, hour):
    return [float(bands.position_mw) for bands in site.desk.bands.at(at(hour), at(hour))]


@pytest.mark.parametrize("holds", [False, True])
def test_bids_made_after_the_gate_are_unconfirmed_until_their_volumes_are_given(holds):
    site = SiteController(make_settings(planner={"strategy": "filter", "hold_unconfirmed": holds}))
    site.desk.take_inputs(flat_table())
    work(site, at(8))
    setpoint = read(site, 8 * 3600, 40)
    assert alarm_codes(site) == {"position-unconfirmed"}
    assert (setpoint.reason, setpoint.battery_mw) == (
        ("position-unconfirmed", 0) if holds else ("rule", 10)
    )
    site.desk.take_inputs(flat_table().overlaid(hourly(9, accepted_mw=45)))
    work(site, at(8, 0, 1))
    assert read(site, 8 * 3600 + 1, 40).reason == "rule"
    assert "in 15 intervals" in site.alarms.standing[0].message
    site.desk.take_inputs(flat_table(accepted_mw=45))
    work(site, at(8, 0, 2))
    assert not alarm_codes(site)


def test_tomorrows_late_bids_are_unconfirmed_from_the_auctions_results():
    site = planned_site()
    site.desk.take_inputs(flat_table())
    work(site, at(12, 30))
    assert not alarm_codes(site)
    work(site, at(13))
    assert str(TOMORROW) in site.alarms.standing[0].message


def test_an_intraday_trade_is_owed_in_control_and_in_a_refresh_and_is_booked_once():
    settings = make_settings()
    site = planned_site(settings)
    site.sensors.pace_s = 3600
    table = flat_table(intraday_mw=6, intraday=70, day_ahead=50, up=60, down=40)
    site.desk.take_inputs(table)
    assert read(site, 0, 50).battery_mw == 6
    assert owed_mw(site, 0) == [56, 51]
    (refresh,) = (job for job in work(site, at(0)) if isinstance(job, RefreshJob))
    assert set(refresh.run().bands.position_mw) == {56}
    read(site, 3600, 50, energy_mwh=20 - 6 / 0.9)
    ledger = settle_intervals(site.closed, table, settings.market, settings.plant)
    assert (ledger.day_ahead_mw[0], ledger.position_mw[0], ledger.output_mw[0]) == (50, 56, 56)
    assert ledger.money.profit[0] == 50 * 50 + 6 * 70
    assert ledger.baseline.profit[0] == 45 * 50 + 6 * 70 - 1 * 60


@pytest.fixture
def grouped():
    """Tomorrow's orders have a block for an evening peak, and one for a morning's."""
    site = planned_site(make_settings(bids={"order": "group"}, planner={"hold_unconfirmed": True}))
    past = hourly(24 * 15, -24 * 14, day_ahead=EVENING_PEAK + MORNING_PEAK)
    site.table = past.overlaid(flat_table(day_ahead_forecast=EVENING_PEAK))
    site.desk.take_inputs(site.table)
    work(site, at(11))
    return site


def cleared(site, now_s, **columns):
    site.desk.take_inputs(site.table.overlaid(hourly(24, 24, **columns)))
    work(site, now_s)
    return next(each for each in site.desk.book.positions(now_s) if each.day_plan.day == TOMORROW)


@pytest.mark.parametrize(("prices", "hours"), [(EVENING_PEAK, (18, 21)), (MORNING_PEAK, (6, 9))])
def test_the_prices_choose_the_block_once_they_are_known(grouped, prices, hours):
    assert cleared(grouped, at(12, 59), day_ahead=prices).clearing.group == "open"
    position = cleared(grouped, at(13), day_ahead=prices)
    assert (position.clearing.group, position.unconfirmed_intervals(at(13))) == ("accepted", 0)
    assert position.plan.schedule.bands.scheduled_mw[slice(*hours)].sum() > 25


def test_orders_with_no_result_by_delivery_are_unconfirmed(grouped):
    work(grouped, at(23, 59))
    assert not alarm_codes(grouped)
    work(grouped, at(24))
    assert alarm_codes(grouped) == {"position-unconfirmed"}
    assert read(grouped, 24 * 3600, 50).reason == "position-unconfirmed"


def test_a_rejected_group_leaves_the_curves_volumes_and_an_alarm(grouped):
    curves_mw = grouped.desk.bidding.plans[TOMORROW].plan.orders.curves.high_mw
    position = cleared(grouped, at(24), day_ahead=EVENING_PEAK, accepted_mw=curves_mw)
    assert (position.clearing.group, alarm_codes(grouped)) == ("rejected", {"group-rejected"})
    assert [owed_mw(grouped, 24 + hour)[0] for hour in range(24)] == curves_mw.tolist()
    assert read(grouped, 24 * 3600, 50).reason == "rule"


def refreshed(site, after_s, *price):
    """The imbalance prices that a refresh at some seconds past 02:00 sees, if one is due."""
    now_s = at(2, 0, after_s)
    read(site, 7200 + after_s, 50)
    if price:
        site.observe(PriceReading(*price), now_s)
    jobs = [job for job in work(site, now_s) if isinstance(job, RefreshJob)]
    return jobs and np.nan_to_num(jobs[0].known.column("imbalance", at(0), at(3))).tolist()


def test_a_live_price_reaches_a_refresh_at_a_limited_rate_and_never_the_books():
    site = planned_site(make_settings(market={"settlement": "one-price"}))
    site.desk.take_inputs(flat_table(imbalance=30))
    assert refreshed(site, 0, at(0), 999) == [30, 0, 0]  # the published price wins
    assert not refreshed(site, 10, at(1), 200)
    assert not refreshed(site, 20, at(2), 300)
    assert refreshed(site, 30) == [30, 200, 300]
    assert not refreshed(site, 90, at(2), 300)
    assert refreshed(site, 91, at(2), None, -80, -80) == [30, 200, -80]
    assert set(site.desk.history.table.column("imbalance")) == {30}


@pytest.mark.parametrize(
    ("reading", "cause"),
    [
        (PriceReading(at(2, 5), 50), "bad-value"),
        (PriceReading(at(2)), "bad-value"),
        (PriceReading(at(2), up=50), "bad-value"),
        (PriceReading(at(2), 99_999), "out-of-range"),
        (PriceReading(at(3), 50), "clock-skew"),
        (PriceReading(at(-23), 50), "old"),
    ],
)
def test_a_live_price_that_cannot_be_right_is_rejected(reading, cause):
    with pytest.raises(RejectedError) as raised:
        planned_site().observe(reading, at(2, 10))
    assert raised.value.cause == cause

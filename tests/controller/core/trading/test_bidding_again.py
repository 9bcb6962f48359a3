"""Bids never change by themselves, and can be corrected until the gate."""

import pytest

from controller.core.messages import Command, RejectedError
from tests.support.sites import alarm_codes, make_settings, planned_site
from tests.support.trading import TOMORROW, at, flat_table, work

SETTINGS = make_settings(planner={"strategy": "deterministic"})


@pytest.fixture
def site():
    """Tomorrow is bid at 11:00, on a forecast of no wind."""
    site = planned_site(SETTINGS)
    site.desk.take_inputs(flat_table(wind_mw=0))
    work(site, at(11))
    return site


def bid(site):
    day_plan = site.desk.bidding.plans[TOMORROW]
    return day_plan.revision, round(day_plan.plan.schedule.bands.position_mw.mean())


def ask(site, now_s):
    site.observe(Command(now_s, "replan"), now_s)


def test_a_corrected_forecast_raises_an_alarm_and_is_bid_only_when_asked(site):
    site.desk.take_inputs(flat_table(wind_mw=40))
    work(site, at(11, 1))
    (alarm,) = site.alarms.standing
    assert (alarm.code, bid(site)) == ("forecast-changed", (1, 0))
    assert f"{TOMORROW} by 40.0 MW" in alarm.message
    ask(site, at(11, 2))
    work(site, at(11, 2))
    assert (bid(site), site.desk.bidding.replan.state, alarm_codes(site)) == (
        (2, 40),
        "done",
        set(),
    )


@pytest.mark.parametrize(("wind_mw", "hour"), [(4, 11), (40, 12)])
def test_a_small_change_or_one_after_the_gate_raises_no_alarm(site, wind_mw, hour):
    site.desk.take_inputs(flat_table(wind_mw=wind_mw))
    work(site, at(hour, 1))
    assert not alarm_codes(site)


@pytest.mark.parametrize("ending", ["taken back", "gate"])
def test_the_alarm_ends_when_there_is_nothing_left_to_do(site, ending):
    site.desk.take_inputs(flat_table(wind_mw=40))
    work(site, at(11, 1))
    if ending == "taken back":
        site.desk.take_inputs(flat_table(wind_mw=0))
    work(site, at(12) if ending == "gate" else at(11, 2))
    assert (alarm_codes(site), bid(site)) == (set(), (1, 0))


def test_a_driver_that_asks_for_no_review_gets_none(site):
    site.desk.take_inputs(flat_table(wind_mw=40))
    jobs = work(site, at(11, 1), review=False)
    assert {type(job).__name__ for job in jobs} == {"ForecastJob"}


@pytest.mark.parametrize(("now_s", "reason"), [(at(12), "closed at"), (at(33), "no bids yet")])
def test_outside_the_bidding_hour_a_replan_is_refused_with_its_reason(site, now_s, reason):
    with pytest.raises(RejectedError, match=reason):
        ask(site, now_s)
    work(site, now_s)
    assert (site.desk.bidding.replan.state, bid(site)) == ("refused", (1, 0))


def test_a_replan_that_ends_after_the_gate_is_not_bid(site):
    site.desk.take_inputs(flat_table(wind_mw=40))
    ask(site, at(11, 59, 59))
    job = site.scheduler.next_job(site.plant_state(at(11, 59, 59)))
    assert site.scheduler.complete(job, job.run(), at(12, 0, 1)) is None
    assert (site.desk.bidding.replan.state, bid(site)) == ("failed", (1, 0))


def test_a_replan_with_no_forecast_fails_once_and_the_bids_stand(site):
    site.desk.take_inputs(flat_table(days=1))
    ask(site, at(11, 55))
    work(site, at(11, 55))
    outcome = site.desk.bidding.replan
    assert (outcome.state, outcome.revision, alarm_codes(site)) == (
        "failed",
        1,
        {"forecast-failed"},
    )
    assert "no wind forecast" in outcome.detail


def test_a_request_during_a_replan_gets_a_plan_of_its_own(site):
    ask(site, at(11, 1))
    job = site.scheduler.next_job(site.plant_state(at(11, 1)))
    site.desk.take_inputs(flat_table(wind_mw=40))
    ask(site, at(11, 2))
    site.scheduler.complete(job, job.run(), at(11, 3))
    assert site.desk.bidding.replan.state == "pending"
    work(site, at(11, 3))
    assert (site.desk.bidding.replan.state, bid(site)[1]) == ("done", 40)


def test_a_fallback_gives_way_to_a_replan():
    site = planned_site(SETTINGS)
    work(site, at(11, 55))
    assert alarm_codes(site) == {"fallback-bids", "forecast-failed"}
    site.desk.take_inputs(flat_table(wind_mw=40))
    ask(site, at(11, 56))
    work(site, at(11, 56))
    assert (site.desk.bidding.plans[TOMORROW].kind, alarm_codes(site)) == ("on-time", set())

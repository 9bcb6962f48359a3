"""A decision sees only the forecasts that were issued before it."""

import numpy as np
import pytest

from planner.model.knowledge import as_issued, issues_made, known_at
from planner.model.market import MarketRules
from planner.times import DAY_S, HOUR_S, iso
from sim.backtest import run_backtest
from tests.support.table_files import PLANT, START_S, listed, table_text

UTC_DAYS = {"timezone": "UTC"}
MARKET = MarketRules(**UTC_DAYS)
BID_TIME_S = START_S - 13 * HOUR_S


def issues(header, *given, name="issue_time", minutes=60):
    """Each issue is when it was made, and its rows from START_S on."""
    return f"{name},time,{header}\n" + "".join(
        f"{iso(made_s)},{line}\n"
        for made_s, *rows in given
        for line in table_text(header, *rows, minutes=minutes).splitlines()[1:]
    )


def seen(table, now_s, name="forecast_mw"):
    return listed(as_issued(table, MARKET, now_s, START_S).column(name))


@pytest.mark.parametrize("name", ["issue_time", "Model run", "reference_time", "created_at"])
def test_each_moment_sees_the_newest_issue_before_it(files, name):
    text = issues("forecast_mw", (BID_TIME_S + 1, 20), (BID_TIME_S, 10, 11), name=name)
    table = files.load(text).table
    assert listed(table.columns["forecast_mw"]) == [20, 11]
    assert seen(table, BID_TIME_S - 1) == [None, None]
    assert seen(table, BID_TIME_S) == listed(
        known_at(table, MARKET, BID_TIME_S).column("forecast_mw")
    )
    assert (seen(table, BID_TIME_S), seen(table, BID_TIME_S + 1)) == ([10, 11], [20, 11])
    assert [issues_made(table, BID_TIME_S + s) for s in (-1, 0, 1)] == [0, 1, 2]


def test_history_stands_as_it_did_at_its_bid_time(files):
    table = files.load(issues("forecast_mw", (BID_TIME_S, 10), (START_S - 60, 20))).table
    later_s = START_S + 3 * DAY_S
    assert listed(known_at(table, MARKET, later_s).column("forecast_mw")) == [10]


def test_an_issue_is_resampled_and_mended_by_itself(files):
    early = (BID_TIME_S, "10,30", None, None, "40,20")
    table = files.load(issues("q10,q90", early, (START_S, "50,60")), step_s=1800).table
    assert seen(table, BID_TIME_S, "q10") == [10, 10, 16, 22, 24, 22, 20, 20]


def test_a_newer_point_forecast_ends_older_quantiles(files):
    text = issues("forecast_mw,q50", (BID_TIME_S, "10,11"), (START_S, "20,"))
    table = files.load(text).table
    assert (seen(table, BID_TIME_S, "q50"), seen(table, START_S, "q50")) == ([11], [None])


def test_a_forecast_with_no_issue_time_stands_until_one_is_issued(files):
    dated, undated = issues("forecast_mw", (START_S, 20)), table_text("forecast_mw", 5, 6)
    table = files.load(dated, undated).table
    assert (seen(table, BID_TIME_S), seen(table, START_S)) == ([5, 6], [20, 6])
    assert seen(table.window(START_S + HOUR_S, START_S + 2 * HOUR_S), START_S) == [6]


def test_a_time_of_saving_is_no_issue_time(files):
    saved = issues("forecast_mw", (START_S + DAY_S, 10, 11), name="updated")
    assert seen(files.load(saved).table, BID_TIME_S) == [10, 11]


def test_the_last_revision_of_an_outcome_counts(files):
    table = files.load(issues("imbalance", (START_S + DAY_S, 55), (START_S + HOUR_S, 50))).table
    assert listed(table.columns["imbalance"]) == [55] and not table.issues


def test_turbines_are_added_within_each_issue(files):
    north, south = (
        issues("site,forecast_mw", (BID_TIME_S, f"{site},{mw}"), (START_S, f"{site},{2 * mw}"))
        for site, mw in (("north", 3), ("south", 4))
    )
    table = files.load(north + south, sum=True).table
    assert (seen(table, BID_TIME_S), seen(table, START_S)) == ([7], [14])


def test_a_backtest_bids_on_no_later_issue(files):
    outcomes = table_text(
        "wind_mw,day_ahead,up,down", *(f"{40 + h % 3},50,60,40" for h in range(48))
    )
    first, second, late = ([f"{mw - 1},{mw + 1}"] * 48 for mw in (30, 45, 90))
    text = issues(
        "q10,q90",
        (BID_TIME_S, *first),
        (BID_TIME_S + DAY_S, *second),
        (BID_TIME_S + DAY_S + 60, *late),
    )
    table = files.load(outcomes, text, market=UTC_DAYS).table
    bid_mw = run_backtest(table, PLANT, MARKET, "wind-only").ledger.day_ahead_mw
    assert bid_mw == pytest.approx(np.repeat([30, 45], 24), abs=1)


def test_kinds_written_at_different_times_are_not_taken_for_issues(files):
    given = (BID_TIME_S, "north,3", "north,3"), (BID_TIME_S + 5, "south,4", "south,4")
    saved = issues("site,wind_mw", *given, name="updated")
    assert "--sum" in files.error(saved)
    assert files.column("wind_mw", saved, sum=True) == [7, 7]
    assert "choose one with --where" in files.warnings(issues("site,forecast_mw", *given))


def test_an_issue_column_of_another_name_is_asked_about(files):
    text = issues("forecast_mw", (BID_TIME_S, 1, 2), (START_S, 3, 4), name="Stand")
    assert "--column 'issue_time=Stand'" in files.error(text)
    assert seen(files.load(text, columns={"issue_time": "Stand"}).table, BID_TIME_S) == [1, 2]

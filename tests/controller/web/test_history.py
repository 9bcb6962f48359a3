"""The history and the last minutes, from a daemon through its store to the API."""

import asyncio
import sqlite3
from contextlib import closing

import pytest

from controller.core.journal import Event
from controller.core.messages import Command, MeterReading
from controller.store import events
from planner.times import iso


def history(stage, query=""):
    """Each event, with its times as seconds past midnight."""
    clock = {iso(stage.midnight_s + after_s): after_s for after_s in range(4000)} | {None: None}
    return [
        (each["kind"], each["code"], clock[each["since"]], clock[each["until"]], each["times"])
        for each in stage.client.get(f"/api/events?{query}").json()["events"]
    ]


def step(stage, after_s, wind_mw=65, *others):
    stage.now_s = stage.midnight_s + after_s
    stage.read(wind_mw, *others)
    stage.publish()


def save(stage):
    asyncio.run(stage.daemon.persistence.save())


@pytest.fixture
def stage(serve):
    """A site on the wall clock's terms, where a reading counts for 30 s."""
    stage = serve()
    stage.restart()
    step(stage, 1)
    return stage


def test_an_alarm_that_came_and_went_between_snapshots_is_in_the_history(stage):
    for after_s, message in ((10, "over"), (11, None), (20, "over"), (21, None)):
        stage.site.alarms.update("export-limit", message, stage.midnight_s + after_s)
    step(stage, 25)
    assert history(stage) == [("alarm", "export-limit", 10, 21, 2)]


@pytest.mark.parametrize("ending", ["died", "stopped"])
def test_a_restart_keeps_the_history_and_ends_what_stood(stage, ending):
    step(stage, 10, 65, Command(stage.midnight_s + 10, "pause"))
    stage.site.alarms.update("refresh-failed", "pr\udcf8ve.csv", stage.now_s + 2)
    step(stage, 20)
    if ending == "stopped":
        stage.site.setpoint = stage.site.setpoint._replace(reason="shutdown")
    save(stage)

    stage.now_s += 100
    stage.restart()
    step(stage, 121)
    save(stage)
    assert history(stage) == [
        ("setpoint", "paused", 121, None, 1),
        ("daemon", ending, 20, 120, 1),
        ("alarm", "refresh-failed", 12, 20, 1),
        ("setpoint", "paused", 10, 20, 1),
    ]
    assert history(stage, "kind=daemon&kind=alarm&count=1") == [("daemon", ending, 20, 120, 1)]
    assert history(stage, f"until={iso(stage.midnight_s + 11)}") == [
        ("setpoint", "paused", 10, 20, 1)
    ]
    more = [stage.client.get(f"/api/events?count={count}").json()["has_more"] for count in (3, 4)]
    assert more == [True, False]
    wind = stage.client.get("/api/recent").json()["wind_mw"]
    assert wind[-3:] == [[799, 65], [829, None], [900, 65]]


def test_events_outlast_a_failing_store_and_leave_its_queue_to_the_ledger(stage):
    store = stage.daemon.persistence.store
    save(stage)
    store.trouble = "the disk is full"
    for after_s in range(2, 200):
        stage.site.alarms.update("clock", "back" if after_s % 2 else None, stage.now_s)
        step(stage, after_s)
    assert not store._waiting
    store.trouble = None
    step(stage, 200)
    save(stage)
    with closing(sqlite3.connect(stage.settings.storage.path)) as connection:
        stored = events.load_events(connection, ["alarm"], stage.now_s, 10)
    assert [(event.code, event.times) for event in stored] == [("store", 1), ("clock", 99)]


def test_without_a_store_this_runs_events_are_still_given(stage):
    stage.daemon.transport.troubles["broker"] = "away"
    step(stage, 5)
    stage.settings.storage.path.unlink()
    assert history(stage) == [("alarm", "broker", 5, None, 1)]
    assert "there is no store" in stage.client.get("/api/events").json()["store_problem"]


def test_the_store_keeps_the_newest_of_each_kind_and_all_that_stand(stage, monkeypatch):
    monkeypatch.setattr(events, "MOST_EVENTS_OF_A_KIND", 3)
    written = [Event("alarm", 0, "store", "", 1), Event("idle", 0, "full", "")]
    written += [Event("idle", time_s, "empty", "", time_s) for time_s in range(1, 10)]
    with closing(sqlite3.connect(stage.settings.storage.path)) as connection:
        for _ in range(2):  # as the store's writer may
            events.save_events(connection, written)
        events.delete_old_events(connection)
        kept = events.load_events(connection, ["alarm", "idle"], 100, 100)
    assert [event.since_s for event in kept] == [0, 9, 8, 7, 0]


def test_the_last_minutes_have_each_reading_and_a_gap_where_none_counted(stage):
    for after_s in (*range(10, 500, 10), *range(600, 1001, 10)):
        meter = MeterReading(stage.midnight_s + after_s, 50)
        step(stage, after_s, 50 + after_s / 100, *[meter] * (after_s >= 990))
    recent = stage.client.get("/api/recent").json()
    assert (recent["start"], recent["end"]) == (iso(stage.now_s - 900), iso(stage.now_s))
    assert recent["wind_mw"][:2] == [[0, 51], [10, 51.1]]
    assert recent["wind_mw"][39:42] == [[390, 54.9], [420, None], [500, 56]]
    assert recent["setpoint_mw"][-1] == [900, round(stage.site.setpoint.battery_mw, 3)]
    assert (recent["meter_mw"], recent["position_mw"]) == ([[890, 50], [900, 50]], [[0, 50]])

"""What the API says of the status and of each day."""

import sqlite3
import threading
from contextlib import closing
from dataclasses import replace
from datetime import date

import pytest

from controller.snapshot import status_json
from controller.web import store_reader
from planner.io.orders.files import write_bids
from tests.controller.web.stage import HOUR_BASELINE, HOUR_PROFIT
from tests.support.sites import steady_plan

TODAY, TOMORROW = "/api/days/2025-06-10", "/api/days/2025-06-11"


def column(stage, path, name):
    return [interval[name] for interval in stage.client.get(path).json()["intervals"]]


def without_nulls(document):
    if isinstance(document, dict):
        return {key: without_nulls(value) for key, value in document.items() if value is not None}
    return document


def test_the_status_holds_all_of_the_mqtt_status(serve):
    stage = serve()
    stage.counters.rejected["wind", "not-json"] += 3
    stage.daemon.persistence.store.trouble = "the disk is full"
    stage.play(10)
    status = stage.client.get("/api/status").json()
    payload = without_nulls(status_json(stage.snapshot(), stage.settings))
    assert {key: without_nulls(status[key]) for key in payload} == payload
    assert (status["time"], status["today"]) == ("2025-06-10T08:00:00Z", "2025-06-10")
    assert (status["bid_mw"], status["setpoint"]["battery_mw"]) == (50, -10)
    assert status["auction"] == {
        "day": "2025-06-11",
        "bid_time": "2025-06-10T09:00:00Z",
        "gate_closure": "2025-06-10T10:00:00Z",
    }


def test_a_file_name_that_is_not_utf8_does_not_break_the_status(serve):
    stage = serve()
    name = b"pr\xf8ve.csv".decode(errors="surrogateescape")
    stage.site.alarms.update("no-plan", name, stage.now_s)
    stage.publish(positions=())
    assert stage.client.get("/api/status").json()["alarms"][0]["message"] == "pr?ve.csv"
    assert stage.client.get("/healthz").json()["problems"][0]["message"] == "pr?ve.csv"


def test_a_closed_interval_has_its_forecast_orders_outcome_and_money(serve):
    stage = serve()
    stage.play(5)
    assert without_nulls(stage.client.get(TODAY).json()["intervals"][1]) == {
        "time": "2025-06-09T23:00:00Z",
        "q10": 10,
        "q25": 25,
        "q50": 50,
        "q75": 75,
        "q90": 90,
        "bid_mw": 50,
        "intraday_mw": 0,
        "position_mw": 50,
        "firm": True,
        "scheduled_mw": 0,
        "charge_reserve_mw": 10,
        "discharge_reserve_mw": 10,
        "wind_mw": 65,
        "battery_mw": -10,
        "delivered_mw": 55,
        "coverage": 1,
        "expected_energy_mwh": 20,
        "energy_mwh": 38,
        "day_ahead_forecast": 50,
        "day_ahead": 50,
        "up": 70,
        "down": 30,
        "profit": HOUR_PROFIT,
        "baseline_profit": HOUR_BASELINE,
        "provisional": False,
    }


def test_nothing_is_shown_before_it_is_known(serve):
    stage = serve()
    stage.give_inputs(accepted_mw=50)
    stage.plan(1, bid=44)
    stage.play(12.75)
    assert column(stage, TODAY, "wind_mw") == [65] * 12 + [None] * 12
    assert column(stage, TODAY, "down") == [30] * 11 + [None] * 13
    assert column(stage, TODAY, "provisional") == [False] * 11 + [True] + [None] * 12
    assert column(stage, TODAY, "profit")[10:13] == [HOUR_PROFIT, 55 * 50, None]
    assert column(stage, TOMORROW, "day_ahead") == [None] * 24
    assert column(stage, TOMORROW, "bid_mw") == [44] * 24

    stage.play(0.25)
    assert column(stage, TODAY, "profit")[11] == HOUR_PROFIT
    assert column(stage, TOMORROW, "day_ahead") == [50] * 24
    assert column(stage, TOMORROW, "bid_mw") == [50] * 24


def test_a_store_that_is_ahead_of_the_clock_shows_no_future(serve):
    stage = serve()
    stage.play(10)
    stage.publish(now_s=stage.midnight_s + 3 * 3600)
    assert column(stage, TODAY, "wind_mw") == [65] * 3 + [None] * 21


def test_refreshed_reserves_replace_those_that_were_bid(serve):
    stage = serve()
    stage.play(6)
    whole = steady_plan(stage.market, charge=3).plan.schedule
    rest = {"bands": whole.bands[6:], "energy_mwh": whole.energy_mwh[6:]}
    stage.publish(schedule=replace(whole, start_s=stage.now_s, **rest))
    assert column(stage, TODAY, "charge_reserve_mw") == [10] * 6 + [3] * 18


def test_a_closed_interval_keeps_the_reserves_that_were_in_force(serve):
    stage = serve()
    stage.refresh(steady_plan(stage.market, charge=3).plan.schedule)
    stage.play(2)
    stage.publish(schedule=None)
    assert column(stage, TODAY, "charge_reserve_mw") == [3] * 2 + [10] * 22


def test_one_price_is_both_up_and_down(serve):
    stage = serve(market={"settlement": "one-price"})
    stage.play(3)
    assert column(stage, TODAY, "up")[:3] == column(stage, TODAY, "down")[:3] == [35, 35, None]


@pytest.mark.parametrize(("day", "hours"), [(date(2025, 3, 30), 23), (date(2025, 10, 26), 25)])
def test_a_clock_change_day_has_all_its_intervals(serve, day, hours):
    stage = serve(day=day, market={"interval_minutes": 15})
    stage.play(30)
    assert column(stage, f"/api/days/{day}", "wind_mw") == [65] * hours * 4
    assert stage.client.get("/api/days").json()["days"][1]["profit"] == hours * HOUR_PROFIT


def test_days_are_listed_newest_first_with_their_marks(serve):
    stage = serve()
    stage.plan(1)
    stage.play(26)
    stage.play(2, silent=True)
    second, first = stage.client.get("/api/days").json()["days"]
    assert first == {
        "day": "2025-06-10",
        "profit": 24 * HOUR_PROFIT,
        "baseline_profit": 24 * HOUR_BASELINE,
        "money": {"day-ahead": 24 * 50 * 50, "imbalance": 24 * 5 * 30},
        "provisional_intervals": 0,
        "incomplete_intervals": 0,
    }
    assert (second["provisional_intervals"], second["incomplete_intervals"]) == (1, 2)
    assert second == stage.client.get(TOMORROW).json()["total"]
    assert stage.client.get("/api/days?until=2025-06-10").json()["days"] == [first]
    assert stage.client.get("/api/days?count=1").json()["days"] == [second]


def test_the_download_is_the_bid_file_on_the_day_and_after_it(serve, tmp_path):
    stage = serve()
    day_plan = stage.plan(1, kind="fallback", bid=12.3)
    stage.play(12)
    folder = stage.settings.bids.model_copy(update={"folder": tmp_path})
    files = write_bids(
        day_plan.plan,
        day_plan.day,
        market=stage.market,
        settings=folder,
        site_name="",
        kind=day_plan.kind,
    )
    download = stage.client.get(f"{TOMORROW}/bids.csv")
    assert download.content == files.paths[0].read_bytes()
    assert download.headers["content-disposition"] == 'attachment; filename="2025-06-11.csv"'
    stage.play(48)
    assert stage.client.get(f"{TOMORROW}/bids.csv").content == download.content
    assert stage.client.get(TOMORROW).json()["plan"]["kind"] == "fallback"


def test_a_shadow_download_cannot_be_taken_for_the_real_bids(serve):
    download = serve(controller={"shadow": True}).client.get(f"{TODAY}/bids.csv")
    assert 'filename="shadow-2025-06-10.csv"' in download.headers["content-disposition"]


def test_bad_requests_are_refused_with_a_cause(serve):
    client = serve().client
    for path, code in {
        "/api/days/2025-06-12": 404,
        "/api/days/9999-12-31": 404,
        "/api/days/0001-01-01": 404,
        "/api/days?until=0001-01-01": 404,
        "/api/days/2025-02-30": 422,
        "/api/days/yesterday": 422,
        "/api/days?count=32": 422,
        "/api/days?count=0": 422,
        f"{TOMORROW}/bids.csv": 404,
        "/api/days/1971-01-01/bids.csv": 404,
        "/docs": 404,
        "/%2e%2e/app.py": 404,
        "/%00": 404,
    }.items():
        answer = client.get(path)
        assert (answer.status_code, bool(answer.json()["detail"])) == (code, True), path


def test_before_a_simulated_clock_starts_there_is_a_status_and_no_day(serve):
    stage = serve()
    stage.publish(now_s=None, setpoint=None, wind=None, battery=None, positions=())
    assert stage.client.get("/api/status").json()["today"] is None
    assert stage.client.get(TODAY).status_code == stage.client.get("/api/days").status_code == 503
    assert stage.client.get("/metrics").status_code == 200


def test_without_its_store_today_keeps_what_the_daemon_holds(serve):
    stage = serve()
    stage.play(5)
    stage.settings.storage.path.write_bytes(b"not a database" * 1000)
    today = stage.client.get(TODAY).json()
    assert "is damaged" in today["store_problem"]
    assert [today["intervals"][0][name] for name in ("bid_mw", "up", "wind_mw")] == [50, 70, None]
    assert "is damaged" in stage.client.get("/api/days").json()["store_problem"]
    assert stage.client.get(f"{TODAY}/bids.csv").status_code == 200
    assert stage.client.get("/api/days/2025-06-09/bids.csv").status_code == 503


def test_a_garbled_plan_is_a_store_problem(serve):
    stage = serve()
    stage.play(25)
    with closing(sqlite3.connect(stage.settings.storage.path)) as store, store:
        store.execute("UPDATE plans SET document = '{'")
    assert "a plan cannot be read" in stage.client.get(TODAY).json()["store_problem"]


def test_a_store_that_hangs_holds_up_nothing_else(serve, monkeypatch):
    stage, released = serve(), threading.Event()
    stage.play(5)
    monkeypatch.setattr(store_reader, "ANSWER_WITHIN_S", 0.05)
    monkeypatch.setattr(store_reader, "load_ledger", lambda *_: released.wait())
    try:
        assert "gave no answer" in stage.client.get(TODAY).json()["store_problem"]
        assert stage.client.get("/healthz").status_code == 200
    finally:
        released.set()

"""/healthz and /metrics, and that the alert rules and the manual agree with the code."""

import re

import pytest
import yaml
from prometheus_client.parser import text_string_to_metric_families

from controller.core.messages import Command
from controller.core.steering.wording import IDLE_CAUSES
from controller.web import access, app, connections, days, guard, status
from tests.controller.web.stage import SELLING
from tests.support.environment import ROOT

MANUAL = ROOT / "docs" / "operator-page.md"


def problems(stage):
    answer = stage.client.get("/healthz")
    codes = {problem["code"] for problem in answer.json()["problems"]}
    assert (answer.status_code, answer.json()["ok"]) == ((503, False) if codes else (200, True))
    return codes


def families(stage):
    return list(text_string_to_metric_families(stage.client.get("/metrics").text))


def samples(stage):
    """Each value, by its name and its labels other than the site."""
    return {
        (sample.name, *(text for label, text in sample.labels.items() if label != "site")): (
            sample.value
        )
        for family in families(stage)
        for sample in family.samples
    }


@pytest.fixture
def busy(serve):
    """A site with traffic, and an alarm."""
    stage = serve(site={"name": 'a "b" \\ ø'})
    stage.counters.rejected["wind", "not-json"] = 2
    stage.counters.setpoints = 9
    for seconds in (0.0005, 0.004, 3):
        stage.counters.time_answer(seconds)
    stage.daemon.persistence.store.trouble = "the disk is full"
    stage.play(10)
    return stage


def test_health_fails_for_each_way_in_which_control_stops(serve):
    stage = serve()
    assert problems(stage) == set()
    for changes, code in (
        ({"connected": False}, "broker"),
        ({"age_s": 11}, "stuck"),
        ({"positions": ()}, "no-plan"),
        ({"setpoint": None}, "no-setpoint"),
        ({"now_s": stage.site.setpoint.valid_until_s + 1}, "no-setpoint"),
        ({"now_s": None}, "no-setpoint"),
    ):
        stage.publish(**changes)
        assert problems(stage) == {code}, changes
    stage.play(1, silent=True)
    assert problems(stage) == {"wind-sensor", "battery-sensor"}
    stage.play(1)
    assert problems(stage) == set()


@pytest.mark.parametrize("code", ["delivery", "output", "takeover"])
def test_health_fails_while_setpoints_do_not_reach_the_plant(serve, code):
    stage = serve()
    for trouble, expected in (("refused", {code}), (None, set())):
        stage.daemon.transport.troubles[code] = trouble
        stage.publish()
        assert problems(stage) == expected


def test_health_fails_while_the_battery_waits_for_the_position(serve):
    stage = serve(planner={"hold_unconfirmed": True})
    stage.plan(0, kind="late", late_by_s=7200)
    stage.play(1)
    assert problems(stage) == {"position-unconfirmed"}


def test_health_fails_while_the_battery_waits_for_the_inputs(serve):
    stage = serve()
    stage.restart(has_inputs=False)
    stage.play(0.25)
    assert problems(stage) == {"reading-inputs"}


def test_a_pause_is_healthy_and_hides_no_problem(serve):
    stage = serve()
    stage.site.observe(Command(stage.now_s, "pause"), stage.now_s)
    stage.play(1)
    assert stage.site.setpoint.reason == "paused"
    assert problems(stage) == set()
    stage.play(1, silent=True)
    assert "wind-sensor" in problems(stage)


def test_an_alarm_that_does_not_stop_control_is_healthy(busy):
    assert problems(busy) == set()


def test_metrics_give_the_state(busy):
    expected = {
        ("windkeel_healthy",): 1,
        ("windkeel_paused",): 0,
        ("windkeel_alarm", "store"): 1,
        ("windkeel_wind_mw",): 65,
        ("windkeel_setpoint_mw",): -10,
        ("windkeel_energy_mwh",): 110,
        ("windkeel_reading_age_seconds", "wind"): 0,
        ("windkeel_bids_ready",): 0,
        ("windkeel_gate_closure_seconds",): 7200,
        ("windkeel_accepted_total", "wind"): 41,
        ("windkeel_rejected_total", "not-json", "wind"): 2,
        ("windkeel_setpoints_total",): 9,
        ("windkeel_answer_seconds_bucket", "0.001"): 1,
        ("windkeel_answer_seconds_bucket", "1.0"): 2,
        ("windkeel_answer_seconds_count",): 3,
    }
    assert samples(busy).items() >= expected.items()
    assert families(busy)[0].samples[0].labels["site"] == 'a "b" \\ ø'

    busy.plan(1)
    busy.play(1, silent=True)
    later = samples(busy)
    assert (later["windkeel_bids_ready",], later["windkeel_healthy",]) == (1, 0)
    assert later["windkeel_reading_age_seconds", "wind"] == 3600


def test_alert_rules_name_only_metrics_labels_and_alarms_that_exist(serve):
    busy = serve(**SELLING)
    busy.counters.rejected["wind", "not-json"] = 2
    busy.daemon.persistence.store.trouble = "the disk is full"
    busy.play(10)
    busy.plan(1, kind="fallback")
    busy.publish()
    labels = {"up": {"instance"}}
    for family in families(busy):
        labels |= {sample.name: set(sample.labels) for sample in family.samples}
    source = "".join(path.read_text() for path in (ROOT / "controller").rglob("*.py"))
    (group,) = yaml.safe_load((ROOT / "deploy" / "alerts.yml").read_text())["groups"]
    assert group["rules"]
    for rule in group["rules"]:
        named = re.findall(r"\bup\b|windkeel_\w+", rule["expr"])
        assert set(named) <= labels.keys(), rule["alert"]
        quoted = re.findall(r"\$labels\.(\w+)", rule["annotations"]["summary"])
        assert set(quoted) <= labels[named[0]], rule["alert"]
        for codes in re.findall(r'code=~?"([^"]+)"', rule["expr"]):
            assert all(f'"{code}"' in source for code in codes.split("|")), rule["alert"]


def test_the_page_has_words_for_every_cause_of_idling_and_source_of_money():
    def keys(file, table):
        script = (app.STATIC / file).read_text()
        body = re.search(rf"const {table} = {{(.*?)}};", script, re.DOTALL)[1]
        return set(re.findall(r'(?m)^  "?([a-z-]+)"?:', body))

    assert keys("cards.js", "IDLE_CAUSES") >= IDLE_CAUSES.keys()
    assert keys("services.js", "SOURCES") == set(days.MONEY_SOURCES)


def test_the_manual_states_the_limits_that_hold():
    text = " ".join(MANUAL.read_text().split())
    for phrase in (
        f"at least {access.SHORTEST_TOKEN} characters",
        f"{connections.MOST_CONNECTIONS} connections",
        f"{guard.REQUESTS_PER_SECOND} requests a second",
        f"wait over {guard.LONGEST_WAIT_S:g} s",
        f"has not run for {status.STUCK_AFTER_S} s",
    ):
        assert phrase in text

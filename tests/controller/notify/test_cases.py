"""What a person is told and when, from a real journal on a clock that the test moves."""

import asyncio
from dataclasses import replace
from types import SimpleNamespace
from unittest.mock import Mock

import pytest
from apprise.plugins.slack import NotifySlack
from hypothesis import given
from hypothesis import strategies as st

from controller.core.alarms import Alarms
from controller.core.journal import Journal
from controller.daemon import notifying
from controller.daemon.notifying import CASEBOOKS, LOOK_EVERY_S, Notifier
from controller.notify import cases, courier
from controller.notify.cases import Casebook
from controller.notify.courier import PING_VARIABLE, URLS_VARIABLE
from controller.store.access import read_history
from tests.controller.web.stage import HOUR_BASELINE, HOUR_PROFIT, Stage
from tests.support.phone import Phone
from tests.support.processes import wait_for
from tests.support.sites import DAY, make_settings


@pytest.fixture(scope="module")
def stage(tmp_path_factory):
    stage = Stage(tmp_path_factory.mktemp("site"), site={"name": "north"})
    stage.play(24)
    return stage


class Reader:
    """Looks once a minute. `heard` has the minute and the subject of each notice."""

    def __init__(self, stage):
        self.settings, self._snapshot = stage.settings, stage.snapshot()
        self.book, self.minute, self.heard, self.is_reached = Casebook({}, DAY), 0, [], True
        self.restart()

    def restart(self):
        self.book = CASEBOOKS.validate_json(CASEBOOKS.dump_json({"": self.book}))[""]
        self.alarms, self.journal = Alarms(), Journal()

    def alarm(self, code, message="it is wrong"):
        now_s = self.minute * 60
        self.alarms.update(code, message, now_s)
        if message:
            self.journal.begin("alarm", code, message, now_s)
        else:
            self.journal.end("alarm", code, now_s)

    @property
    def snapshot(self):
        return replace(self._snapshot, now_s=self.minute * 60, alarms=self.alarms.standing)

    def wait(self, minutes):
        for _ in range(minutes):
            snapshot = self.snapshot
            self.book = self.book.noting(self.journal.take_unsaved(), snapshot)
            if (due := self.book.due(snapshot.now_s)) and self.is_reached:
                self.last = cases.alarm_notice(due, snapshot, self.settings)
                self.heard.append((self.minute, self.last.title.partition(": ")[2]))
                self.book = self.book.having_told(due, snapshot.now_s)
            self.minute += 1

    def summary(self, ledger=None):
        notice = cases.summary_notice(DAY, ledger, self.book.cases, self.snapshot, self.settings)
        self.book = self.book.having_summarised(self.book.cases, DAY)
        return notice.body


def test_an_unknown_code_goes_at_once_and_is_repeated_ever_less_often(stage):
    reader = Reader(stage)
    reader.alarm("brand-new")
    reader.wait(1300)
    assert [minute for minute, _ in reader.heard] == [0, 30, 60, 120, 240, 480, 840, 1200]
    assert reader.last.title == "Windkeel north: brand-new"
    reader.alarm("brand-new", None)
    reader.wait(600)
    assert reader.heard[8:] == [(1305, "brand-new ended")]


@given(st.lists(st.tuples(st.integers(0, 2), st.integers(1, 4)), min_size=1, max_size=4))
def test_flapping_gives_one_beginning_and_one_end(stage, spells):
    reader = Reader(stage)
    for standing, quiet in spells:
        reader.alarm("wind-sensor")
        reader.wait(standing)
        reader.alarm("wind-sensor", None)
        reader.wait(quiet)
    reader.wait(60)
    assert [subject for _, subject in reader.heard] == ["wind-sensor", "wind-sensor ended"]


def test_slow_flapping_ends_only_once_more(stage):
    reader = Reader(stage)
    for _ in range(30):
        reader.alarm("broker")
        reader.alarm("broker", None)
        reader.wait(20)
    reader.wait(60)
    assert [subject for _, subject in reader.heard] == ["broker", "broker ended"] * 2


def test_a_restart_neither_repeats_what_was_told_nor_loses_what_was_not(stage):
    reader = Reader(stage)
    reader.alarm("no-bids")
    reader.wait(1)
    reader.is_reached = False
    reader.alarm("output", "a write failed")
    reader.wait(1)
    reader.restart()
    reader.alarm("no-bids")
    reader.wait(10)
    reader.is_reached = True
    reader.wait(10)
    assert reader.heard == [(0, "no-bids"), (12, "output ended")]
    assert reader.last.body == "output, from 01 Jan 01:01 CET to 01 Jan 01:02 CET: a write failed."


def test_an_alarm_that_returns_while_its_end_is_on_the_way_is_told_again(stage):
    reader = Reader(stage)
    reader.alarm("broker")
    reader.wait(1)
    reader.alarm("broker", None)
    reader.wait(5)
    ending = reader.book.due(360)
    reader.alarm("broker")
    reader.book = reader.book.noting([], reader.snapshot).having_told(ending, 360)
    reader.wait(1)
    assert reader.heard == [(0, "broker"), (6, "broker")]


def test_what_can_wait_is_in_the_summary_with_the_money_and_is_then_forgotten(stage):
    reader = Reader(stage)
    reader.alarm("prices")
    reader.alarm("clock")
    reader.alarm("clock", None)
    reader.wait(60)
    assert reader.heard == []
    ledger = read_history(stage.settings.storage.path, stage.market).ledger
    money, _, *alarms = reader.summary(ledger).splitlines()
    gain = 24 * (HOUR_PROFIT - HOUR_BASELINE)
    assert money.startswith(f"Earned {24 * HOUR_PROFIT:,} EUR, {gain:,} against no battery")
    assert "(day-ahead 60,000, imbalance 3,600), in 24 intervals" in money
    assert sorted(line.partition(",")[0] for line in alarms) == ["clock", "prices"]
    assert reader.book.cases.keys() == {"prices"}
    assert "the store cannot be read" in reader.summary()


def test_the_summary_is_due_at_seven_on_the_markets_clock(stage):
    seven_s = stage.midnight_s + 7 * 3600
    assert cases.summary_day(seven_s, stage.market) == DAY
    assert cases.summary_day(seven_s - 1, stage.market) < DAY


def test_users_text_forges_no_line_and_mentions_nobody(stage):
    reader = Reader(stage)
    reader.alarm("inputs", "a\r\nno-bids, @everyone\x1b\udcff.csv")
    reader.wait(1)
    assert reader.last.body.endswith("CET: a no-bids, (at)everyone .csv.")
    reader.restart()


@pytest.mark.parametrize(
    ("url", "texts"),
    [
        ("mailto://127.0.0.1:1?from=a@b.invalid&to=a@b.invalid", ["text/plain"]),
        ("slack://T1/B1/token", ['"mrkdwn": false', "&lt;!here&gt; [a](b)"]),
        ("workflows://127.0.0.1:1/flow/token", [r"\\<\\!here\\> \\[a\\]\\(b\\)"]),
        ("ntfy://127.0.0.1:1/north", ['"message": "<!here> [a](b)"']),
    ],
    ids=["mail", "Slack", "Teams", "ntfy"],
)
def test_users_text_stays_text_in_what_a_service_is_sent(monkeypatch, url, texts):
    wire = Mock(return_value=Mock(status_code=200, content=b"ok", sendmail=Mock(return_value={})))
    monkeypatch.setattr(NotifySlack, "webhook_url", "http://127.0.0.1:1")
    monkeypatch.setattr("requests.Session.request", wire)
    monkeypatch.setattr("smtplib.SMTP", wire)
    title = cases.title("inputs", make_settings(site={"name": "[a](b) *c*"}))
    assert title == "Windkeel a (b) c: inputs"
    assert courier._notify(url, (title, "<!here> [a](b)", "info")) == courier.DELIVERED
    mail = wire.return_value.sendmail.call_args
    sent = mail.args[2] if mail else wire.call_args.kwargs["data"]
    assert all(text in sent for text in texts)
    assert "text/html" not in sent
    assert "X-Markdown" not in wire.call_args.kwargs.get("headers", {})


@pytest.mark.parametrize("status", [200, 503])
def test_an_urgent_alarm_stops_the_ping_only_until_it_is_told(tmp_path, monkeypatch, status):
    daemon = Stage(tmp_path).daemon
    daemon.clock.simulated, daemon.clock.tick_s = True, 0
    daemon.site.alarms.update("group-rejected", "no block", 0)
    daemon.snapshot = replace(daemon.snapshot, now_s=0, alarms=daemon.site.alarms.standing)
    monkeypatch.setattr(notifying, "health", lambda *_: SimpleNamespace(ok=True))

    async def watch():
        running = asyncio.create_task(Notifier(daemon).run())
        await asyncio.to_thread(wait_for, lambda: watchdog.calls or phone.calls > 1, "the calls")
        running.cancel()

    with Phone(status) as phone, Phone() as watchdog:
        monkeypatch.setenv(URLS_VARIABLE, phone.address)
        monkeypatch.setenv(PING_VARIABLE, watchdog.url)
        asyncio.run(watch())
    assert watchdog.calls == len(phone.messages) == (status == 200)


def test_the_daemon_sends_each_summary_once(tmp_path, monkeypatch):
    stage = Stage(tmp_path)

    async def morning(phone):
        running = asyncio.create_task(Notifier(stage.daemon).run())
        for hours, count in ((0, 0), (7, 1), (31, 2)):
            stage.daemon.snapshot = replace(stage.snapshot(), now_s=stage.midnight_s + hours * 3600)
            await asyncio.sleep(2 * LOOK_EVERY_S)
            await asyncio.to_thread(wait_for, lambda n=count: len(phone.messages) == n, "summaries")
        running.cancel()

    stage.play(24)
    stage.daemon.clock.simulated = True
    with Phone() as phone:
        monkeypatch.setenv(URLS_VARIABLE, phone.address)
        asyncio.run(morning(phone))
    assert phone.subjects == ["summary of 2025-06-09", f"summary of {DAY}"]
    assert f"Earned {24 * HOUR_PROFIT:,} EUR" in phone.messages[1]["message"]
    assert "day-ahead for 2025-06-11: none (there are no bids)" in phone.messages[1]["message"]

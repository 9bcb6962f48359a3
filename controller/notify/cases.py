"""What a person is told, and when. It has no clock, network or disk.

A notice is due because a case has not been told, so a retry needs no queue, and says what is true
by then. There is one case for each code, however often its alarm comes and goes.
"""

import re
from collections.abc import Iterable, Mapping
from datetime import date, datetime, time
from typing import Literal, NamedTuple

import numpy as np

from controller.core.alarm_kinds import ALARMS
from controller.core.journal import LONGEST_MESSAGE, SAME_SPELL_WITHIN_S, Event
from controller.notify.courier import Notice
from controller.settings import Settings
from controller.snapshot import Snapshot
from planner.model.ledger import Ledger
from planner.model.market import ONE_DAY, MarketRules
from planner.times import HOUR_S, MINUTE_S

CAN_WAIT = frozenset(code for code, kind in ALARMS.items() if kind.can_wait)
"""These wait for the daily summary. Any other code is urgent."""
SUMMARY_TIME = time(7)
SOONEST_REPEAT_S, LATEST_REPEAT_S = 30 * MINUTE_S, 6 * HOUR_S
QUIET_AFTER_RELAPSE_S = HOUR_S


class AlarmCase(NamedTuple):
    """An alarm as its reader knows it. `until_s` is None while it stands.

    It has `relapsed` if it came back after its end was told.
    """

    message: str
    since_s: float
    until_s: float | None = None
    told: Literal["nothing", "beginning", "end"] = "nothing"
    told_s: float = 0.0
    relapsed: bool = False

    def is_due(self, now_s: float) -> bool:
        """The wait for a repeat doubles each time, and an end must last before it is believed."""
        if self.told != "beginning":
            return self.told == "nothing"
        if self.until_s is None:
            wait_s = min(max(self.told_s - self.since_s, SOONEST_REPEAT_S), LATEST_REPEAT_S)
            return abs(now_s - self.told_s) >= wait_s
        return self.is_over(now_s)

    def is_over(self, now_s: float) -> bool:
        quiet_s = QUIET_AFTER_RELAPSE_S if self.relapsed else SAME_SPELL_WITHIN_S
        return self.until_s is not None and abs(now_s - self.until_s) >= quiet_s


class Casebook(NamedTuple):
    """One address's cases since its last summary, and the day on which that was due."""

    cases: Mapping[str, AlarmCase]
    summarised: date

    @property
    def told(self) -> set[str]:
        """The codes that its reader believes to stand."""
        return {code for code, case in self.cases.items() if case.told == "beginning"}

    def noting(self, news: Iterable[Event], snapshot: Snapshot) -> "Casebook":
        """Take the events that changed since the last look, and the alarms that stand."""
        assert snapshot.now_s is not None, "an alarm only stands at some time"
        standing = [
            Event("alarm", each.since_s, each.code, each.message) for each in snapshot.alarms
        ]
        cases = {
            code: case._replace(until_s=snapshot.now_s) if case.until_s is None else case
            for code, case in self.cases.items()
        }
        for event in (*news, *standing):
            if event.kind == "alarm" or (event.kind, event.code) == ("daemon", "died"):
                case = cases.get(event.code)
                if case is None or case.told == "end":
                    case = AlarmCase(
                        _plain(event.message), event.since_s, relapsed=case is not None
                    )
                cases[event.code] = case._replace(until_s=event.until_s)
        return self._replace(cases=cases)

    def due(self, now_s: float) -> dict[str, AlarmCase]:
        """The urgent cases of which there is something to say."""
        urgent = ((code, case) for code, case in self.cases.items() if code not in CAN_WAIT)
        return {code: case for code, case in urgent if case.is_due(now_s)}

    def having_told(self, told: Mapping[str, AlarmCase], now_s: float) -> "Casebook":
        """`told` are the cases as they were at `now_s`, before their notice went on its way."""
        cases = dict(self.cases)
        for code, then in told.items():
            case = cases[code]
            if not then.is_over(now_s) and code != "died":  # which has no end to tell
                cases[code] = case._replace(told="beginning", told_s=now_s)
            elif case == then:
                cases[code] = case._replace(told="end", told_s=now_s)
            else:
                cases[code] = case._replace(told="nothing", relapsed=True)
        return self._replace(cases=cases)

    def having_summarised(self, told: Mapping[str, AlarmCase], day: date) -> "Casebook":
        kept = {
            code: case
            for code, case in self.cases.items()
            if case != told.get(code)
            or (case.until_s is None if code in CAN_WAIT else case.told != "end")
        }
        return Casebook(kept, day)


def summary_day(now_s: float, market: MarketRules) -> date:
    """The last day whose summary has come due."""
    local = datetime.fromtimestamp(now_s, market.zone)
    return local.date() - ONE_DAY * (local.time() < SUMMARY_TIME)


def alarm_notice(cases: Mapping[str, AlarmCase], snapshot: Snapshot, settings: Settings) -> Notice:
    """One notice for all that is due, since one fault can raise several alarms."""
    assert snapshot.now_s is not None, "an alarm only stands at some time"
    over = [code for code, case in cases.items() if case.is_over(snapshot.now_s)]
    subject = ", ".join(f"{code} ended" if code in over else code for code in cases)
    lines = [_line(code, case, snapshot, settings.market) for code, case in cases.items()]
    tone: Literal["success", "failure"] = "success" if len(over) == len(cases) else "failure"
    return Notice(title(subject, settings), "\n".join(lines), tone)


def summary_notice(
    day: date,
    ledger: Ledger | None,
    cases: Mapping[str, AlarmCase],
    snapshot: Snapshot,
    settings: Settings,
) -> Notice:
    """A day's money, how sure today's position is, and each alarm since the last summary."""
    lines = [_money(ledger, settings.market.currency)]
    lines += (
        f"{each.name} for {each.day}: {each.state} ({each.source})."
        for each in snapshot.auctions
        if each.day == day + ONE_DAY
    )
    lines += ["Control is paused until `windkeel resume`."] * snapshot.paused
    alarms = [_line(code, case, snapshot, settings.market) for code, case in cases.items()]
    lines += alarms or ["There was no alarm."]
    return Notice(title(f"summary of {day}", settings), "\n".join(lines), "info")


def title(subject: str, settings: Settings) -> str:
    """Apprise escapes only a body, and Teams reads a title as Markdown too."""
    site = _plain(re.sub(r"[][<>{}*`~]", " ", settings.site.name))
    return f"Windkeel {site}{' (shadow)' * settings.controller.shadow}: {subject}"


def _line(code: str, case: AlarmCase, snapshot: Snapshot, market: MarketRules) -> str:
    since = _local(case.since_s, market)
    if case.until_s is not None:
        return f"{code}, from {since} to {_local(case.until_s, market)}: {case.message}."
    advice = f" To do: {kind.advice}." if (kind := ALARMS.get(code)) and kind.advice else ""
    return f"{code}, since {since}: {_plain(snapshot.alarm(code) or case.message)}.{advice}"


def _money(ledger: Ledger | None, currency: str) -> str:
    if ledger is None:
        return "The day's money is not known, since the store cannot be read."
    money, is_priced = ledger.money, ~np.isnan(ledger.money.profit)
    if not is_priced.any():
        return "No interval of the day is settled."
    earned, alone = money.profit[is_priced].sum(), np.nansum(ledger.baseline.profit[is_priced])
    kinds = (stream.partition(":")[0] for stream in money.streams)
    sums = {kind: money.of(kind)[is_priced].sum() for kind in kinds}
    sources = ", ".join(f"{kind} {amount:,.0f}" for kind, amount in sums.items() if round(amount))
    flags = {"provisional": ledger.provisional, "incomplete": ledger.incomplete}
    doubts = "".join(f", {each.sum()} {name}" for name, each in flags.items() if each.any())
    return (
        f"Earned {earned:,.0f} {currency}, {earned - alone:+,.0f} against no battery "
        f"({sources or 'nothing'}), in {len(ledger)} intervals{doubts}."
    )


def _local(time_s: float, market: MarketRules) -> str:
    return datetime.fromtimestamp(time_s, market.zone).strftime("%d %b %H:%M %Z")


def _plain(text: str) -> str:
    """Text that may quote a user's, as one line that mentions nobody. Apprise escapes markup."""
    printable = "".join(each if each.isprintable() else " " for each in text[:LONGEST_MESSAGE])
    return " ".join(printable.split()).replace("@", "(at)")

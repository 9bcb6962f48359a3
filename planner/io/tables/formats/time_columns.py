"""Finding a table's time columns."""

import re
from collections.abc import Sequence
from typing import NamedTuple

from planner.errors import InputError
from planner.io.tables.formats.layouts import choice_among, key, positions_of
from planner.io.tables.formats.sheet import Row
from planner.io.tables.series import Source, option, quoted
from planner.io.tables.settings import TIME_COLUMNS
from planner.io.tables.values import dates, periods

TIME_KEY = re.compile(
    r"(time|timestamp|datetime|date|epoch|unix(time|seconds)|start(time(stamp)?)?)(utc)?|hourutc"
    r"|dat(um|o|a)|fecha|doba|(delivery|settlement)(date|day)"
)
CLOCK_KEY = re.compile(
    r"(time|hours?|hourending|uhrzeit|zeit|stunde|anfang|start|starttime|tid|klokken)(utc|gmt|cet|local)?\d*"
)
CLOCK_CELL = re.compile(r"\s*\d\d?:\d\d")
COUNTED = re.compile(r"\d{5}([.,]\d*)?|\d{10,13}")
"""A spreadsheet's day number, or a Unix time."""
BARE_CLOCK = re.compile(r"\d\d?:\d\d[^/.]*")
START_WORDS = {
    *("start", "from", "von", "fra", "begin", "beginning", "beginn", "van", "från", "desde"),
    *("début", "debut", "inicio", "inizio", "od", "alku"),
}
END_WORDS = {
    *("end", "ending", "to", "until", "bis", "til", "ende", "tot", "till", "hasta", "fin", "fine"),
    *("do", "slut", "slutt", "eind", "einde", "loppu", "he", "endtime", "endzeit", "intervallende"),
    *("enddate", "enddatum", "enduhrzeit"),
}
ISSUE_KEY = re.compile(
    r"issue|^(model)?run|^init|^(forecast)?(reference|origin)|^basetime|^asof|^vintage"
)
WRITTEN_KEY = re.compile(
    r"creat|updat|publish|publicat|generated|modified|erstell|ausgabe|^made|^traded(at)?$|tradetime"
)
"""When a row was written. That may be when its forecast was issued, or only when it was saved."""
ISSUE_WORDS = {"run", "reference"}


class TimeColumns(NamedTuple):
    """Positions of the time or date, a separate time of day, the interval's end and the issue.

    Where the rows have no date, `time` is `clock`.
    """

    time: int
    clock: int | None
    end: int | None
    issue: int | None


def find_time_columns(
    header: list[str], sample: Sequence[Row], source: Source, values_at: int = 0
) -> TimeColumns | None:
    """Tell the time columns by what the first rows hold, and then by their headers."""
    keys = [key(cell) for cell in header]
    dated = [i for i in range(len(header)) if any(map(dates.looks_like_date, _cells(sample, i)))]
    mapped, issues = (positions_of(source.settings.headers(n)[:1], header) for n in TIME_COLUMNS)
    issues = sorted([*issues, *(i for i, name in enumerate(keys) if name == "issuetime")])
    issues += [i for i in dated if ISSUE_KEY.search(keys[i]) or words(header[i]) & ISSUE_WORDS]
    issues += [i for i in dated if WRITTEN_KEY.search(keys[i])]
    traded = (i for i, name in enumerate(keys) if name == "tradedat")
    issues += [i for i in traded if any(map(COUNTED.fullmatch, _cells(sample, i)))]
    if {"id", "start", "time"} <= {*keys} and {"start", "time"} <= {keys[i] for i in dated}:
        issues.append(keys.index("time"))  # a list of trades, as on the topic
    ends = [i for i in dated if words(header[i]) & END_WORDS and i not in issues]
    starts = [i for i in dated if i not in ends and i not in issues]
    clocks = [i for i in _clocks(header, sample, mapped) if i not in dated]
    has_day = source.settings.file_day is not None
    is_clock = not has_day and any(_holds_clocks(sample, i) for i in mapped)
    preferences = (
        [i for i in mapped if i in dated or not (dated or is_clock)],
        [i for i in starts if keys[i] in ("timeutc", "hourutc", "utc")],
        [i for i in starts if keys[i] == "time"],
        [i for i in starts if re.search(r"(^valid|^target|minutes\d+)(date)?(time)?utc", keys[i])],
        [i for i in starts if "utc" in keys[i]],
        [i for i in starts if words(header[i]) & START_WORDS],
        [i for i in starts if words(header[i]) & {"valid", "target"}],
        [i for i in starts if any(map(dates.has_clock, _cells(sample, i)))],
        starts,
        ends,
        [i for i in dated if "issue" not in keys[i] and not (has_day and clocks)],
        [i for i, name in enumerate(keys) if TIME_KEY.fullmatch(name)][:1],
    )
    found = next(filter(None, preferences), [])
    if not found or _holds_clocks(sample, found[0]):
        found, clocks = [], [i for i in clocks if _holds_clocks(sample, i)]
    else:
        _check_rivals(found, header, sample, values_at, source)
    clocks = [i for i in clocks if i not in found[:1]]
    closing = [i for i in clocks if words(header[i]) & END_WORDS and i not in mapped]
    opening = [i for i in clocks if i not in closing]
    clock, end = next(iter(opening or closing), None), closing[0] if opening and closing else None
    if not found:
        return None if clock is None else TimeColumns(clock, clock, end, next(iter(issues), None))
    time, days = found[0], _cells(sample, found[0])
    issue = next((i for i in issues if i != time), None)
    is_day = not any(map(dates.has_clock, days)) or (len(set(days)) < len(days) and not ends)
    if clocks and is_day and all(map(dates.is_midnight, days)):
        if time in issues and time not in mapped:
            cure = f"confirm with --column time=#{time + 1}, or give {option('file_day', 'DAY')}"
            source.warn(f"its days are taken from {quoted(header[time])}: {cure}")
        return TimeColumns(time, clock, end, issue)
    own_from = time if keys[time] in keys[:time] else 0  # of tables that stand side by side
    if not dated or any(dates.has_clock(day) and " - " not in day for day in days):
        ends += [i for i, name in enumerate(keys) if name in END_WORDS - {"he"}]  # in any form
    return TimeColumns(time, None, next((i for i in ends if own_from <= i != time), None), issue)


def names_issues(header: str, source: Source) -> bool:
    """Whether the column that could hold issue times surely does."""
    return bool(source.settings.headers("issue_time")) or not WRITTEN_KEY.search(key(header))


def words(header: str) -> set[str]:
    return set(re.findall(r"[^\W\d_]+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", header).lower()))


def _check_rivals(
    found: list[int], header: list[str], sample: Sequence[Row], values_at: int, source: Source
) -> None:
    """Of tables that stand side by side, the values' own times are the last before them."""
    first = found[0]
    own = max((i for i in range(values_at) if header[i] == header[first] != ""), default=first)
    rivals = [i for i in dict.fromkeys((own, *found)) if _cells(sample, i) != _cells(sample, first)]
    names, cure = choice_among("time", [*dict.fromkeys((own, first, *rivals))], header)
    if {*rivals} & {*found}:
        raise InputError(
            f"has several time columns ({names}): {cure}. If one says when a forecast was made, "
            "name it with --column issue_time=HEADER"
        )
    if rivals:
        source.doubt(f"its times are those of #{first + 1}, beside other values ({names}): {cure}")


def _clocks(header: list[str], sample: Sequence[Row], mapped: list[int]) -> list[int]:
    """The columns that could hold a time of day or a period's number, the likeliest first."""
    keys = dict(enumerate(map(key, header)))
    timed = [i for i in keys if any(map(CLOCK_CELL.match, _cells(sample, i)))]
    numbered = [
        i
        for i, name in keys.items()
        if periods.names_periods(name) and any(map(periods.NUMBER.fullmatch, _cells(sample, i)))
    ]
    numbered.sort(key=lambda i: not periods.HOUR_KEY.search(keys[i]))
    named = [i for i, name in keys.items() if CLOCK_KEY.fullmatch(name)]
    return [*mapped, *(i for i in named if i in timed), *timed, *named, *numbered]


def _holds_clocks(sample: Sequence[Row], position: int) -> bool:
    """Whether a column opens with a time of day or a period's number, and so with no date."""
    cell = "".join(_cells(sample, position)[:1]).strip()
    return any(form.fullmatch(cell) for form in (BARE_CLOCK, dates.HOUR_RANGE, periods.NUMBER))


def _cells(rows: Sequence[Row], position: int) -> list[str]:
    return [cell for row in rows for cell in row.cells[position : position + 1] if cell.strip()]

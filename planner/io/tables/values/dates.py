"""Dates and clock times, as they stand in a cell and before any zone is applied."""

import re
import unicodedata
from collections.abc import Iterable
from datetime import date
from functools import lru_cache
from typing import NamedTuple

from planner.io.tables.limits import YEARS
from planner.io.tables.series import option
from planner.io.tables.values.numbers import CellError
from planner.times import DAY_S, HOUR_S, MINUTE_S

MONTHS = {
    name: number
    for number, names in enumerate(
        (
            *("jan ene gen", "feb fév fev", "mar mär mrz mrt maa", "apr avr abr"),
            *("may mai maj mei mag", "jun juin giu", "jul juil lug", "aug aoû aou ago"),
            *("sep set", "oct okt ott out", "nov", "dec dez des déc dic"),
        ),
        start=1,
    )
    for name in names.split()
}
OFFSET_HOURS = {
    name: hours
    for hours, names in enumerate(("z utc gmt wet", "west bst cet mez", "cest mesz eet", "eest"))
    for name in names.split()
}
_MONTH = rf"(?:{'|'.join(MONTHS)})[a-z]{{0,6}}\.?"
DATE = re.compile(
    rf"""(\d{{4}}[-/.]\d\d?[-/.]\d\d? | \d\d?[-/.]\d\d?[-/.](?:\d{{4}}|\d\d)
        | \d{{4}}[./]?[ ]\d\d?[./]?[ ]\d\d?(?![\d:])\.? | \d\d?[./]?[ ]\d\d?[./]?[ ]\d{{4}}
        | \d{{4}}\.\d\d\.\d\d\. | \d{{4}}[- ]{_MONTH}[- ]\d\d?
        | \d\d?\.?[- ]{_MONTH}[- ](?:\d{{4}}|\d\d) | {_MONTH}[ ]\d\d?,?[ ]\d{{4}}
        | (?:19|20)\d\d[01]\d[0-3]\d(?=$|[t _]|\d{{2}}|z))
        (?:$ | (?:,?[ ]+|[t_/]|(?<=\d{{8}}))(?=\d))""",
    re.VERBOSE | re.ASCII,
)
CLOCK = re.compile(
    r"""(\d\d?)(?:[:.]?(\d\d)(?:[:.]?(\d\d(?:[.,]\d+)?))?)? [ ]?([ap]m)?
        [ ]?\(?([a-z]{1,4})?(?:([+-])(\d\d?):?(\d\d)?)?\)?(?:\[[\w/]+\])?""",
    re.VERBOSE | re.ASCII,
)
HOUR_RANGE = re.compile(r"(\d\d?(?::\d\d)?)[^\d:]?[-–][^\d:]?(\d\d?(?::\d\d)?)")
DAY_NUMBER = re.compile(r"[3-7]\d{4}([.,]0*)?")
EXCEL_EPOCH_DAYS = 25569
END_OF_DAY = re.compile(r"24(?<![\d:.+-]24)[:.]00(:00)?(?![\d.])")
TIME_FORMAT_OPTION = option("time_format", "FORMAT")


class Stamp(NamedTuple):
    """What a clock showed, in seconds since it showed 1970, and its lead on UTC if stated."""

    wall_s: int
    offset_s: int | None


def looks_like_date(cell: str) -> bool:
    """Whether a cell is a date or a range of them, and could not be a mere number."""
    start, end = map(_plain, split_range(cell))
    return _is_date(start) and (not end or _is_date(end) or bool(CLOCK.fullmatch(end)))


def split_range(cell: str) -> tuple[str, str]:
    """The start and the end of `a - b`. A single time has an empty end."""
    start, _, end = cell.replace("\xa0", " ").replace(" – ", " - ").partition(" - ")
    return start, end


def has_clock(cell: str) -> bool:
    found = DATE.match(text := _plain(cell))
    return found.end() < len(text) if found else not DAY_NUMBER.fullmatch(text)


def is_midnight(cell: str) -> bool:
    """Whether a cell is just a date, though a database may have added 00:00 to it."""
    found = DATE.match(text := _plain(cell))
    rest = text[found.end() :] if found else None
    return bool(DAY_NUMBER.fullmatch(text) if rest is None else re.fullmatch(r"[0:.]*z?", rest))


def day_comes_first(cells: Iterable[str], assumed: bool | None) -> bool:
    """The order of dates such as 01/02/2026: what any of them proves, else what is assumed."""
    doubtful = None
    for cell in cells:
        if found := re.match(r"\s*(\d\d?)([-/.\s]) ?(\d\d?)[-/.\s]", cell):
            first, second = int(found[1]), int(found[3])
            if first > 12 or second > 12:
                return first > 12
            if first != second and found[2] != ".":  # nobody puts the month first with points
                doubtful = doubtful or cell
    if doubtful and assumed is None:
        cure = option("date_order", "day-first or --date-order month-first")
        raise CellError(doubtful, f"may have the day or the month first: give {cure}")
    return assumed is not False or not doubtful


def read_stamp(cell: str, day_first: bool) -> Stamp:
    """A date with or without a time, a Unix time, or a spreadsheet's day number."""
    text = _plain(cell)
    try:
        if found := DATE.match(text):
            clock_s, offset_s = _clock(text[found.end() :] or "0")
            return Stamp(_midnight_s(found[1], day_first) + clock_s, offset_s)
        return _counted(text)
    except ValueError:
        cause = f"is not a time between {YEARS[0]} and {YEARS[-1]}: write it as 2026-01-31 13:00"
        raise CellError(cell, f"{cause}, or give {TIME_FORMAT_OPTION}") from None


def read_clock(cell: str) -> tuple[Stamp, int | None]:
    """A time of day, and its length in seconds where it is a range such as `00 - 01`."""
    text = _plain(cell)
    try:
        if hours := HOUR_RANGE.fullmatch(text):
            start, end = _clock(hours[1]), _clock(hours[2])
            return start, inclusive_s((end.wall_s - start.wall_s) % DAY_S)
        return _clock(text), None
    except ValueError:
        cause = f"is not a time of day: write it as 13:00, or give {TIME_FORMAT_OPTION}"
        raise CellError(cell, cause) from None


def inclusive_s(length_s: int) -> int:
    """An end of 00:59 or 00:59:59 includes that minute or second."""
    return length_s + (-length_s % 300 if length_s % 300 in (240, 299) else 0)


def signed_s(sign: str, hours: str, minutes: str | None) -> int:
    return int(f"{sign}1") * (int(hours) * HOUR_S + int(minutes or 0) * MINUTE_S)


def _is_date(text: str) -> bool:
    found = DATE.match(text)
    if not found or text.isdigit():
        return False
    return found.end() == len(text) or bool(CLOCK.fullmatch(text, found.end()))


def _plain(cell: str) -> str:
    text = cell if cell.isascii() else unicodedata.normalize("NFKC", cell).replace("−", "-")
    return text.strip().lower()


@lru_cache(maxsize=1024)
def _midnight_s(text: str, day_first: bool) -> int:
    parts = [text[:4], text[4:6], text[6:]] if text.isdigit() else re.findall(r"\w+", text)
    if len(parts[0]) == 4 and parts[0].isdigit():
        year, month, day = parts
    elif parts[1].isalpha() or (day_first and parts[0].isdigit()):
        day, month, year = parts
    else:
        month, day, year = parts
    full_year = int(year) + (2000 if len(year) == 2 else 0)
    if full_year not in YEARS:
        raise ValueError(year)
    calendar_day = date(full_year, _month(month), int(day))
    return (calendar_day - date(1970, 1, 1)).days * DAY_S


def _month(text: str) -> int:
    return MONTHS.get(text[:4]) or MONTHS.get(text[:3]) or int(text)


@lru_cache(maxsize=2048)
def _clock(text: str) -> Stamp:
    found = CLOCK.fullmatch(text)
    if not found or (found[5] and found[5] not in OFFSET_HOURS):
        raise ValueError(text)
    hour, minute = int(found[1]), int(found[2] or 0)
    second = round(float((found[3] or "0").replace(",", ".")))
    if found[4] and hour <= 12:
        hour = hour % 12 + (12 if found[4] == "pm" else 0)
    wall_s = hour * HOUR_S + minute * MINUTE_S + second
    if wall_s > DAY_S or minute > 59 or second > 60 or int(found[7] or 0) > 14:
        raise ValueError(text)
    if found[6]:
        return Stamp(wall_s, signed_s(*found.group(6, 7, 8)))
    return Stamp(wall_s, OFFSET_HOURS[found[5]] * HOUR_S if found[5] else None)


def _counted(text: str) -> Stamp:
    number = float(text.replace(",", "."))
    if 30_000 < number < 73_000:  # days since 1900; five decimals resolve no finer than a minute
        return Stamp(round((number - EXCEL_EPOCH_DAYS) * DAY_S / MINUTE_S) * MINUTE_S, None)
    for per_second in (1, 1000):
        if 1e9 <= number / per_second < 4e9:
            return Stamp(round(number / per_second), 0)
    raise ValueError(text)

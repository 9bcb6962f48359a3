"""Finding a table's time columns, and reading each row's moment from them."""

import re
from collections.abc import Callable, Sequence
from datetime import UTC, tzinfo
from typing import NamedTuple, TypeVar
from zoneinfo import ZoneInfo

import numpy as np

from planner.arrays import Ints
from planner.errors import InputError
from planner.io.tables.formats.layouts import Layout, key
from planner.io.tables.formats.sheet import Row
from planner.io.tables.series import Source, listed, option, quoted
from planner.io.tables.values import dates
from planner.io.tables.values.dates import Stamp
from planner.io.tables.values.numbers import CellError
from planner.io.tables.values.zones import Moments, to_utc, zone_in_header
from planner.times import DAY_S, HOUR_S

TIME_KEY = re.compile(
    r"(time|timestamp|datetime|date|epoch|unixtime|start|starttime)(utc)?|hourutc"
)
CLOCK_KEY = re.compile(
    r"(time|hours?|hourending|uhrzeit|zeit|stunde|anfang|start|starttime|tid|klokken)(utc|gmt|cet|local)?\d*"
)
CLOCK_CELL = re.compile(r"\s*\d\d?:\d\d")
START_WORDS = {"start", "from", "von", "fra", "begin", "beginning"}
END_WORDS = {"end", "ending", "to", "until", "bis", "til", "ende"}
ISSUE_WORDS = {"issue", "issued", "created", "updated", "run", "published", "reference"}

Read = TypeVar("Read")


class TimeColumns(NamedTuple):
    """Positions of the time or date, of a separate time of day, and of the interval's end."""

    time: int
    clock: int | None
    end: int | None


class RowTimes(NamedTuple):
    """Each row's moment, and its length where the file states one (else 0)."""

    moments: Moments
    stated_s: Ints
    mark_ends: bool


def find_time_columns(
    header: list[str], sample: Sequence[Row], source: Source
) -> TimeColumns | None:
    """Tell the time columns by what the first rows hold, and then by their headers."""
    keys = [key(cell) for cell in header]
    dated = [i for i in range(len(header)) if any(map(dates.looks_like_date, _cells(sample, i)))]
    ends = [i for i in dated if _words(header[i]) & END_WORDS]
    starts = [i for i in dated if i not in ends and not _words(header[i]) & ISSUE_WORDS]
    mapped = key(source.settings.columns.get("time", "")) or None
    preferences = (
        [i for i, name in enumerate(keys) if name == mapped and (i in dated or not dated)],
        [i for i in starts if keys[i] in ("timeutc", "hourutc", "utc")],
        [i for i in starts if keys[i] == "time"],
        [i for i in starts if "utc" in keys[i]],
        [i for i in starts if _words(header[i]) & START_WORDS],
        [i for i in starts if any(map(dates.has_clock, _cells(sample, i)))],
        starts,
        ends,
        [i for i, name in enumerate(keys) if TIME_KEY.fullmatch(name)][:1],
    )
    found = next(filter(None, preferences), None)
    if not found:
        return None
    time, *rivals = found
    if rivals := [i for i in rivals if _cells(sample, i) != _cells(sample, time)]:
        raise InputError(
            f"has several time columns ({listed([quoted(header[i]) for i in (time, *rivals)])}): "
            f"choose one with {option('columns', 'time=HEADER', '--column')}"
        )
    clocks = [i for i, name in enumerate(keys) if name == mapped]
    clocks += [i for i, name in enumerate(keys) if CLOCK_KEY.fullmatch(name)]
    clocks += [i for i in range(len(keys)) if any(map(CLOCK_CELL.match, _cells(sample, i)))]
    clocks = [i for i in clocks if i != time and i not in dated]
    if clocks and not any(map(dates.has_clock, _cells(sample, time))):
        return TimeColumns(time, clocks[0], None)
    return TimeColumns(time, None, next((i for i in ends if i != time), None))


def read_times(
    header: list[str], rows: Sequence[Row], columns: TimeColumns, layout: Layout, source: Source
) -> RowTimes:
    """Read every row's time, in the zone that the cell, the header or the settings give."""
    order = source.settings.date_order
    assumed = layout.day_first or (order and order == "day-first")
    try:
        day_first = dates.day_comes_first((row.cells[columns.time] for row in rows), assumed)
    except CellError as error:
        raise locate(error, header, rows, columns.time) from None

    def read(position: int, reader: Callable[[str], Read]) -> list[Read]:
        try:
            return [reader(row.cells[position]) for row in rows]
        except CellError as error:
            raise locate(error, header, rows, position) from None

    ranges = read(columns.time, lambda cell: _range(cell, day_first))
    stamps, stated_s = [stamp for stamp, _ in ranges], [length_s for _, length_s in ranges]
    said = source.settings.time_marks if layout.format == "Table" else None
    title = header[columns.time if columns.clock is None else columns.clock]
    marks = said or ("end" if _words(title) & END_WORDS else None)
    if columns.end is not None:
        ends = (row.cells[columns.end] for row in rows)
        stated_s = [_length_s(a, b, day_first) for a, b in zip(stamps, ends, strict=True)]
    elif columns.clock is not None:
        clocks = read(columns.clock, dates.read_clock)
        shift_s = _hour_shift_s([row.cells[columns.clock] for row in rows], marks)
        stated_s = [length_s or (0 if shift_s is None else HOUR_S) for _, length_s in clocks]
        stamps = [
            Stamp(day.wall_s + clock.wall_s - (shift_s or 0), clock.offset_s)
            for day, (clock, _) in zip(stamps, clocks, strict=True)
        ]
    elif rows[1:] and not any(dates.has_clock(row.cells[columns.time]) for row in rows):
        raise InputError(
            "has dates but no times of day: add them, or a column of them headed `time`"
        )
    mark_ends = marks == "end" and not any(stated_s)

    zone: tzinfo = UTC
    source.facts.setdefault("zone", "as each time states")
    if local := [row for row, stamp in zip(rows, stamps, strict=True) if stamp.offset_s is None]:
        zone = _zone(header, local[0], columns, layout, source)
        source.facts["zone"] = str(zone)
    return RowTimes(to_utc(stamps, zone), np.array(stated_s, dtype=np.int64), mark_ends)


def locate(error: CellError, header: list[str], rows: Sequence[Row], position: int) -> InputError:
    """A cell's error, with its row and column."""
    cells = ((row, row.cells[position]) for row in rows)
    row = next(row for row, cell in cells if error.cell in (cell, dates.split_range(cell)[0]))
    name = quoted(header[position].strip()) if header[position].strip() else position + 1
    return InputError(f"row {row.number}, column {name}: {error}")


def _zone(
    header: list[str], row: Row, columns: TimeColumns, layout: Layout, source: Source
) -> tzinfo:
    titles = [header[i] for i in (columns.time, columns.clock) if i is not None]
    if zone := next(filter(None, map(zone_in_header, titles)), layout.zone):
        return zone
    if source.settings.timezone:
        return ZoneInfo(source.settings.timezone)
    raise InputError(
        f"row {row.number}: {quoted(row.cells[columns.time].strip())} has no time zone: give "
        f"{option('timezone', 'ZONE')}, such as UTC or Europe/Copenhagen"
    )


def _range(cell: str, day_first: bool) -> tuple[Stamp, int]:
    start_text, end_text = dates.split_range(cell)
    start = dates.read_stamp(start_text, day_first)
    return start, _length_s(start, end_text, day_first) if end_text else 0


def _length_s(start: Stamp, end_text: str, day_first: bool) -> int:
    """A stated length, or 0 for an end that cannot be right, which real exports have."""
    try:
        end = dates.read_stamp(end_text, day_first)
    except CellError:
        return 0
    length_s = end.wall_s - start.wall_s
    if length_s % 300 in (240, 299):  # an end of 00:59 or 00:59:59 includes that minute or second
        length_s += -length_s % 300
    if start.offset_s is not None and end.offset_s is not None:
        length_s -= end.offset_s - start.offset_s
    return length_s if 0 < length_s < DAY_S else 0


def _hour_shift_s(cells: list[str], marks: str | None) -> int | None:
    """How long before its number an hour starts, or None if the cells are not numbered hours."""
    if not all(cell.strip().isdecimal() and len(cell.strip()) <= 2 for cell in cells):
        return None
    hours = set(map(int, cells))
    if 0 in hours or 24 in hours:
        return 0 if 0 in hours else HOUR_S
    if marks is None:
        cure = option("time_marks", "start (from 0) or --time-marks end (from 1)")
        raise InputError(f"its hours may count from 0 or from 1: give {cure}")
    return HOUR_S if marks == "end" else 0


def _cells(rows: Sequence[Row], position: int) -> list[str]:
    return [cell for row in rows for cell in row.cells[position : position + 1] if cell.strip()]


def _words(header: str) -> set[str]:
    return set(re.findall(r"[a-z]+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", header).lower()))

"""Reading each row's moment from a table's time columns."""

import re
from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass
from datetime import UTC, tzinfo
from functools import cache, cached_property
from itertools import pairwise
from typing import NamedTuple, TypeVar
from zoneinfo import ZoneInfo

import numpy as np

from planner.arrays import Floats, Ints
from planner.errors import InputError
from planner.io.tables.formats.header import Header
from planner.io.tables.formats.layouts import key
from planner.io.tables.formats.rows import distinct
from planner.io.tables.formats.sheet import Row
from planner.io.tables.formats.time_columns import END_WORDS, START_WORDS, WRITTEN_KEY, words
from planner.io.tables.formats.titles import ZONE_WORD, titles_say_ending, zone_in_titles
from planner.io.tables.series import Source, option, quoted
from planner.io.tables.values import dates, periods
from planner.io.tables.values.dates import Stamp
from planner.io.tables.values.numbers import CellError
from planner.io.tables.values.zones import (
    Moments,
    cell_offset_s,
    ends_to_utc,
    to_utc,
    zone_in_cell,
    zone_in_header,
)
from planner.model.columns import LIMIT_COLUMNS, TRADE_COLUMNS, Known, declared
from planner.model.table import UNDATED
from planner.times import DAY_S, HOUR_S

END_OF_DAY = re.compile(r"24(?<![\d:.+-]24)[:.]00(:00)?(?![\d.])")
Read = TypeVar("Read")


class RowTimes(NamedTuple):
    """Each row's moment, its length where the file states one (else 0), and its issue time."""

    moments: Moments
    stated_s: Ints
    made_s: Ints
    mark_ends: bool


@dataclass
class TimeReader:
    """Reads a sheet's times. `label` is the column that tells apart the rows of one time."""

    header: Header
    rows: Sequence[Row]
    label: int | None
    source: Source

    def read(self, values: Floats) -> RowTimes:
        """Every row's time. The rows' `values` tell a filler in spring's skipped hour."""
        marks = self._marks()
        stamps, lengths_s = self._stamps(marks)
        stated_s = np.array(lengths_s, dtype=np.int64)
        mark_ends = marks == "end" and not stated_s.any()
        if mark_ends:
            stamps = _with_days_closed(stamps)
        elif marks is None and not stated_s.any() and self.header.layout.format == "Table":
            self._doubt_starts(stamps)

        stamps = self._with_row_offsets(stamps)
        is_local = any(stamp.offset_s is None for stamp in stamps)
        zone = self._zone if is_local else UTC
        self.source.facts.setdefault("zone", "as each time states")
        if mark_ends:
            moments = ends_to_utc(
                stamps, zone, self._kind_of, np.nansum(np.abs(values), axis=1) > 0
            )
        else:
            moments = to_utc(stamps, zone, self._kind_of)
        if is_local and len(long := np.flatnonzero(stated_s > HOUR_S)):  # the clock may change
            ends = [stamps[i]._replace(wall_s=stamps[i].wall_s + lengths_s[i]) for i in long]
            stated_s[long] = to_utc(ends, zone).times_s - moments.times_s[long]
        return RowTimes(moments, stated_s, self._made_s(moments.times_s), mark_ends)

    def _stamps(self, marks: str | None) -> tuple[list[Stamp], list[int]]:
        """What the clock showed at each row, and the length that the row states."""
        time, _, end, _ = self.header.times
        day_first = self._day_first
        ranges = self._each(time, lambda cell: self._range(cell, day_first))
        stamps, lengths_s = [stamp for stamp, _ in ranges], [length_s for _, length_s in ranges]
        clock = self.header.times.clock
        if clock is not None and not any(stamp.wall_s % DAY_S for stamp in stamps):
            return self._on_days(stamps, clock, marks)
        if end is not None and clock is None:
            ends = (row.cells[end] for row in self.rows)
            return stamps, [self._length_s(a, b) for a, b in zip(stamps, ends, strict=True)]
        if self.rows[1:] and not any(dates.has_clock(row.cells[time]) for row in self.rows):
            raise InputError(
                "has dates but no times of day: add them, or name the column of times or of "
                f"period numbers with {option('columns', 'time=HEADER', '--column')}"
            )
        return stamps, lengths_s

    def _on_days(
        self, days: list[Stamp], clock: int, marks: str | None
    ) -> tuple[list[Stamp], list[int]]:
        """Dates joined with a column of times of day, or of numbers."""
        cells = [row.cells[clock] for row in self.rows]
        if all(map(periods.NUMBER.fullmatch, set(cells))) and not _are_clocks(set(cells)):
            days_s, name = np.array([day.wall_s for day in days]), key(self.header.cells[clock])
            try:
                stamps, length_s = periods.period_starts(
                    days_s, self._with_quarters(cells), name, marks, self._zone, self.source
                )
            except CellError as error:
                raise locate(error, self.header.cells, self.rows, clock) from None
            return stamps, [length_s] * len(stamps)
        clocks = self._each(clock, dates.read_clock)
        stamps = [
            Stamp(day.wall_s + time.wall_s, time.offset_s)
            for day, (time, _) in zip(days, clocks, strict=True)
        ]
        if (end := self.header.times.end) is None:
            return stamps, [length_s or 0 for _, length_s in clocks]
        ends = (row.cells[end] for row in self.rows)
        return stamps, [_clock_length_s(a, b) for a, b in zip(stamps, ends, strict=True)]

    def _with_quarters(self, hours: list[str]) -> list[str]:
        """Hours' numbers as H3Q2, where another column numbers the quarters within each."""
        for position in self.header.unused[:200]:
            if periods.names_periods(key(self.header.cells[position])):
                quarters = [row.cells[position].strip().upper().lstrip("Q") for row in self.rows]
                if set(quarters) == {"1", "2", "3", "4"}:
                    return [f"{h.strip()}Q{q}" for h, q in zip(hours, quarters, strict=True)]
        return hours

    def _marks(self) -> str | None:
        """Which end of its interval a time marks, where the settings or the file say so."""
        time, clock, *_ = self.header.times
        position = time if clock is None else clock
        said = self.source.settings.time_marks if self.header.layout.format == "Table" else None
        named = words(self.header.cells[position])
        if (
            named & START_WORDS
            and not named & END_WORDS
            and "time_marks" not in self.source.own_keys
        ):
            return "start"
        if said or named & END_WORDS or titles_say_ending(self.header.titles):
            return said or "end"
        return "end" if any(END_OF_DAY.search(row.cells[position]) for row in self.rows) else None

    def _doubt_starts(self, stamps: Sequence[Stamp]) -> None:
        """Whole days that begin one step late and end at midnight may be marked by their ends."""
        walls_s = np.unique([stamp.wall_s for stamp in stamps])
        if len(walls_s) > 20 and (walls_s[0] % DAY_S, walls_s[-1] % DAY_S) == (
            walls_s[1] - walls_s[0],
            0,
        ):
            self.source.warn(
                "its times run from just after midnight up to midnight, and are read as each "
                f"interval's start. If they are its end, give {option('time_marks', 'end')}; "
                "else confirm with --time-marks start"
            )

    def _made_s(self, times_s: Ints) -> Ints:
        undated = np.full(len(self.rows), UNDATED)
        if (issue := self.header.times.issue) is None:
            return undated
        title, cells = self.header.cells[issue], distinct(self.rows, issue)
        is_certain = not WRITTEN_KEY.search(key(title)) or self.source.settings.headers(
            "issue_time"
        )
        repeats = len(np.unique(times_s)) < 0.9 * len(times_s)
        ahead = any(declared(pick.column).known is Known.AHEAD for pick in self.header.layout.picks)
        if not (ahead or repeats):
            return undated
        read = cache(
            lambda cell: (
                dates.read_stamp(cell, self._day_first) if cell.strip() else Stamp(UNDATED, 0)
            )
        )
        stamps = self._each(issue, read)
        if not any(dates.has_clock(cell) for cell in cells if cell.strip()):
            if is_certain or repeats:
                raise InputError(
                    f"column {quoted(title)} has no times of day: add when each was issued"
                )
            return undated
        zone: tzinfo = UTC
        if any(stamp.offset_s is None for stamp in stamps):
            zone = zone_in_header(title) or self._zone
        # In the hour that comes twice, the later reading lets no decision see an issue early.
        made_s = to_utc(stamps, zone, later=True).times_s
        if not (is_certain or repeats or np.median(made_s - times_s) < 0):
            return undated
        self.source.facts["issues"] = f"{len(cells)}, by {quoted(title.strip())}"
        return made_s

    @cached_property
    def _zone_column(self) -> int | None:
        if "timezone" in self.source.own_keys:
            return None
        for position in self.header.unused[:200]:
            title = self.header.cells[position]
            cells = [cell for cell in distinct(self.rows[:50], position) if cell.strip()]
            is_named = bool(ZONE_WORD.search(title) or re.search("(?i)(utc|gmt).?offset", title))
            is_of_start = not words(title) & END_WORDS
            if cells and is_of_start and all(zone_in_cell(cell, is_named) for cell in cells):
                return position
        return None

    def _with_row_offsets(self, stamps: list[Stamp]) -> list[Stamp]:
        """A zone column that changes, as from CET to CEST, gives each row its offset."""
        if (position := self._zone_column) is None:
            return stamps
        if len({cell.strip() for cell in distinct(self.rows, position)} - {""}) == 1:
            return stamps
        offsets_s = self._each(position, cache(cell_offset_s))
        return [
            Stamp(stamp.wall_s, offset_s) if stamp.offset_s is None else stamp
            for stamp, offset_s in zip(stamps, offsets_s, strict=True)
        ]

    @cached_property
    def _zone(self) -> tzinfo:
        """The zone that a header, a column, the format or a title states, else the settings'."""
        header, given = self.header, self.source.settings.timezone
        names = [header.cells[i] for i in header.times[:2] if i is not None]
        zone = next(filter(None, map(zone_in_header, names)), None)
        if not zone and (position := self._zone_column) is not None:
            zone = next(
                filter(None, (zone_in_cell(c, True) for c in distinct(self.rows, position)))
            )
        zone = zone or header.layout.zone
        if not zone and "timezone" not in self.source.own_keys:
            zone = zone_in_titles(header.titles, names[0])
            if zone and given and str(zone) != given:
                self.source.warn(f"its times are read in {zone}, as its title says, not in {given}")
        if not zone and not given:
            row = self.rows[0]
            raise InputError(
                f"row {row.number}: {quoted(row.cells[header.times.time].strip())} has no time "
                f"zone: give {option('timezone', 'ZONE')}, such as UTC or Europe/Copenhagen"
            )
        zone = zone or ZoneInfo(str(given))
        self.source.facts["zone"] = str(zone)
        return zone

    @cached_property
    def _day_first(self) -> bool:
        order, time = self.source.settings.date_order, self.header.times.time
        assumed = self.header.layout.day_first or (order and order == "day-first")
        try:
            return dates.day_comes_first((row.cells[time] for row in self.rows), assumed)
        except CellError as error:
            raise locate(error, self.header.cells, self.rows, time) from None

    @cached_property
    def _longest_s(self) -> int:
        """An outage or a traded block may last for days. Any other such end is a slip."""
        lasting = all(
            p.column in (*LIMIT_COLUMNS, *TRADE_COLUMNS) for p in self.header.layout.picks
        )
        return 1000 * DAY_S if lasting else DAY_S

    def _kind_of(self, index: int) -> Hashable:
        positions = (self.label, self.header.times.issue if self._is_reissued else None)
        return tuple(self.rows[index].cells[i] for i in positions if i is not None)

    @cached_property
    def _is_reissued(self) -> bool:
        time, clock, _, issue = self.header.times
        if issue is None:
            return False
        times = {
            (row.cells[time], row.cells[time if clock is None else clock]) for row in self.rows
        }
        return len(times) < 0.9 * len(self.rows)

    def _each(self, position: int, reader: Callable[[str], Read]) -> list[Read]:
        try:
            return [reader(row.cells[position]) for row in self.rows]
        except CellError as error:
            raise locate(error, self.header.cells, self.rows, position) from None

    def _range(self, cell: str, day_first: bool) -> tuple[Stamp, int]:
        start_text, end_text = dates.split_range(cell)
        start = dates.read_stamp(start_text, day_first)
        return start, self._length_s(start, end_text) if end_text else 0

    def _length_s(self, start: Stamp, end_text: str) -> int:
        """A stated length, or 0 for an end that cannot be right, which real exports have."""
        try:
            end = dates.read_stamp(end_text, self._day_first)
        except CellError:
            return 0
        length_s = _inclusive_s(end.wall_s - start.wall_s)
        if start.offset_s is not None and end.offset_s is not None:
            length_s -= end.offset_s - start.offset_s
        return length_s if 0 < length_s < self._longest_s else 0


def locate(error: CellError, header: list[str], rows: Sequence[Row], position: int) -> InputError:
    """A cell's error, with its row and column."""
    cells = ((row, row.cells[position]) for row in rows)
    row = next(
        (r for r, cell in cells if error.cell in (cell, dates.split_range(cell)[0])), rows[0]
    )
    name = quoted(header[position].strip()) if header[position].strip() else position + 1
    return InputError(f"row {row.number}, column {name}: {error}")


def _are_clocks(cells: set[str]) -> bool:
    """Whether numbers are times of day with no colon, as 0, 15, 30, 45, 100 and 115 are."""
    return all(cell.strip().isdecimal() for cell in cells) and max(map(int, cells)) > 300


def _clock_length_s(start: Stamp, end_text: str) -> int:
    try:
        length_s = _inclusive_s(dates.read_clock(end_text)[0].wall_s - start.wall_s % DAY_S)
    except CellError:
        return 0
    return length_s if length_s > 0 else length_s % DAY_S


def _inclusive_s(length_s: int) -> int:
    """An end of 00:59 or 00:59:59 includes that minute or second."""
    return length_s + (-length_s % 300 if length_s % 300 in (240, 299) else 0)


def _with_days_closed(ends: list[Stamp]) -> list[Stamp]:
    """Some meters end a day at 00:00 of that same date."""
    closed = ends[:1]
    for before, end in pairwise(ends):
        wraps = end.wall_s % DAY_S == 0 and DAY_S - HOUR_S <= before.wall_s - end.wall_s < DAY_S
        closed.append(end._replace(wall_s=end.wall_s + DAY_S) if wraps else end)
    return closed

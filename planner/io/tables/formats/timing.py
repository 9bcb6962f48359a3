"""Reading each row's moment from a table's time columns."""

import re
from collections.abc import Callable, Hashable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from datetime import UTC, tzinfo
from functools import cache, cached_property
from itertools import pairwise
from typing import NamedTuple, TypeVar

import numpy as np

from planner.arrays import Floats, Ints
from planner.errors import InputError
from planner.io.tables.formats import statements
from planner.io.tables.formats.header import ACROSS_CURE, NO_DATE, Header
from planner.io.tables.formats.layouts import Pick, key
from planner.io.tables.formats.rows import distinct, repeats
from planner.io.tables.formats.sheet import Row, listed_rows
from planner.io.tables.formats.time_columns import END_WORDS, START_WORDS, names_issues, words
from planner.io.tables.formats.trade_lists import id_position
from planner.io.tables.ranges import METERED, is_binding
from planner.io.tables.series import Source, option, quoted
from planner.io.tables.values import dates, periods, zones
from planner.io.tables.values.dates import Stamp
from planner.io.tables.values.numbers import CellError, plain_numbers
from planner.model.table import UNDATED
from planner.times import DAY_S, HOUR_S

START_OF_DAY = re.compile(r"(?<![\d:.+-])0?0[:.]00(?![\d.])")
Read = TypeVar("Read")


class RowTimes(NamedTuple):
    """Each row's moment, its length where the file states one (else 0), and its issue time."""

    moments: zones.Moments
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

    def read(self, picks: Sequence[Pick], values: Floats) -> RowTimes:
        """Every row's time. The rows' `values` tell a filler in spring's skipped hour."""
        marks, is_mixed = self._marks()
        stamps, lengths_s = self._stamps(marks)
        stated_s = np.array(lengths_s, dtype=np.int64)
        mark_ends = marks == "end" and not stated_s.any()
        if mark_ends:
            stamps = _with_days_closed(stamps)
        is_open = not stated_s.any() and self.header.layout.format == "Table"
        if is_open and (is_mixed or (marks is None and self._may_be_ends(stamps, picks, values))):
            self.source.warn(
                "its times may mark each interval's end, and are read as its start. If they are "
                f"its end, give {option('time_marks', 'end')}; else confirm with --time-marks start"
            )

        stamps = self._with_row_offsets(stamps)
        is_local = any(stamp.offset_s is None for stamp in stamps)
        zone = self._zone if is_local else UTC
        self.source.facts.setdefault("zone", "as each time states")
        if mark_ends:
            used = np.nansum(np.abs(values), axis=1) > 0
            moments = zones.ends_to_utc(stamps, zone, self._kind_of, used)
        else:
            moments = zones.to_utc(stamps, zone, self._kind_of)
        if is_local and len(long := np.flatnonzero(stated_s > HOUR_S)):  # the clock may change
            ends = [stamps[i]._replace(wall_s=stamps[i].wall_s + lengths_s[i]) for i in long]
            stated_s[long] = zones.to_utc(ends, zone).times_s - moments.times_s[long]
        if self.header.layout.binds and self.header.times.end is not None:
            unended = np.flatnonzero((stated_s == 0) & ~np.isnan(values).all(axis=1)).tolist()
            # The hour that autumn repeats may well end before it starts.
            if rows := [self.rows[i] for i in unended if not zones.changes(stamps[i].wall_s, zone)]:
                self.source.doubt(f"no usable end in {listed_rows(rows)}: it lasts 1 h at most")
        return RowTimes(moments, stated_s, self._made_s(moments.times_s), mark_ends)

    def day_lengths_s(self) -> list[int]:
        """How long each row's day is, where the rows have dates alone."""
        zone, days_s = self._zone, (day.wall_s for day in self._dates())
        return [
            DAY_S + zones.lead_s(day_s, zone) - zones.lead_s(day_s + DAY_S, zone)
            for day_s in days_s
        ]

    def _dates(self) -> list[Stamp]:
        """What the time column says, or the `file_day` of rows that have no date."""
        time, day = self.header.times.time, self.source.settings.file_day
        if time != self.header.times.clock:
            day_first = self._day_first
            return self._each(time, lambda c: dates.read_stamp(dates.split_range(c)[0], day_first))
        if day is None:
            raise InputError(NO_DATE)
        if other := statements.other_day_in_titles(self.header.titles, day):
            self.source.doubt(f"is read as {day}, as set, but its title has {quoted(other)}")
        return [dates.read_stamp(day.isoformat(), True)] * len(self.rows)

    def _stamps(self, marks: str | None) -> tuple[list[Stamp], list[int]]:
        """What the clock showed at each row, and the length that the row states."""
        time, clock, end, _ = self.header.times
        stamps = self._dates()
        if clock is not None and not any(stamp.wall_s % DAY_S for stamp in stamps):
            return self._on_days(stamps, clock, marks)
        if end is not None and clock is None:
            ends = (row.cells[end] for row in self.rows)
        elif not self.rows[1:] or any(dates.has_clock(row.cells[time]) for row in self.rows):
            ends = (dates.split_range(row.cells[time])[1] for row in self.rows)
        else:
            is_grid = bool(periods.period_axis(self.header.cells))
            raise InputError(
                "has dates but no times of day: add them, or name the column of times or of "
                f"period numbers with {option('columns', 'time=HEADER')}"
                + f". If it is a grid, {ACROSS_CURE}"
                * is_grid
            )
        return stamps, [self._length_s(a, b) if b else 0 for a, b in zip(stamps, ends, strict=True)]

    def _on_days(
        self, days: list[Stamp], clock: int, marks: str | None
    ) -> tuple[list[Stamp], list[int]]:
        """Dates joined with a column of times of day, or of numbers."""
        cells = [row.cells[clock] for row in self.rows]
        if all(map(periods.NUMBER.fullmatch, set(cells))) and not _are_clocks(set(cells)):
            days_s, name = np.array([day.wall_s for day in days]), key(self.header.cells[clock])
            with located(self.header.cells, self.rows, clock):
                stamps, length_s = periods.period_starts(
                    days_s, self._with_quarters(cells), name, marks, self._zone, self.source
                )
            return stamps, [length_s] * len(stamps)
        clocks = self._each(clock, dates.read_clock)
        stamps = [
            Stamp(day.wall_s + time.wall_s, time.offset_s)
            for day, (time, _) in zip(days, clocks, strict=True)
        ]
        if (end := self.header.times.end) is None:
            return stamps, [length_s or 0 for _, length_s in clocks]
        named = (i for i in self.header.unused if words(self.header.cells[i]) & END_WORDS)
        day = next((i for i in named if dates.looks_like_date(self.rows[0].cells[i])), None)
        return stamps, [
            (day is not None and self._length_s(start, f"{row.cells[day]} {row.cells[end]}"))
            or _clock_length_s(start, row.cells[end])
            for start, row in zip(stamps, self.rows, strict=True)
        ]

    def _with_quarters(self, hours: list[str]) -> list[str]:
        """Hours' numbers as H3Q2, where another column numbers the quarters within each."""
        for position in self.header.unused[:200]:
            if periods.names_periods(key(self.header.cells[position])):
                quarters = [row.cells[position].strip().upper().lstrip("Q") for row in self.rows]
                if set(quarters) == {"1", "2", "3", "4"}:
                    return [f"{h.strip()}Q{q}" for h, q in zip(hours, quarters, strict=True)]
        return hours

    def _marks(self) -> tuple[str | None, bool]:
        """Which end of its interval a time marks, where that is said, and if the file says both."""
        time, clock, *_ = self.header.times
        position = time if clock is None else clock
        said = self.source.settings.time_marks if self.header.layout.format == "Table" else None
        named = words(self.header.cells[position])
        says_start = bool(named & START_WORDS and not named & END_WORDS)
        if said:
            is_overruled = says_start and "time_marks" not in self.source.own_keys
            return "start" if is_overruled else said, False
        cells = "\n".join(row.cells[position] for row in self.rows)
        says_end = bool(named & END_WORDS) or any(map(statements.ENDING.search, self.header.titles))
        closes_days = bool(dates.END_OF_DAY.search(cells))
        if not says_start and (says_end or (closes_days and not START_OF_DAY.search(cells))):
            return "end", False
        return "start" if says_start else None, says_end or closes_days

    def _may_be_ends(self, stamps: list[Stamp], picks: Sequence[Pick], values: Floats) -> bool:
        """Such days begin one step late and run to midnight, or open with a meter's blank."""
        walls_s = np.array([stamp.wall_s for stamp in _with_days_closed(stamps)])
        for given_s in map(np.unique, (walls_s, walls_s[~np.isnan(values).all(axis=1)])):
            to_midnight = len(given_s) > 20 and given_s[-1] % DAY_S == 0
            if to_midnight and given_s[0] % DAY_S == given_s[1] - given_s[0]:
                return True
        # Under Windkeel's own names times are starts, and a counter's are moments.
        metered = [
            column
            for pick, column in zip(picks, values.T, strict=True)
            if pick.column in METERED and self.header.cells[pick.position].strip() != pick.column
        ]
        if not metered or self.source.settings.cumulative:
            return False
        opens_blank = all(np.isnan(column[walls_s.argmin()]) for column in metered)
        to_midnight = len(walls_s) > 20 and walls_s.max() % DAY_S == 0
        return opens_blank or to_midnight or self._is_counted_up_to(metered[0], walls_s)

    def _is_counted_up_to(self, energy: Floats, walls_s: Ints) -> bool:
        """Whether a counter beside the energy has risen by it at each row but the first."""
        order, beside = np.argsort(walls_s)[1:100], self.header.unused[:20]
        texts = ([self.rows[at].cells[i].replace(",", ".") for at in order] for i in beside)
        rises = (np.diff(each) for each in map(plain_numbers, texts) if each is not None)
        energy = energy[order[1:]]
        return len(set(energy)) > 2 and any(np.allclose(each, energy, atol=2e-3) for each in rises)

    def _made_s(self, times_s: Ints) -> Ints:
        """When each row was issued. A time of writing counts only if it is ahead of the rows."""
        undated = np.full(len(self.rows), UNDATED)
        if (issue := self.header.times.issue) is None:
            return undated
        if id_position(self.header) is not None:
            return self._issue_times_s(issue)
        is_ahead = self.header.has_forecasts
        if not is_ahead and len(np.unique(times_s)) == len(times_s):
            return undated
        is_certain = names_issues(self.header.cells[issue], self.source)
        try:
            made_s = self._issue_times_s(issue)
        except InputError:
            if is_certain:
                raise
            return undated
        if is_ahead and not is_certain and np.median(made_s - times_s) >= 0:
            return undated
        title, cells = quoted(self.header.cells[issue].strip()), distinct(self.rows, issue)
        if is_ahead and not any(dates.has_clock(cell) for cell in cells if cell.strip()):
            self.source.warn(f"column {title} has no times of day: each issue counts from 00:00")
        self.source.facts["issues"] = f"{len(cells)}, by {title}"
        return made_s

    def _issue_times_s(self, issue: int) -> Ints:
        def read(cell: str) -> Stamp:
            return dates.read_stamp(cell, self._day_first) if cell.strip() else Stamp(UNDATED, 0)

        stamps = self._each(issue, cache(read))
        is_local = any(stamp.offset_s is None for stamp in stamps)
        zone = (zones.zone_in_header(self.header.cells[issue]) or self._zone) if is_local else UTC
        # In the hour that comes twice, the later reading lets no decision see an issue early.
        return zones.to_utc(stamps, zone, later=True).times_s

    def _with_row_offsets(self, stamps: list[Stamp]) -> list[Stamp]:
        """A zone column that changes, as from CET to CEST, gives each row its offset."""
        if (position := statements.zone_position(self.header, self.rows, self.source)) is None:
            return stamps
        if len({cell.strip() for cell in distinct(self.rows, position)} - {""}) == 1:
            return stamps
        offsets_s = self._each(position, cache(zones.cell_offset_s))
        return [
            Stamp(stamp.wall_s, offset_s) if stamp.offset_s is None else stamp
            for stamp, offset_s in zip(stamps, offsets_s, strict=True)
        ]

    @cached_property
    def _zone(self) -> tzinfo:
        zone = statements.find_zone(self.header, self.rows, self.source)
        self.source.facts["zone"] = str(zone)
        return zone

    @cached_property
    def _day_first(self) -> bool:
        order, time = self.source.settings.date_order, self.header.times.time
        assumed = self.header.layout.day_first or (order and order == "day-first")
        with located(self.header.cells, self.rows, time):
            return dates.day_comes_first((row.cells[time] for row in self.rows), assumed)

    @cached_property
    def _longest_s(self) -> int:
        """An outage, an award or a trade may last for days. Any other such end is a slip."""
        return DAY_S * (1000 if all(is_binding(p.column) for p in self.header.layout.picks) else 1)

    def _kind_of(self, index: int) -> Hashable:
        positions = (self.label, self.header.times.issue if self._is_reissued else None)
        return tuple(self.rows[index].cells[i] for i in positions if i is not None)

    @cached_property
    def _is_reissued(self) -> bool:
        return repeats(self.header.without_issues(), self.rows)

    def _each(self, position: int, reader: Callable[[str], Read]) -> list[Read]:
        with located(self.header.cells, self.rows, position):
            return [reader(row.cells[position]) for row in self.rows]

    def _length_s(self, start: Stamp, end_text: str) -> int:
        """A stated length, or 0 for an end that cannot be right, which real exports have."""
        try:
            end = dates.read_stamp(end_text, self._day_first)
        except CellError:
            return 0
        length_s = dates.inclusive_s(end.wall_s - start.wall_s)
        is_a_day = length_s == DAY_S and start.wall_s % DAY_S == 0
        if start.offset_s is not None and end.offset_s is not None:
            length_s -= end.offset_s - start.offset_s
        return length_s if is_a_day or 0 < length_s < self._longest_s else 0


@contextmanager
def located(header: list[str], rows: Sequence[Row], position: int) -> Iterator[None]:
    """Give a cell's error its row and column."""
    try:
        yield
    except CellError as error:
        cells = ((row, row.cells[position]) for row in rows)
        found = (row for row, cell in cells if error.cell in (cell, dates.split_range(cell)[0]))
        name = quoted(header[position].strip()) if header[position].strip() else position + 1
        raise InputError(f"row {next(found, rows[0]).number}, column {name}: {error}") from None


def _are_clocks(cells: set[str]) -> bool:
    """Whether numbers are times of day with no colon, as 0, 15, 30, 45, 100 and 115 are."""
    return all(cell.strip().isdecimal() for cell in cells) and max(map(int, cells)) > 300


def _clock_length_s(start: Stamp, end_text: str) -> int:
    try:
        length_s = dates.inclusive_s(dates.read_clock(end_text)[0].wall_s - start.wall_s % DAY_S)
    except CellError:
        return 0
    # An end before its start is on the next day, or is autumn's step back.
    return length_s if length_s > 0 else 0 if length_s >= -HOUR_S else length_s + DAY_S


def _with_days_closed(ends: list[Stamp]) -> list[Stamp]:
    """Some meters end a day at 00:00 of that same date."""
    if ends[0].wall_s % DAY_S == 0:
        return ends
    closed = ends[:1]
    for before, end in pairwise(ends):
        wraps = end.wall_s % DAY_S == 0 and DAY_S - HOUR_S <= before.wall_s - end.wall_s < DAY_S
        closed.append(end._replace(wall_s=end.wall_s + DAY_S) if wraps else end)
    return closed

"""Grids of days and periods, unrolled into a row for each cell."""

import re
from collections.abc import Iterator, Sequence
from itertools import takewhile
from typing import NamedTuple

from planner.errors import InputError
from planner.io.tables.formats.header import SAMPLE_ROWS, Header, title_lines
from planner.io.tables.formats.layouts import Layout, Pick
from planner.io.tables.formats.rows import wanted_rows
from planner.io.tables.formats.sheet import HEAD_ROWS, Row, Sheet, head_rows, listed_rows
from planner.io.tables.formats.statements import unit_of_grid
from planner.io.tables.formats.time_columns import TimeColumns, find_time_columns
from planner.io.tables.formats.timing import TimeReader
from planner.io.tables.limits import MAX_CELLS, MAX_ROWS, require_at_most
from planner.io.tables.ranges import is_binding
from planner.io.tables.series import Source, listed
from planner.io.tables.values.dates import is_midnight, looks_like_date
from planner.io.tables.values.numbers import is_blank, is_number
from planner.io.tables.values.periods import Axis, period_axis
from planner.model.columns import is_price
from planner.times import DAY_S

MOST_PERIOD_ROWS = 2000


class CellGrid(NamedTuple):
    """`top` is the header's position, and `columns` are those of the values in `rows`.

    The `axis` of periods runs along the header if `days_down`, and else down the rows. The column
    `times.time` has the other of the two. A grid of one day may have no such column.
    """

    top: int
    rows: list[Row]
    columns: list[int]
    axis: Axis
    times: TimeColumns | None
    days_down: bool


def find_grid(sheet: Sheet, source: Source) -> CellGrid | None:
    for top, row in enumerate(head_rows(sheet)):
        below = sheet.rows[top + 1 :]
        if days := [i for i, cell in enumerate(row.cells) if looks_like_date(cell)]:
            grid = _days_across(top, row, days, below)
        else:
            grid = _days_down(top, row, below, source)
        if grid:
            return grid
    return None


def unrolled(sheet: Sheet, grid: CellGrid, column: str, source: Source) -> tuple[Sheet, Header]:
    """A table of what stands beside the cells, then the day, the period and the value."""
    names, first = sheet.rows[grid.top].cells, grid.rows[0]
    others = sorted({*range(len(names))} - {*grid.columns})
    beside = [i for i in others if i < grid.columns[0] or not is_number(first.cell(i))]
    count = len(grid.rows) * len(grid.columns)
    require_at_most(count, MAX_ROWS, "values in a grid")
    require_at_most(count * (len(beside) + 3), MAX_CELLS, "cells")
    _check_edges(sheet, grid, column, source)

    at_day, at_period, at_value = range(len(beside), len(beside) + 3)
    side = names[grid.times.time] if grid.times else ""
    titles = [names[i].strip() or f"#{i + 1}" for i in beside]
    titles += [side, grid.axis.name or ("period" if grid.days_down else side)]
    issue = grid.times and grid.times.issue
    issue = beside.index(issue) if issue in beside else None
    times = TimeColumns(at_day if grid.times else at_period, at_period, None, issue)
    layout = Layout("Table", [Pick(at_value, column, "", is_mapped=True, is_unnamed=True)])
    header = Header([*titles, column], layout, times, 0, title_lines(sheet.rows[: grid.top]))

    days = list(_days(grid, names, beside))
    lengths_s = TimeReader(header, [day[0] for day in days], None, source).day_lengths_s()
    rows = [
        row
        for day, length_s in zip(days, lengths_s, strict=True)
        for row in _without_padding(day, length_s, grid.axis, source.settings.markers)
    ]
    rows = wanted_rows(header, rows, source)
    said = [*header.titles, *titles[: grid.columns[0]], *rows[0].cells[:at_day]]
    pick = layout.picks[0]._replace(unit_text=unit_of_grid(said, is_price(column)))
    source.facts["not used"] = listed([names[i].strip() for i in others if names[i].strip()])
    ends_file = grid.rows[-1] is sheet.rows[-1] and grid.columns[-1] == len(names) - 1
    is_open = sheet.open_ended and ends_file and rows[-1] is days[-1][-1]
    return (
        sheet._replace(kind=f"a grid in {sheet.kind}", rows=rows, open_ended=is_open),
        header._replace(layout=layout._replace(picks=[pick])),
    )


def _days_down(top: int, header: Row, below: list[Row], source: Source) -> CellGrid | None:
    if not below or not (axis := period_axis(header.cells)):
        return None
    columns, sample = [*axis.labels], below[:HEAD_ROWS]
    times = find_time_columns(header.cells, sample[:SAMPLE_ROWS], source)
    if not times or times.time in axis.labels:  # one day, with a row for each thing in it
        return CellGrid(top, sample, columns, axis, None, True) if len(columns) >= 23 else None
    has_clock = times.clock is not None and times.clock < columns[0]
    if has_clock and len({row.cell(times.clock or 0) for row in sample}) > 3:
        return None  # numbered turbines or scenarios
    first_days = _first_table(header, sample, times.time)
    if not first_days or not all(is_midnight(row.cell(times.time)) for row in first_days):
        return None
    return CellGrid(top, _first_table(header, below, times.time), columns, axis, times, True)


def _first_table(header: Row, below: list[Row], position: int) -> list[Row]:
    """The rows that have a day, up to another title, or a break after which a day comes again."""
    rows, seen = list[Row](), set()
    for row in below:
        day = row.cell(position).strip()
        if re.fullmatch(r"\d[\W\dTZ]*", day) or looks_like_date(day):
            if day in seen and row.number > rows[-1].number + 1:
                break
            rows.append(row)
            seen.add(day)
        elif rows and day and row.cells != header.cells:
            break
    return rows


def _days_across(top: int, header: Row, days: list[int], below: list[Row]) -> CellGrid | None:
    if not all(is_midnight(header.cells[i]) for i in days):
        return None
    names = [header.cells[i] for i in days]
    days = days[: names.index(names[0], 2)] if names[0] in names[2:] else days
    below = list(takewhile(lambda r: not r.has_date, below[:MOST_PERIOD_ROWS]))
    for side in range(min(days[0], SAMPLE_ROWS)):
        axis = period_axis([row.cell(side) for row in below])
        # One date may be a title's, with the real header under it.
        if axis and min(axis.labels) <= SAMPLE_ROWS * (len(days) > 1):
            rows, times = [below[i] for i in axis.labels], TimeColumns(side, None, None, None)
            return CellGrid(top, rows, days, axis, times, False)
    return None


def _days(grid: CellGrid, names: list[str], beside: list[int]) -> Iterator[list[Row]]:
    """For each day, a row for each of the axis's periods."""

    def unrolled_row(row: Row, day: str, period: str, position: int) -> Row:
        return Row(row.number, [*(row.cell(i) for i in beside), day, period, row.cell(position)])

    if grid.days_down:
        for row in grid.rows:
            day = row.cell(grid.times.time) if grid.times else ""
            yield [unrolled_row(row, day, label, i) for i, label in grid.axis.labels.items()]
    else:
        periods = list(zip(grid.rows, grid.axis.labels.values(), strict=True))
        for i in grid.columns:
            yield [unrolled_row(row, names[i], label, i) for row, label in periods]


def _without_padding(
    day: list[Row], length_s: int, axis: Axis, markers: Sequence[str]
) -> list[Row]:
    """A grid has room for the longest day. Shorter ones leave it blank, or fill it with zeros."""
    if length_s > DAY_S:
        return day

    def is_empty(index: int, or_zero: bool) -> bool:
        cell = day[index].cells[-1].strip()
        is_zero = or_zero and bool(re.fullmatch(r"0([.,]0*)?", cell))
        return is_zero or is_blank(cell) or cell.casefold() in markers

    padding = {i for i in axis.spare if is_empty(i, True)}
    if length_s < DAY_S and all(is_empty(i, axis.counts_on) for i in axis.last_hour):
        earlier = {*range(len(day))} - {*axis.spare, *axis.last_hour}
        if axis.counts_on or not any(is_empty(i, False) for i in earlier):
            padding |= {*axis.last_hour}
    return [row for i, row in enumerate(day) if i not in padding]


def _check_edges(sheet: Sheet, grid: CellGrid, column: str, source: Source) -> None:
    """Refuse a grid whose cells may have slipped, and say what is left out of it."""
    names, last = sheet.rows[grid.top].cells, grid.rows[-1]
    for row in grid.rows:
        if any(map(str.strip, row.cells[len(names) :])):
            raise InputError(f"row {row.number} has more cells than the header has names")
    if sheet.open_ended and last is sheet.rows[-1] and len(last.cells) < len(sheet.rows[-2].cells):
        raise InputError(f"row {last.number} seems cut off: if it is whole, add a line break")
    first, *_, final = labels = [*grid.axis.labels.values()]
    if ":" in first and first > final and labels != sorted(labels, reverse=True):
        source.doubt("its periods run past midnight, but are all read as of the one date")
    above = [r for r in sheet.rows[: grid.top] if len(r.cells) > grid.columns[-1]]
    above = [r for r in above if all(re.search(r"\d", r.cells[i]) for i in grid.columns[:23])]
    if len(above) > (1 if grid.days_down else 22):
        source.doubt(f"another grid stands above the one that is read, in {listed_rows(above)}")
    used = {row.number for row in grid.rows}
    rest = [r for r in sheet.rows[grid.top :] if r.number not in used and r.cells != names]
    left_out = [row for row in rest if re.search(r"\d", "".join(row.cells))]
    if not is_binding(column):
        if left_out:
            source.warn(f"only its first grid is read, and not {listed_rows(left_out)}")
        return
    others = sorted({*range(grid.columns[0], len(names))} - {*grid.columns})
    odd = [f"column {i + 1}" for i in others if re.search(r"\d", names[i])]
    if stray := listed_rows(left_out[:1]) or listed(odd[:1]):
        raise InputError(f"{stray} is no part of the grid of {column}: correct or remove it")
    width = grid.columns[-1 - len(grid.axis.spare) * grid.days_down] + 1
    if sheet.separator and (short := [row for row in grid.rows if len(row.cells) < width]):
        source.doubt(f"too few cells in {listed_rows(short)}: no {column} holds after the last")

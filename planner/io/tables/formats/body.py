"""Telling a table's rows of data from what stands around them, and from a cut-off end."""

import re
from collections.abc import Sequence
from itertools import pairwise
from statistics import median_low

from planner.errors import InputError
from planner.io.tables.formats.header import Header, title_lines
from planner.io.tables.formats.layouts import key
from planner.io.tables.formats.sheet import Row, Sheet, listed_rows
from planner.io.tables.formats.time_columns import TimeColumns
from planner.io.tables.limits import MAX_CELLS, require_at_most
from planner.io.tables.series import NoRowsError, Source, quoted
from planner.io.tables.values.dates import TIME_FORMAT_OPTION, looks_like_date
from planner.io.tables.values.numbers import decimal_mark, is_number
from planner.io.tables.values.periods import NUMBER

EVIDENT_ROWS = 10
"""So many numbers with a fixed count of decimals show that the writer always gives them."""


def data_rows(sheet: Sheet, found: Header, source: Source) -> list[Row]:
    """The first table's rows, as wide as the header, without repeats of it or a foot."""
    header, times = found.cells, found.times
    rows = [row for row in sheet.rows[found.body :] if row.cells != header]
    if times.clock is not None:
        _carry_dates_down(rows, times.time, times.clock)
    if not (found.layout.binds or source.settings.where) and (again := _second_table(rows, times)):
        source.warn(f"only its first table is read, and not that from row {rows[again].number} on")
        del rows[again:]
    foot: list[Row] = []
    while rows and _is_foot(rows[-1], times) and not _is_stump(rows[-1], header, sheet):
        foot.append(rows.pop())
    cure = f". For times in an unusual form, give {TIME_FORMAT_OPTION}" * bool(foot and not rows)
    if foot:
        tell, text = source.doubt if found.layout.binds else source.warn, title_lines(foot[-1:])[0]
        more = f", like {len(foot) - 1} after it" * bool(foot[1:])
        tell(f"row {foot[-1].number} has no time, and is left out{more}: {quoted(text)}{cure}")
    if not rows:
        raise NoRowsError(f"has a header, but no rows of data{cure}")
    if _is_stump(rows[-1], header, sheet):
        raise InputError(
            f"row {rows[-1].number} stops after {len(rows[-1].cells)} of {len(header)} cells: "
            "the file is cut off, or is still being written"
        )
    require_at_most(len(rows) * len(header), MAX_CELLS, "cells")
    width = max((i + 1 for i, cell in enumerate(header) if cell.strip()), default=0)
    if sheet.separator:
        _check_widths(rows, len(header), max(width, times.time + 1), source)
    for row in rows:
        if len(row.cells) < len(header):
            row.cells.extend([""] * (len(header) - len(row.cells)))
    return rows


def check_last_value(sheet: Sheet, rows: Sequence[Row], position: int, source: Source) -> None:
    """Text that stops without a line end may stop inside its last number."""
    last = rows[-1]
    if not sheet.open_ended or last is not sheet.rows[-1] or position != len(last.cells) - 1:
        return
    cell = last.cells[position].strip()
    others = [row.cells[position].strip() for row in rows[-200:-1]]
    decimals = [_decimals(other) for other in others if other]
    if not decimals or (not cell and "" in others):
        return
    fault = f"row {last.number} ends in {quoted(cell)} with no line end, so the file"
    cure = "If it is whole, end the row with a line break"
    fewer_than_all = len(decimals) >= EVIDENT_ROWS and _decimals(cell) < min(decimals)
    padded = any(re.search(r"[.,]\d*0$", other) for other in others)
    if not cell or cell[-1] in ".," or (fewer_than_all and padded):
        raise InputError(f"{fault} seems cut off. {cure}")
    shortest = len(others) >= EVIDENT_ROWS and len(cell) < min(map(len, others))
    if _decimals(cell) < median_low(decimals) or shortest:
        source.warn(f"{fault} may be cut off. {cure}")


def _carry_dates_down(rows: list[Row], date: int, clock: int) -> None:
    """A spreadsheet may give a date once, beside the first of its hours."""
    for above, row in pairwise(row.cells for row in rows if len(row.cells) > max(date, clock)):
        if not row[date].strip() and row[clock].strip()[:1].isdigit():
            row[date] = above[date]


def _second_table(rows: list[Row], times: TimeColumns) -> int | None:
    """Where the first row comes again under a title, with nothing changed but its values."""

    def kind(row: Row) -> list[str]:
        return [cell for i, cell in enumerate(row.cells) if i in times or not is_number(cell)]

    titled = (at for at in range(2, len(rows)) if _is_foot(rows[at - 1], times))
    return next((at for at in titled if kind(rows[at]) == kind(rows[0])), None)


def _decimals(cell: str) -> int:
    found = re.search(r"[.,](\d*)$", cell)
    return len(found[1]) if found else 0


def _is_stump(row: Row, header: list[str], sheet: Sheet) -> bool:
    """Whether the text stops short within a row of data."""
    if not sheet.open_ended or row is not sheet.rows[-1] or len(row.cells) >= len(header):
        return False
    before = sheet.rows[-2].cells
    return len(row.cells) < len(before) and (key(row.cells[0])[:1].isdigit() or row.has_date)


def _is_foot(row: Row, times: TimeColumns) -> bool:
    cell = row.cell(times.time).strip()
    is_period = times.time == times.clock and NUMBER.fullmatch(cell)
    return not (cell[:1].isdigit() or looks_like_date(cell) or is_period)


def _check_widths(rows: list[Row], length: int, width: int, source: Source) -> None:
    for row in rows:
        if len(row.cells) > width:
            extra = [cell.strip() for cell in row.cells[width:] if cell.strip()]
            numeric = any(cell.lstrip("-").isdigit() or decimal_mark([cell]) for cell in extra)
            if numeric or (extra and len(row.cells) > length):
                raise InputError(
                    f"row {row.number} has more cells than the header has names: name the "
                    "column, or put quotes around numbers that hold the separator"
                )
    if short := [row for row in rows if len(row.cells) < width]:
        source.warn(f"fewer cells than the header in {listed_rows(short)}: the rest are blank")

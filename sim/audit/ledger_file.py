"""A ledger as its CSV file holds it."""

import math
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import NamedTuple

from planner.errors import InputError
from planner.io.tables.formats.content import file_content, text_sheet
from planner.io.tables.formats.layouts import key
from planner.io.tables.formats.sheet import HEAD_ROWS, Row
from planner.io.tables.series import Source, listed, quoted
from planner.io.tables.text import decode
from planner.io.tables.values.dates import read_stamp
from planner.io.tables.values.numbers import CellError, decimal_mark, read_numbers


class LedgerRow(NamedTuple):
    """What a ledger claims of an interval. NaN is a blank, or a column that older ledgers lack."""

    start_s: int
    bid_mw: float
    wind_mw: float
    battery_mw: float
    energy_mwh: float
    profit: float
    incomplete: float = math.nan
    output_mw: float = math.nan
    discharge_mw: float = math.nan
    intraday_mw: float = math.nan
    held_share: float = math.nan
    services: Mapping[str, float] = {}


FIGURES = LedgerRow._fields[1:-1]
NEEDED = ("time", *(name for name in FIGURES if name not in LedgerRow._field_defaults))


def read_ledger(path: Path, source: Source, products: Sequence[str] = ()) -> list[LedgerRow]:
    """A ledger's rows in order of time, also if a spreadsheet has saved it."""
    of_services = [f"{name}_{ending}" for name in products for ending in ("mw", "called_mw")]
    try:
        header, rows = _header_and_rows(text_sheet(decode(file_content(path)).text).rows)
        cells = {
            name: [row.cells[header.index(key(name))] for row in rows]
            for name in ("time", *FIGURES, *of_services)
            if key(name) in header
        }
        times_s = [_time_s(cell, row) for cell, row in zip(cells.pop("time"), rows, strict=True)]
        mark = decimal_mark(cell for column in cells.values() for cell in column) or "."
        columns = {name: _numbers(name, cells[name], rows, mark, source) for name in cells}
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    services = {name: columns.pop(name) for name in of_services if name in columns}
    claims = (
        LedgerRow(
            time_s,
            **{name: values[index] for name, values in columns.items()},
            services={name: values[index] for name, values in services.items()},
        )
        for index, time_s in enumerate(times_s)
    )
    return sorted(claims, key=lambda row: row.start_s)


def _header_and_rows(rows: list[Row]) -> tuple[list[str], list[Row]]:
    for position, row in enumerate(rows[:HEAD_ROWS]):
        header, body = [key(cell) for cell in row.cells], rows[position + 1 :]
        if {*map(key, NEEDED)} <= {*header}:
            width = max(index for index, name in enumerate(header) if name) + 1
            if not body:
                raise InputError("has no intervals")
            for each in body:
                if len(each.cells) < width or any(map(str.strip, each.cells[width:])):
                    raise InputError(f"row {each.number} does not have the header's {width} cells")
            return header, body
    raise InputError(f"is not a ledger, which is a CSV file with the columns {listed(NEEDED, 6)}")


def _time_s(cell: str, row: Row) -> int:
    try:
        stamp = read_stamp(cell, day_first=True)
    except CellError as error:
        raise InputError(f"row {row.number}, column time: {error}") from None
    if stamp.offset_s is None and not cell.strip()[:4].isdigit():
        raise InputError(f"row {row.number}: write {quoted(cell)} as in 2026-01-31T23:00:00Z")
    return stamp.wall_s - (stamp.offset_s or 0)


def _numbers(
    name: str, cells: list[str], rows: list[Row], mark: str, source: Source
) -> list[float]:
    try:
        numbers: list[float] = read_numbers(cells, mark, source).tolist()
    except CellError as error:
        number = rows[cells.index(error.cell)].number
        raise InputError(f"row {number}, column {name}: {error}") from None
    return numbers

"""Rows of text, from a CSV file, a workbook or a list of JSON records."""

import csv
import io
import json
import warnings
from collections import Counter
from collections.abc import Iterable
from contextlib import closing
from datetime import datetime, time, timedelta
from itertools import islice
from typing import NamedTuple

from planner.errors import InputError
from planner.io.tables.limits import MAX_CELLS, MAX_COLUMNS, MAX_ROWS, require_at_most
from planner.io.tables.series import NoRowsError
from planner.io.tables.values.dates import looks_like_date
from planner.io.tables.values.numbers import number_text

SEPARATORS = {"\t": "tabs", ";": "semicolons", "|": "bars", ",": "commas"}
HEAD_ROWS = 60
"""A table's header is within this many rows of the top."""


class Row(NamedTuple):
    """`number` is the one that an editor or a spreadsheet shows."""

    number: int
    cells: list[str]


class Sheet(NamedTuple):
    """The rows that are not blank. `open_ended` text stops without a line end."""

    kind: str
    rows: list[Row]
    name: str = ""
    separator: str | None = None
    open_ended: bool = False


def csv_sheet(text: str) -> Sheet:
    if "\0" in text:
        raise InputError("is not text, or is only partly written: save it as CSV or xlsx")
    require_at_most(text.count("\n"), MAX_ROWS, "rows")
    separator = max(
        SEPARATORS, key=lambda candidate: _fit(text[: csv.field_size_limit()], candidate)
    )
    require_at_most(text.count(separator), MAX_CELLS, "cells")
    reader = csv.reader(io.StringIO(text), delimiter=separator, skipinitialspace=True)
    try:
        rows = _kept(Row(reader.line_num, cells) for cells in reader)
    except csv.Error as error:
        raise InputError(f"row {reader.line_num}: {error}: is a quote left open?") from None
    last_line = text.rpartition("\n")[2]
    if last_line.count('"') % 2:
        raise InputError(f"row {reader.line_num} stops inside a quote: the file is cut off")
    rows = [row for row in rows if not row.cells[0].startswith("# ") or row is rows[0]]
    kind = f"CSV with {SEPARATORS[separator]}"
    return Sheet(kind, rows, separator=separator, open_ended=bool(last_line.strip()))


def json_sheet(text: str) -> Sheet:
    """A list of flat records, bare or under `records` as Energi Data Service has it."""
    require_at_most(text.count(","), MAX_CELLS, "cells")
    require_at_most(text.count("{") + text.count("["), MAX_ROWS, "rows")
    try:
        document = json.loads(text)
    except RecursionError:
        raise InputError("is nested too deeply to be a table") from None
    except ValueError as error:
        raise InputError(f"is not valid JSON, and may be cut off: {error}") from None
    records = document.get("records") if isinstance(document, dict) else document
    if not isinstance(records, list) or not all(isinstance(each, dict) for each in records):
        raise InputError('is JSON, but not a list of records, bare or under "records"')
    if not records:
        raise NoRowsError("has no records: check the area and the dates that were asked for")
    header = list(dict.fromkeys(key for record in records for key in record))
    body = (Row(n, [_text(r.get(key)) for key in header]) for n, r in enumerate(records, 1))
    return Sheet("JSON", [Row(0, header), *_kept(body)])


def workbook_sheets(content: bytes) -> list[Sheet]:
    """The visible sheets of an xlsx file. A formula gives the value that was last saved."""
    import openpyxl

    sheets: list[Sheet] = []
    held = 0
    try:
        with warnings.catch_warnings(action="ignore"):
            book = openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=True)
            with closing(book):
                for page in (page for page in book.worksheets if page.sheet_state == "visible"):
                    page.reset_dimensions()  # often stated wrongly
                    cells = ([_text(v) for v in row] for row in page.iter_rows(values_only=True))
                    rows = _kept(Row(*numbered) for numbered in enumerate(cells, 1))
                    sheets.append(Sheet("xlsx", rows, page.title))
                    held += sum(len(row.cells) for row in rows)
                    require_at_most(held, MAX_CELLS, "cells")
    except InputError:
        raise
    except Exception as error:  # openpyxl lets any error through from a damaged workbook
        raise InputError(f"is a damaged workbook ({error!r:.80}): save it again") from None
    return sheets


def _kept(rows: Iterable[Row]) -> list[Row]:
    kept, cells = [], 0
    for row in rows:
        cells += len(row.cells)
        require_at_most(row.number, MAX_ROWS, "rows")
        require_at_most(len(row.cells), MAX_COLUMNS, "columns")
        require_at_most(cells, MAX_CELLS, "cells")
        if any(map(str.strip, row.cells)):
            kept.append(row)
    return kept


def _fit(head: str, separator: str) -> tuple[int, int]:
    """The right separator leaves dates whole and alone, and makes rows equally long."""
    reader = csv.reader(io.StringIO(head), delimiter=separator, skipinitialspace=True)
    rows = [cells for cells in islice(reader, HEAD_ROWS) if len(cells) > 1]
    dated = sum(any(map(looks_like_date, cells[:20] + cells[20:][-20:])) for cells in rows)
    return dated, max(Counter(map(len, rows)).values(), default=0)


def _text(value: object) -> str:
    if isinstance(value, datetime):  # a spreadsheet's times fall a hair short of the second
        value = (value + timedelta(seconds=0.5)).replace(microsecond=0)
        return str(value.date() if value.time() == time() else value)
    if isinstance(value, timedelta):
        return "{:02}:{:02}".format(*divmod(round(value.total_seconds() / 60), 60))
    if isinstance(value, float):
        return number_text(value)
    if isinstance(value, list | dict):
        return "[...]"
    return "" if value is None else str(value)

"""Rows of text, from a CSV file, a workbook, a Parquet file or records."""

import csv
import io
import re
import warnings
from collections import Counter, deque
from collections.abc import Callable, Iterable, Iterator
from contextlib import closing
from datetime import datetime, time, timedelta
from itertools import accumulate, chain, islice
from typing import Any, NamedTuple, TypeAlias

from planner.errors import InputError
from planner.io.tables.formats.records import Record
from planner.io.tables.limits import (
    MAX_CELLS,
    MAX_COLUMNS,
    MAX_ROWS,
    MAX_WIDE_FILE_BYTES,
    require_at_most,
)
from planner.io.tables.series import listed
from planner.io.tables.values.dates import looks_like_date
from planner.io.tables.values.numbers import number_text

SEPARATORS = {"\t": "tabs", ";": "semicolons", "|": "bars", ",": "commas"}
HEAD_ROWS = 60
"""A table's header is within this many rows of the top."""
MOST_COMMENTS = 40
MANY_CELLS = 1_000_000
"""Past this, a table's unused columns are dropped as it is read."""


class Row(NamedTuple):
    """`number` is the one that an editor or a spreadsheet shows."""

    number: int
    cells: list[str]

    @property
    def has_date(self) -> bool:
        return any(map(looks_like_date, self.cells))

    def cell(self, position: int) -> str:
        return self.cells[position] if position < len(self.cells) else ""


class Sheet(NamedTuple):
    """The rows that are not blank. `open_ended` text stops without a line end."""

    kind: str
    rows: list[Row]
    name: str = ""
    separator: str | None = None
    open_ended: bool = False


class Kept(NamedTuple):
    """The positions to keep in rows from `number` on, where the header is `width` cells wide."""

    number: int
    width: int
    positions: list[int]


Narrowing: TypeAlias = Callable[[Sheet], Kept | None]
"""Says from the top of a large sheet which of its columns are needed."""


def listed_rows(rows: Iterable[Row]) -> str:
    return listed(dict.fromkeys(f"row {row.number}" for row in rows), 5)


def head_rows(sheet: Sheet) -> list[Row]:
    """The rows in which the header is looked for: fewer where they are very wide."""
    rows = sheet.rows[:HEAD_ROWS]
    cells_before = accumulate((len(row.cells) for row in rows), initial=0)
    return [row for row, before in zip(rows, cells_before, strict=False) if before < MAX_COLUMNS]


def csv_sheet(text: str, narrowing: Narrowing | None = None) -> Sheet:
    if "\0" in text:
        raise InputError("is not text, or is only partly written: save it as CSV or xlsx")
    require_at_most(text.count("\n"), MAX_ROWS, "rows")
    separator = max(SEPARATORS, key=lambda each: _fit(text[: csv.field_size_limit()], each))
    lines = (line[0] for line in re.finditer(r".*\n|.+", text))
    reader = csv.reader(lines, delimiter=separator, skipinitialspace=True)
    try:
        given = _without_late_comments(Row(reader.line_num, cells) for cells in reader)
        rows = _kept(_narrowed(given, text.count(separator), narrowing))
    except csv.Error as error:
        raise InputError(f"row {reader.line_num}: {error}: is a quote left open?") from None
    last_line = text[text.rfind("\n") + 1 :]
    if last_line.count('"') % 2:
        raise InputError(f"row {reader.line_num} stops inside a quote: the file is cut off")
    kind = f"CSV with {SEPARATORS[separator]}"
    return Sheet(kind, rows, separator=separator, open_ended=bool(last_line.strip()))


def records_sheet(kind: str, records: list[Record]) -> Sheet:
    header = list(dict.fromkeys(key for record in records for key in record))
    body = (Row(n, [_text(r.get(key)) for key in header]) for n, r in enumerate(records, 1))
    return Sheet(kind, [Row(0, header), *_kept(body)])


def parquet_sheet(content: bytes, narrowing: Narrowing) -> Sheet:
    try:
        import pyarrow.parquet
    except ImportError:
        raise InputError(
            "is a Parquet file: install the extra with `pip install 'windkeel[parquet]'`, "
            "or save it as CSV"
        ) from None

    try:
        file = pyarrow.parquet.ParquetFile(io.BytesIO(content))
        names, count = file.schema_arrow.names, file.metadata.num_rows
        require_at_most(count, MAX_ROWS, "rows")
        require_at_most(len(names), MAX_COLUMNS, "columns")
        groups = map(file.metadata.row_group, range(file.num_row_groups))
        require_at_most(sum(g.total_byte_size for g in groups), MAX_WIDE_FILE_BYTES, "unpacked")
        batches = file.iter_batches(batch_size=MANY_CELLS // 10 // max(len(names), 1))
        records = (r for batch in batches for r in zip(*map(_parquet_cells, batch), strict=True))
        body = (Row(number, list(cells)) for number, cells in enumerate(records, 1))
        given = _narrowed(chain([Row(0, names)], body), count * len(names), narrowing)
        return Sheet("Parquet", _kept(given))
    except (InputError, MemoryError):
        raise
    except (pyarrow.ArrowException, OSError, ValueError, OverflowError, KeyError) as error:
        raise InputError(f"is a damaged or cut-off Parquet file ({error!s:.80})") from None


def _parquet_cells(column: Any) -> list[str]:
    if str(column.type) == "float":  # as text, 32 bits keep 0.1 from becoming 0.10000000149
        column = column.cast("string").cast("double")
    return [_text(value) for value in column.to_pylist()]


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
    except (InputError, MemoryError):
        raise
    except Exception as error:  # openpyxl lets any error through from a damaged workbook
        raise InputError(f"is a damaged workbook ({error!r:.80}): save it again") from None
    return sheets


def _without_late_comments(rows: Iterable[Row]) -> Iterator[Row]:
    """Comments at the top stay, since they may hold the header, the zone or the units."""
    top: deque[Row] = deque(maxlen=MOST_COMMENTS)
    rest = (row for row in rows if any(map(str.strip, row.cells)))
    for row in rest:
        if not row.cells[0].startswith("# ") and row.cells != ["#"]:
            yield from (*top, row)
            yield from (later for later in rest if not later.cells[0].startswith("# "))
            return
        if any(map(str.isalnum, "".join(row.cells))):
            top.append(row)
    yield from top


def _narrowed(rows: Iterator[Row], cells: int, narrowing: Narrowing | None) -> Iterable[Row]:
    """A large sheet's rows without the columns that nobody needs. Cells past the header stay."""
    if cells <= MANY_CELLS:
        return rows
    head = _kept(islice(rows, 2 * HEAD_ROWS))
    if not (kept := narrowing and narrowing(Sheet("", head))):
        require_at_most(cells, MAX_CELLS, "cells")
        return chain(head, rows)
    number, width, positions = kept
    return (
        Row(n, [row[i] for i in positions if i < len(row)] + row[width:] if n >= number else row)
        for n, row in chain(head, rows)
    )


def _kept(rows: Iterable[Row]) -> list[Row]:
    kept, cells = [], 0
    for row in rows:
        cells += len(row.cells)
        if row.number > MAX_ROWS or len(row.cells) > MAX_COLUMNS or cells > MAX_CELLS:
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
        return str(value.date() if value.time() == time() and not value.tzinfo else value)
    if isinstance(value, timedelta):
        return "{:02}:{:02}".format(*divmod(round(value.total_seconds() / 60), 60))
    if isinstance(value, float):
        return number_text(value)
    if isinstance(value, list | dict):
        return "[...]"
    return "" if value is None else str(value)

"""Finding the header among a sheet's first rows, and choosing the columns to read."""

import re
from collections.abc import Sequence
from fnmatch import fnmatchcase
from itertools import accumulate
from typing import NamedTuple

from planner.errors import InputError
from planner.io.tables.combining import is_summable
from planner.io.tables.formats.layouts import (
    UNIT_WORDS,
    Layout,
    Pick,
    find_layout,
    key,
    with_further_columns,
)
from planner.io.tables.formats.sheet import HEAD_ROWS, Row, Sheet
from planner.io.tables.formats.time_columns import TimeColumns, find_time_columns
from planner.io.tables.limits import MAX_COLUMNS
from planner.io.tables.money import currency_of, unit_words
from planner.io.tables.series import SUM_OPTION, NoRowsError, Source, listed, option, quoted
from planner.io.tables.settings import TIME_COLUMNS
from planner.io.tables.values.dates import looks_like_date
from planner.model.columns import COLUMNS, Known, declared, is_distribution, is_price

SAMPLE_ROWS = 8


class NoTableError(InputError):
    """A sheet in which no header was recognised."""


class Header(NamedTuple):
    """A header's cells and their meaning. `body` is the position of the first row of data.

    `titles` are the lines above the header.
    """

    cells: list[str]
    layout: Layout
    times: TimeColumns
    body: int
    titles: list[str]

    @property
    def unused(self) -> list[int]:
        """Positions of the columns that hold neither times nor values of ours."""
        used = {*self.times, *(pick.position for pick in self.layout.picks)}
        return [position for position in range(len(self.cells)) if position not in used]

    @property
    def has_forecasts(self) -> bool:
        return any(declared(pick.column).known is Known.AHEAD for pick in self.layout.picks)

    def without_issues(self) -> "Header":
        return self._replace(times=self.times._replace(issue=None))

    def title(self, pick: Pick) -> str:
        return quoted(self.cells[pick.position].strip())


def find_header(sheet: Sheet, source: Source) -> Header:
    """The first row that names a column of ours, and has times under it."""
    timeless = None
    head = _head(sheet)
    for position, row in enumerate(head):
        if any(map(looks_like_date, row.cells)):
            continue
        following = sheet.rows[position + 1 : position + 1 + SAMPLE_ROWS]
        below = _under_header(following[0], len(row.cells)) if following else []
        above = [earlier.cells for earlier in sheet.rows[:position]]
        layout = _mapped(find_layout(above, row.cells, below), row.cells, below, source)
        if not layout.picks or any(
            _outranks(later, row, source) for later in head[position + 1 :][:SAMPLE_ROWS]
        ):
            continue
        source.may_be_empty = layout.is_of_events
        if not following:
            raise NoRowsError("has a header, but no rows of data")
        cells = [f"{a} {b}" for a, b in zip(row.cells, below, strict=True)] if below else row.cells
        times = find_time_columns(row.cells, following[bool(below) :], source)
        if times and any(pick.position != times.time for pick in layout.picks):
            titles = [", ".join(filter(None, map(str.strip, line)))[:1000] for line in above]
            return Header(cells, layout, times, position + 1 + bool(below), titles)
        timeless = row
    raise _nothing_found(sheet, timeless)


def choose_picks(header: Header, rows: Sequence[Row], source: Source) -> list[Pick]:
    """One pick for each column: the chosen area's, in the market's currency where it can be.

    Under `sum`, a power keeps all the columns that are mapped to it.
    """
    picks = header.layout.picks
    area = source.choose_area({pick.area for pick in picks if pick.area})
    by_column: dict[str, list[Pick]] = {}
    for pick in picks:
        if pick.area in (None, area):
            by_column.setdefault(pick.column, []).append(pick)

    def rank(pick: Pick) -> tuple[bool, bool]:
        empty = not any(row.cells[pick.position].strip() for row in rows)
        wanted = source.currency or "EUR"
        return empty, is_price(pick.column) and currency_of(pick.unit_text) not in (wanted, None)

    chosen = []
    for column, rivals in by_column.items():
        if rivals[1:] and rivals[0].is_mapped and is_summable(column):
            if not source.settings.sum:
                raise InputError(
                    f"columns {listed([header.title(pick) for pick in rivals], 4)} are all mapped "
                    f"to {column}: if they are parts of the farm, add them with {SUM_OPTION}"
                )
            chosen += rivals
            continue
        best, *others = sorted(rivals, key=rank) if rivals[1:] else rivals
        for other in others:
            same = all(row.cells[best.position] == row.cells[other.position] for row in rows)
            in_two_currencies = currency_of(best.unit_text) != currency_of(other.unit_text)
            if rank(other) == rank(best) and not same and not in_two_currencies:
                names = [header.title(pick) for pick in (best, other)]
                raise InputError(
                    f"columns {' and '.join(names)} could both be {column}: remove one, or choose "
                    f"with {option('columns', f'{column}=HEADER', '--column')}"
                )
        chosen.append(best)
    return chosen


def _head(sheet: Sheet) -> list[Row]:
    """The rows in which the header is looked for: fewer where they are very wide."""
    rows = sheet.rows[:HEAD_ROWS]
    cells_before = accumulate((len(row.cells) for row in rows), initial=0)
    return [row for row, before in zip(rows, cells_before, strict=False) if before < MAX_COLUMNS]


def _under_header(row: Row, width: int) -> list[str]:
    """A row's cells if it is a header's second line, of units or directions, else nothing."""
    words = {word for cell in row.cells for word in unit_words(cell)}
    if any(word.isdigit() for word in words) and not words & UNIT_WORDS:
        return []
    if any(looks_like_date(cell) or cell.strip()[:1].isdigit() for cell in row.cells):
        return []
    return (row.cells + [""] * width)[:width]


def _outranks(later: Row, row: Row, source: Source) -> bool:
    """Whether a later row is the header, so that this one is a title that happens to name ours."""
    if later.cells == row.cells or any(map(looks_like_date, later.cells)):
        return False
    names = {
        pick.column
        for pick in _mapped(find_layout([], later.cells, []), later.cells, [], source).picks
    }
    return bool(names) and not (names <= {"up", "down"} and "hours" in map(key, row.cells))


def _mapped(layout: Layout, header: list[str], units: list[str], source: Source) -> Layout:
    """The layout with the user's own mapping on top."""
    mapped = []
    for column in (name for name in source.settings.columns if name not in TIME_COLUMNS):
        found = [_positions(name, header) for name in source.settings.headers(column)]
        if any(found) and not all(found) and source.settings.sum:
            lacking = source.settings.headers(column)[found.index([])]
            raise InputError(f"has some parts of {column}, but no column {quoted(lacking)}")
        for i in dict.fromkeys(i for positions in found for i in positions):
            known = next((pick for pick in layout.picks if pick.position == i), None)
            text = f"{header[i]} {units[i]}" if units else header[i]
            if known and is_distribution(known.column):
                known = known._replace(unit_text=f"MW {text}")
            mapped.append((known or Pick(i, column, text))._replace(column=column, is_mapped=True))
    if layout.format == "Table":
        layout = with_further_columns(layout, header, units, source.further_columns)
    columns, positions = {pick.column for pick in mapped}, {pick.position for pick in mapped}
    kept = [p for p in layout.picks if p.column not in columns and p.position not in positions]
    if all(pick.column != "intraday_mw" for pick in mapped + kept):
        kept = [pick for pick in kept if pick.column != "intraday"]
    return layout._replace(picks=mapped + kept)


def _positions(name: str, header: list[str]) -> list[int]:
    """Where a header stands: as it is written, else as a pattern with `*`, else loosely."""
    pattern = re.sub(r"([?[])", r"[\1]", name.strip().lower())
    return (
        [i for i, cell in enumerate(header) if cell.strip() == name.strip()]
        or [
            i
            for i, cell in enumerate(header)
            if "*" in name and fnmatchcase(cell.strip().lower(), pattern)
        ]
        or [i for i, cell in enumerate(header) if key(name) and key(cell) == key(name)]
    )


def _nothing_found(sheet: Sheet, timeless: Row | None) -> InputError:
    if not sheet.rows:
        return NoTableError("is empty")
    if timeless:
        return NoTableError(
            f"row {timeless.number} has no time column: head it `time`, or name it with "
            f"{option('columns', 'time=HEADER', '--column')}"
        )
    titles = [row for row in _head(sheet) if not any(map(looks_like_date, row.cells))]
    if not titles:
        return NoTableError("has no header: add a first row such as `time,forecast_mw`")
    likely = max(titles, key=lambda row: sum(bool(cell.strip()) for cell in row.cells))
    names = [quoted(cell.strip()) for cell in likely.cells if cell.strip()]
    return NoTableError(
        f"row {likely.number} has no column that Windkeel knows, among {listed(names, 12)}: say "
        f"what each holds with {option('columns', 'NAME=HEADER', '--column')}. NAME is one of "
        f"{', '.join(COLUMNS)}, q00 to q100, s001 and up"
    )

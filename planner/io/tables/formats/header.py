"""Finding the header among a sheet's first rows, and choosing the columns to read."""

import re
from collections.abc import Sequence
from typing import NamedTuple

from planner.errors import InputError
from planner.io.tables.combining import is_summable
from planner.io.tables.formats import layouts
from planner.io.tables.formats.capacity import with_capacity
from planner.io.tables.formats.layouts import Layout, Pick, find_layout, key, place_of, positions_of
from planner.io.tables.formats.sheet import Row, Sheet, head_rows
from planner.io.tables.formats.time_columns import TimeColumns, find_time_columns
from planner.io.tables.money import currency_of, unit_words
from planner.io.tables.series import NoRowsError, NoTableError, Source, listed, option, quoted
from planner.io.tables.settings import COLUMN_NAMES, TIME_COLUMNS
from planner.io.tables.values.dates import TIME_FORMAT_OPTION, looks_like_date
from planner.io.tables.values.numbers import is_number
from planner.model.columns import Known, declared, is_distribution, is_price

SAMPLE_ROWS = 8
ACROSS_CURE = f"say what it holds with {option('across', 'NAME')}, such as day_ahead or wind_mw"
NO_DATE = (
    f"its rows have no date: give {option('file_day', 'DAY')}. If a column has dates, give "
    f"--column time=HEADER or {TIME_FORMAT_OPTION}"
)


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
    timeless, is_dateless = None, False
    head = head_rows(sheet)
    for position, row in enumerate(head):
        following = sheet.rows[position + 1 : position + 1 + SAMPLE_ROWS]
        is_bare = row.cells[0] and all(map(is_number, row.cells))  # of data that has no header
        if row.has_date or (is_bare and not any(each.has_date for each in following[:1])):
            continue
        below = _under_header(following[0], len(row.cells)) if following else []
        above = [earlier.cells for earlier in sheet.rows[:position]]
        layout = with_capacity(find_layout(above, row.cells, below), row.cells, following, source)
        layout = _mapped(layout, row.cells, below, source)
        # A place fits any title, however far above the header.
        places = [pick.position for pick in layout.picks if pick.is_unnamed]
        valued = (n for n, each in enumerate(head) if any(map(each.cell, places)) and each.has_date)
        reach = next(valued, 0)
        later_rows = head[position + 1 : max(position + 1 + SAMPLE_ROWS, reach)]
        if not layout.picks or any(_outranks(later, row, source) for later in later_rows):
            continue
        source.may_be_empty = layout.is_of_events
        if not following and not is_dateless:
            raise NoRowsError("has a header, but no rows of data")
        cells = [f"{a} {b}" for a, b in zip(row.cells, below, strict=True)] if below else row.cells
        sample = following[bool(below) :]
        times = find_time_columns(row.cells, sample, source, layout.picks[0].position)
        if times and any(pick.position != times.time for pick in layout.picks):
            if times.time != times.clock or source.settings.file_day:
                titles = title_lines(sheet.rows[:position])
                return Header(cells, layout, times, position + 1 + bool(below), titles)
            is_dateless = True
        timeless = row
    raise NoTableError(NO_DATE) if is_dateless else _nothing_found(sheet, timeless, source)


def headed_by_places(sheet: Sheet, source: Source) -> Sheet | None:
    """A sheet that has no header gets one, if its time and all its columns are chosen by place."""
    settings = source.settings
    places = {name: place_of("".join(settings.headers(name))) for name in settings.columns}
    if (time := places.get("time")) is None or None in places.values():
        return None
    for at, row in enumerate(head_rows(sheet)):
        if row.cell(time).strip()[:1].isdigit():
            header = Row(row.number, [f"column {i + 1}" for i in range(len(row.cells))])
            return sheet._replace(rows=[header, *sheet.rows[at:]])
    return None


def title_lines(rows: Sequence[Row]) -> list[str]:
    return [", ".join(filter(None, map(str.strip, row.cells)))[:1000] for row in rows]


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
        are_parts = rivals[0].is_mapped and is_summable(column)
        if not rivals[1:] or (are_parts and source.settings.sum):
            chosen += rivals
            continue
        best, *others = rivals if are_parts else sorted(rivals, key=rank)
        for other in others:
            same = all(row.cells[best.position] == row.cells[other.position] for row in rows)
            in_two_currencies = currency_of(best.unit_text) != currency_of(other.unit_text)
            if are_parts or (rank(other) == rank(best) and not same and not in_two_currencies):
                places = [pick.position for pick in (rivals if are_parts else (best, other))]
                names, cure = layouts.choice_among(column, places, header.cells)
                if are_parts:
                    cure += f". If they are parts of the farm, add them with {option('sum')}"
                each = "all" if places[2:] else "both"
                raise InputError(f"columns {names} could {each} be {column}: {cure}")
        chosen.append(best)
    return chosen


def _under_header(row: Row, width: int) -> list[str]:
    """A row's cells if it is a header's second line, of units or directions, else nothing."""
    words = {word for cell in row.cells for word in unit_words(cell)}
    if any(word.isdigit() for word in words) and not words & layouts.UNIT_WORDS:
        return []
    if any(looks_like_date(cell) or cell.strip()[:1].isdigit() for cell in row.cells):
        return []
    return (row.cells + [""] * width)[:width]


def _outranks(later: Row, row: Row, source: Source) -> bool:
    """Whether a later row is the header, so that this one is a title that happens to name ours."""
    if later.cells == row.cells or later.has_date:
        return False
    picks = _mapped(find_layout([], later.cells, []), later.cells, [], source).picks
    names = {p.column for p in picks if not p.is_unnamed or _heads(later, row, p.position)}
    return bool(names) and not (names <= {"up", "down"} and "hours" in map(key, row.cells))


def _heads(later: Row, row: Row, place: int) -> bool:
    """A name does, and so does a bare unit in a row of names, under a title that has nothing."""
    cell = later.cells[place]
    fills_in = later.cells[0].strip() and not row.cell(place).strip()
    is_name = any(len(word) > 1 and word not in layouts.UNIT_WORDS for word in unit_words(cell))
    under_names = (later.cell(i) for i, name in enumerate(row.cells) if not is_number(name))
    is_data = any(re.fullmatch(r"\d[\W\d]*", each) for each in under_names)
    return not is_number(cell) and not is_data and bool(is_name or fills_in)


def _mapped(layout: Layout, header: list[str], units: list[str], source: Source) -> Layout:
    """The layout with the user's own mapping on top."""
    mapped = []
    for column in (name for name in source.settings.columns if name not in TIME_COLUMNS):
        names = source.settings.headers(column)
        found, places = positions_of(names, header), [place_of(name) for name in names]
        lacking = [name for name in names if not positions_of([name], header)]
        if found and lacking and source.settings.sum:
            if any(place_of(name) is not None for name in lacking):
                continue  # a title, which is shorter than the header
            raise InputError(f"has some parts of {column}, but no column {quoted(lacking[0])}")
        for i in found:
            known = next((pick for pick in layout.picks if pick.position == i), None)
            text = f"{header[i]} {units[i]}" if units else header[i]
            if known and is_distribution(known.column):
                known = known._replace(unit_text=f"MW {text}")
            pick = (known or Pick(i, column, text))._replace(column=column, is_mapped=True)
            mapped.append(pick._replace(is_unnamed=i in places))
    if layout.format == "Table":
        layout = layouts.with_further_columns(layout, header, units, source.further_columns)
    columns, positions = {pick.column for pick in mapped}, {pick.position for pick in mapped}
    kept = [p for p in layout.picks if p.column not in columns and p.position not in positions]
    if all(pick.column != "intraday_mw" for pick in mapped + kept):
        kept = [pick for pick in kept if pick.column != "intraday"]
    return layout._replace(picks=mapped + kept)


def _nothing_found(sheet: Sheet, timeless: Row | None, source: Source) -> InputError:
    if not sheet.rows:
        return NoTableError("is empty")
    if timeless:
        return NoTableError(
            f"row {timeless.number} has no time column: head it `time`, or name it with "
            f"{option('columns', 'time=HEADER')}. For times in an unusual form, give "
            f"{TIME_FORMAT_OPTION}"
        )
    titles = [r for r in head_rows(sheet) if not (r.has_date or all(map(is_number, r.cells)))]
    if not titles:
        return NoTableError("has no header: add a first row such as `time,forecast_mw`")
    likely = max(titles, key=lambda row: sum(bool(cell.strip()) for cell in row.cells))
    names = [quoted(cell.strip()) for cell in likely.cells if cell.strip()]
    as_grid = (
        f". For a grid whose days or periods are in an unusual form, give {TIME_FORMAT_OPTION}"
    )
    return NoTableError(
        f"row {likely.number} has no column that Windkeel knows, among {listed(names, 12)}: say "
        f"what each holds with {option('columns', 'NAME=HEADER')}. HEADER may be a place such as "
        f"#2, and NAME is one of {COLUMN_NAMES}{as_grid * bool(source.settings.across)}"
    )

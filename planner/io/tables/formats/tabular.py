"""From a sheet of rows to series in Windkeel's units."""

import difflib
import re
from collections.abc import Sequence

import numpy as np

from planner.arrays import Floats, Ints
from planner.errors import InputError
from planner.io.tables.areas import area_name
from planner.io.tables.formats.body import check_last_value, data_rows
from planner.io.tables.formats.header import Header, choose_picks
from planner.io.tables.formats.layouts import OWN_NAMES, Pick, key
from planner.io.tables.formats.sheet import Row, Sheet
from planner.io.tables.formats.timing import RowTimes, locate, read_times
from planner.io.tables.series import Series, Source, listed, option, quoted
from planner.io.tables.units import Stated, currency_of, power_unit, to_mw, to_price
from planner.io.tables.values.lengths import row_lengths_s
from planner.io.tables.values.numbers import CellError, decimal_mark, read_numbers
from planner.model.columns import is_price
from planner.times import iso

AREA_KEYS = ("pricearea", "area", "biddingzone", "mapcode")
ROW_KEYS = (*AREA_KEYS, "sequence", "currency")
PERCENTILE = re.compile(r"(p|q|quantile)\d")
LATER_SEQUENCE = re.compile("[2-9]")


def read_sheet(sheet: Sheet, header: Header, source: Source) -> None:
    """Add a sheet's series to its source."""
    source.facts["format"] = f"{header.layout.format}, {sheet.kind}"
    rows = data_rows(sheet, header.cells, header.body, header.times, source)
    rows = _rows_of_area(header, rows, source)
    picks = choose_picks(header, rows, source)
    for pick in picks:
        check_last_value(sheet, rows, pick.position, source)
    times = read_times(header.cells, rows, header.times, header.layout, source)
    values = _values(sheet, header, rows, picks, source)
    kept, values = _one_row_each(header, rows, times, values, picks, source)
    starts_s, ends_s = _spans_s(times, kept, source)

    _note_unused(header, picks, source)
    currency, stated = _row_currency(header, rows), _stated_units(picks, values)
    for pick, column in zip(picks, values.T, strict=True):
        given = ~np.isnan(column)
        title = quoted(header.cells[pick.position].strip())
        if not given.any():
            source.warn(f"column {title} has no values")
            continue
        spans_s = (starts_s, ends_s) if given.all() else (starts_s[given], ends_s[given])
        if is_price(pick.column):
            text = pick.unit_text if currency_of(pick.unit_text) else f"{pick.unit_text} {currency}"
            column, unit = to_price(column[given], text, source)
        else:
            column, unit = to_mw(pick.column, column[given], stated[pick], spans_s, source)
        source.add(Series(pick.column, spans_s[0], spans_s[1], column, f"{title}, {unit}"))


def _note_unused(header: Header, picks: list[Pick], source: Source) -> None:
    """List the columns that are passed over, and warn of one that looks like a slip of the pen."""
    used = {*header.times, *(pick.position for pick in picks)}
    titles = (cell.strip() for i, cell in enumerate(header.cells) if i not in used)
    unused = [title for title in titles if title and key(title) not in ROW_KEYS]
    if unused:
        source.facts["not used"] = listed(unused)
    if header.layout.format != "Table":
        return
    read = {pick.column for pick in picks}
    for title in unused[:100]:
        close = difflib.get_close_matches(key(title), OWN_NAMES, n=1, cutoff=0.8)
        column = OWN_NAMES[close[0]] if close else "qNN" if PERCENTILE.match(key(title)) else None
        if column and column not in read:
            cure = option("columns", f"{column}=HEADER", "--column")
            source.warn(f"column {quoted(title)} is not used. If it should be, give {cure}")


def _rows_of_area(header: Header, rows: list[Row], source: Source) -> list[Row]:
    """In a file with a row for each area or auction, the rows of the one that is wanted."""
    keys = [key(cell) for cell in header.cells]
    position = next((keys.index(name) for name in AREA_KEYS if name in keys), None)
    if position is not None:
        areas = {cell: area_name(cell) for cell in {row.cells[position] for row in rows}}
        area = source.choose_area(set(filter(None, areas.values())))
        rows = [row for row in rows if areas[row.cells[position]] in (area, "")]
    if header.layout.format == "ENTSO-E" and "sequence" in keys:
        position = keys.index("sequence")
        rows = [row for row in rows if not LATER_SEQUENCE.search(row.cells[position])]
        if not rows:
            raise InputError("has no prices of sequence 1, which is the day-ahead auction")
    return rows


def _row_currency(header: Header, rows: Sequence[Row]) -> str:
    keys = [key(cell) for cell in header.cells]
    if "currency" not in keys:
        return ""
    currencies = {row.cells[keys.index("currency")].strip().upper() for row in rows} - {""}
    if len(currencies) > 1:
        raise InputError(f"has rows in {listed(sorted(currencies))}: keep those of one currency")
    return "".join(f"{code}/MWh" for code in currencies)


def _stated_units(picks: list[Pick], values: Floats) -> dict[Pick, Stated]:
    by_unit: dict[str | None, list[int]] = {}
    for index, pick in enumerate(picks):
        if not is_price(pick.column):
            by_unit.setdefault(power_unit(pick.unit_text), []).append(index)
    stated = {unit: Stated.of(unit, values[:, indices]) for unit, indices in by_unit.items()}
    return {picks[i]: stated[unit] for unit, indices in by_unit.items() for i in indices}


def _values(
    sheet: Sheet, header: Header, rows: list[Row], picks: list[Pick], source: Source
) -> Floats:
    file_mark = decimal_mark(row.cells[pick.position] for pick in picks for row in rows)
    if not file_mark and sheet.separator == ",":  # such files keep the point for decimals
        pointed = any("." in row.cells[pick.position] for pick in picks for row in rows)
        file_mark = "." if pointed else None
    values = np.empty((len(rows), len(picks)))
    for index, pick in enumerate(picks):
        try:
            values[:, index] = read_numbers(
                [r.cells[pick.position] for r in rows], file_mark, source
            )
        except CellError as error:
            raise locate(error, header.cells, rows, pick.position) from None
    return values


def _one_row_each(
    header: Header,
    rows: list[Row],
    times: RowTimes,
    values: Floats,
    picks: list[Pick],
    source: Source,
) -> tuple[Ints, Floats]:
    """Positions of the rows in order of time, one for each time, and those times' values."""
    times_s, skipped, doubtful = times.moments
    filled = ~np.isnan(values).all(axis=1)
    if (skipped & filled).any():
        row = rows[int((skipped & filled).argmax())]
        raise InputError(
            f"row {row.number} is in the hour that {source.facts['zone']} skips in spring. If the "
            f"file keeps one clock all year, give {option('timezone', 'UTC or Etc/GMT-1')}"
        )
    if (doubtful & filled).any():
        source.warn(
            f"row {rows[int((doubtful & filled).argmax())].number} is in the hour that comes twice "
            "in autumn, and is taken for the first. Give both hours in order, or add UTC offsets"
        )
    order = np.flatnonzero(~skipped)
    order = order[np.argsort(times_s[order], kind="stable")]
    firsts = np.flatnonzero(np.diff(times_s[order], prepend=0))
    if len(firsts) == len(order):
        return order, values[order]
    highest, lowest = (rule.reduceat(values[order], firsts) for rule in (np.fmax, np.fmin))
    if len(clashes := np.argwhere(highest > lowest)):
        time_s, pick = times_s[order[firsts[clashes[0, 0]]]], picks[clashes[0, 1]]
        numbers = [str(rows[i].number) for i in order[times_s[order] == time_s]]
        raise InputError(
            f"rows {listed(numbers)} give {quoted(header.cells[pick.position].strip())} different "
            f"values for {iso(time_s)}: keep one. If the times are local, check --timezone"
        )
    source.warn(f"{len(order) - len(firsts)} rows repeat another's time, and count once")
    return order[firsts], highest


def _spans_s(times: RowTimes, kept: Ints, source: Source) -> tuple[Ints, Ints]:
    times_s, stated_s = times.moments.times_s[kept], times.stated_s[kept]
    if times.mark_ends:
        source.facts["times mark"] = "each interval's end"
        return times_s - row_lengths_s(-times_s[::-1], source.step_s)[::-1], times_s
    ends_s = times_s + np.where(stated_s > 0, stated_s, row_lengths_s(times_s, source.step_s))
    ends_s[:-1] = np.minimum(ends_s[:-1], times_s[1:])
    return times_s, ends_s

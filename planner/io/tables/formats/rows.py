"""Choosing among rows of several kinds: areas, turbines, auctions or kinds of forecast."""

import re
from collections.abc import Hashable, Sequence

from planner.errors import InputError
from planner.io.tables.areas import AREAS, area_name
from planner.io.tables.formats.header import Header
from planner.io.tables.formats.layouts import key, positions_of
from planner.io.tables.formats.sheet import Row
from planner.io.tables.formats.time_columns import names_issues
from planner.io.tables.series import Source, listed, quoted

AREA_KEYS = ("pricearea", "area", "biddingzone", "mapcode")
AREA_WORDS = re.compile(r"area|zone|region|omr[aå]de|gebiet")
UNIT_KEYS = ("unit", "units", "uom", "einheit", "enhed", "enhet", "eenheid", "unité", "unidad")
ROW_KEYS = (*AREA_KEYS, *UNIT_KEYS, "sequence", "currency")
LATER_SEQUENCE = re.compile("[2-9]")
MOST_KINDS = 1000


def wanted_rows(header: Header, rows: list[Row], source: Source) -> list[Row]:
    """The rows that `where` asks for, of the wanted area and of the day-ahead auction."""
    keys = [key(cell) for cell in header.cells]
    for name, value in source.settings.where.items():
        if found := positions_of([name], header.cells):  # it may be meant for another file
            rows = _rows_with(value, found[0], name, rows)
            source.facts[f"where {quoted(name)}"] = quoted(value)
    if (position := _area_position(header, rows, source)) is not None:
        areas = {cell: area_name(cell) for cell in distinct(rows, position)}
        area = source.choose_area(set(filter(None, areas.values())))
        rows = [row for row in rows if areas[row.cells[position]] in (area, "")]
    if header.layout.format == "ENTSO-E" and "sequence" in keys:
        position = keys.index("sequence")
        rows = [row for row in rows if not LATER_SEQUENCE.search(row.cells[position])]
        if not rows:
            raise InputError("has no prices of sequence 1, which is the day-ahead auction")
    if header.layout.format == "Nord Pool portal" and "market" in keys:
        market = rows[0].cells[keys.index("market")]
        if market and "dayahead" not in key(market):
            raise InputError(f"has prices of {quoted(market)}, not of the day-ahead auction")
    return rows


def distinct(rows: Sequence[Row], position: int) -> list[str]:
    return list(dict.fromkeys(row.cells[position] for row in rows))


def repeats(header: Header, rows: Sequence[Row]) -> bool:
    """Whether times come several times all through a table."""
    return len(set(_time_cells(header, rows))) <= 0.9 * len(rows)


def told_apart(header: Header, rows: Sequence[Row], source: Source) -> tuple[Header, int | None]:
    """The column of the rows' kinds, and the header without a time of writing that hides them.

    Turbines that were each saved at another moment must not pass for revisions of one another.
    """
    label, issue = label_position(header, rows), header.times.issue
    if label is not None or issue is None:
        return header, label
    plain = header.without_issues()
    named = [i for i in header.unused[:200] if re.search(r"[^\W\d]{2}", rows[0].cells[i])]
    if (label := label_position(plain, rows, named)) is None:
        return header, None
    if not (header.has_forecasts and names_issues(header.cells[issue], source)):
        return plain, label
    if not source.settings.sum:
        name, kinds = quoted(header.cells[label].strip()), listed(distinct(rows, label))
        source.warn(f"issues of every {name} ({kinds}) are mixed: choose one with --where")
    return header, label


def label_position(
    header: Header, rows: Sequence[Row], among: list[int] | None = None
) -> int | None:
    """The column that best tells apart the rows of one time, if times repeat all through."""
    if not repeats(header, rows):
        return None
    times, ranks = _time_cells(header, rows), []
    unlabelled = len(set(times))
    for position in header.unused[:200] if among is None else among:
        kinds = len(distinct(rows, position))
        if 1 < kinds <= min(MOST_KINDS, max(0.75 * len(rows), 9)):
            told = len({(time, row.cells[position]) for time, row in zip(times, rows, strict=True)})
            ranks += [(-round(told / len(rows), 2), kinds, position)] if told > unlabelled else []
    return min(ranks)[-1] if ranks else None


def unit_in_rows(header: Header, rows: Sequence[Row]) -> str:
    """The unit and the currency that columns of their own state."""
    texts = []
    for position, name in enumerate(map(key, header.cells)):
        if name == "currency" or name in UNIT_KEYS:
            found = sorted({cell.strip() for cell in distinct(rows, position)} - {""})
            if len({text.lower() for text in found}) <= 1:
                texts += [f"{text.upper()}/" if name == "currency" else text for text in found[:1]]
            elif name == "currency" or any(re.search("[kM]W", text) for text in found):
                raise InputError(
                    f"has rows in {listed(found)}: keep those of one {name}, as with --where "
                    f"{quoted(f'{header.cells[position].strip()}={found[0]}')}"
                )
    return " ".join(texts)


def _rows_with(value: str, position: int, name: str, rows: list[Row]) -> list[Row]:
    cells = distinct(rows, position)
    matching = {cell for cell in cells if cell.strip().casefold() == value.strip().casefold()}
    if not matching:
        raise InputError(
            f"no row has {quoted(value)} under {quoted(name)}, but "
            f"{listed([quoted(cell.strip()) for cell in cells], 12)}: correct --where"
        )
    return [row for row in rows if row.cells[position] in matching]


def _area_position(header: Header, rows: Sequence[Row], source: Source) -> int | None:
    """The column of areas: by its usual names, or else by the areas in it."""
    keys = [key(cell) for cell in header.cells]
    if usual := [keys.index(name) for name in AREA_KEYS if name in keys]:
        return usual[0]
    known = {*AREAS, area_name(source.settings.area or "SYS")}
    sample = [*rows[:200], *rows[:: len(rows) // 200 + 1]]
    for position in header.unused[:200]:
        areas = set(map(area_name, distinct(sample, position)[:100]))
        if AREA_WORDS.search(keys[position]) and areas & known:
            return position
        if len(areas & known) > max(len(areas) / 2, 1) and not source.settings.sum:
            return position
    return None


def _time_cells(header: Header, rows: Sequence[Row]) -> list[Hashable]:
    time, clock, _, issue = header.times
    if clock is None and issue is None:
        return [row.cells[time] for row in rows]
    positions = [position for position in (time, clock, issue) if position is not None]
    return [tuple(row.cells[position] for position in positions) for row in rows]

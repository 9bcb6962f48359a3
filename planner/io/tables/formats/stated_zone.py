"""Which zone a table's times are in: what the file states, and else what the settings say."""

import re
from collections.abc import Sequence
from datetime import tzinfo
from zoneinfo import ZoneInfo

from planner.errors import InputError
from planner.io.tables.formats.header import Header
from planner.io.tables.formats.rows import distinct
from planner.io.tables.formats.sheet import Row
from planner.io.tables.formats.time_columns import END_WORDS, words
from planner.io.tables.formats.titles import ZONE_WORD, zone_in_titles
from planner.io.tables.series import Source, option, quoted
from planner.io.tables.values.zones import zone_in_cell, zone_in_header


def zone_position(header: Header, rows: Sequence[Row], source: Source) -> int | None:
    """The column that gives each row's zone, if any."""
    if "timezone" in source.own_keys:
        return None
    for position in header.unused[:200]:
        title = header.cells[position]
        cells = [cell for cell in distinct(rows[:50], position) if cell.strip()]
        is_named = bool(ZONE_WORD.search(title) or re.search("(?i)(utc|gmt).?offset", title))
        is_of_start = not words(title) & END_WORDS
        if cells and is_of_start and all(zone_in_cell(cell, is_named) for cell in cells):
            return position
        if cells and is_of_start and is_named:
            source.warn(f"column {quoted(title)} is not used: {quoted(cells[0])} is no known zone")
    return None


def find_zone(header: Header, rows: Sequence[Row], source: Source) -> tzinfo:
    """The zone that a header, a column, the format or a title states, else the settings'."""
    given = source.settings.timezone
    names = [header.cells[i] for i in header.times[:2] if i is not None]
    zone = next(filter(None, map(zone_in_header, names)), None)
    if not zone and (position := zone_position(header, rows, source)) is not None:
        cell = next(cell for cell in distinct(rows, position) if cell.strip())
        zone = zone_in_cell(cell, is_named=True)
    zone = zone or header.layout.zone
    if not zone and "timezone" not in source.own_keys:
        zone = zone_in_titles(header.titles, names[0])
        if zone and given and str(zone) != given:
            source.warn(f"its times are read in {zone}, as its title says, and not in {given}")
    if zone:
        return zone
    if given:
        return ZoneInfo(given)
    raise InputError(
        f"row {rows[0].number}: {quoted(rows[0].cells[header.times.time].strip())} has no time "
        f"zone: give {option('timezone', 'ZONE')}, such as UTC or Europe/Copenhagen"
    )

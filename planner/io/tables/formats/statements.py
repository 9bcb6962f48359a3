"""What a file states around its values: their zone, their units, and what their times mark."""

import re
from collections.abc import Sequence
from datetime import date, tzinfo
from zoneinfo import ZoneInfo

from planner.errors import InputError
from planner.io.tables.formats.header import Header
from planner.io.tables.formats.rows import distinct
from planner.io.tables.formats.sheet import Row
from planner.io.tables.formats.time_columns import END_WORDS, words
from planner.io.tables.money import currency_of
from planner.io.tables.series import Source, option, quoted
from planner.io.tables.values.zones import zone_in_cell, zone_in_header

OF_THE_FILE = re.compile(r"(?i)(export|creat|generated|download|print|updat|erstellt).{0,30}\d\d:")
CLOCK_WITH_ZONE = re.compile(r"\d:\d\d(:\d\d)? ?\(?[A-Za-z]{3,4}\S*")
ZONE_WORD = re.compile(r"time.?zone|zeitzone|tids?szone?|tijdzone|fuseau|\btz\b", re.I)
ENDING = re.compile(
    r"\bend of (the |each )?(\S+ )?(interval|period|hour)|(interval|period|hour).ending"
    r"|intervallende|ende des intervalls",
    re.I,
)
UNIT = r"[^\s,;()\[\]]+ ?(?:/|per) ?[kM]Wh|[kM]Wh?"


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


def zone_in_titles(titles: Sequence[str], time_header: str) -> tzinfo | None:
    """The zone said of the time column, else the only one named. A time of export says nothing."""
    clauses = [clause for title in titles for clause in re.split(r"[,;|]", title)]
    own = re.compile(rf"(?<![\w-]){re.escape(time_header.strip('# '))} (is |are )?in ", re.I)
    plain = [CLOCK_WITH_ZONE.sub("", c) for c in clauses if not OF_THE_FILE.search(c)]
    plain = [] if "local" in time_header.lower() else plain
    for texts in (filter(own.search, clauses), filter(ZONE_WORD.search, titles), plain):
        zones = {str(zone): zone for zone in map(zone_in_header, texts) if zone}
        if len(zones) == 1:
            return zones.popitem()[1]
    return None


def unit_in_titles(titles: Sequence[str], header: str, is_price: bool) -> str:
    """The unit said of a column, as in "power in kW", else the only one said of all values."""
    text = "\n".join(titles)
    # "Rated power in MW" is about the farm, so a power's unit needs a clearer lead than a price's.
    of_all = (r"\bin" if is_price else r"(?:values|werte) in") + r"|\b(?:units?|einheit)[:,= ]*"
    for lead in (rf"\b{re.escape(header.strip())}(?: in|:)", of_all):
        if unit := _only_unit(rf"(?:{lead}) ?({UNIT})\b", text, is_price):
            return unit
    return ""


def unit_of_grid(texts: Sequence[str], is_price: bool) -> str:
    """A grid has no header for its values, so a unit may stand in any bracket or cell near it."""
    for text in reversed(texts):
        pattern = rf"({UNIT})\b" if is_price else rf"(?:^|[(\[]|, )((?:{UNIT})\b|%)"
        if unit := _only_unit(pattern, text, is_price):
            return unit
    return (is_price and currency_of(" ".join(texts))) or ""


def _only_unit(pattern: str, text: str, is_price: bool) -> str:
    found = re.findall(pattern, text, re.I)
    units = {unit for unit in found if bool(re.search("/|per", unit)) == is_price}
    return str(units.pop()) if len(units) == 1 else ""


def other_day_in_titles(titles: Sequence[str], day: date) -> str | None:
    """A date in the titles, unless one of them is this day in some order."""
    found = re.findall(r"\b(\d{4}(?:[-/.]\d\d?){2}|(?:\d\d?[-/.]){2}\d{4})\b", " ".join(titles))
    parts = (sorted(map(int, re.split("[-/.]", text))) for text in found)
    return found[0] if found and sorted(day.timetuple()[:3]) not in parts else None

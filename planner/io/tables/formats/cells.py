"""The numbers in a sheet's chosen columns, and the units that the sheet states for them."""

import difflib
import re
from collections.abc import Sequence

import numpy as np

from planner.arrays import Floats
from planner.errors import InputError
from planner.io.tables.formats.header import Header
from planner.io.tables.formats.layouts import NOT_ACTIVE_POWER, OWN_NAMES, TRADE_ID_KEYS, Pick, key
from planner.io.tables.formats.rows import ROW_KEYS, unit_in_rows
from planner.io.tables.formats.sheet import Row, Sheet, listed_rows
from planner.io.tables.formats.statements import unit_in_titles
from planner.io.tables.formats.timing import located
from planner.io.tables.money import MONEY_WORDS, PriceUnit, currency_of, unit_words
from planner.io.tables.price_conversion import capacity_unit, is_capacity_price, looks_like_volume
from planner.io.tables.ranges import is_binding, is_marker
from planner.io.tables.series import Source, listed, option, quoted
from planner.io.tables.units import POWER_UNITS, Stated, power_unit
from planner.io.tables.values import numbers
from planner.model.columns import COLUMNS, declared, is_distribution, is_price

PERCENTILE = re.compile(r"(p|q|quantile)\d")
NEAR_NAMES = OWN_NAMES | {
    key(name.removesuffix("_mw")) + ending: name
    for name, column in COLUMNS.items()
    for ending in ("", "mw")
    if column.exact and not is_price(name)
}
ZERO_DECIMALS = re.compile(r"(?<=\d)[.,]0+$")
VOLUME_OR_PRICE = ("imbalance", "up", "down")


def read_values(
    sheet: Sheet, header: Header, rows: list[Row], picks: list[Pick], source: Source
) -> Floats:
    """A column of numbers for each pick, NaN for a blank or a no-data marker."""
    positions = [pick.position for pick in picks]
    file_mark = numbers.decimal_mark(row.cells[position] for position in positions for row in rows)
    if not file_mark and sheet.separator == ",":  # such files keep the point for decimals
        pointed = any("." in row.cells[position] for position in positions for row in rows)
        file_mark = "." if pointed else None
    is_quick = file_mark == "." and not source.settings.missing
    plain = numbers.plain_numbers(r.cells[i] for r in rows for i in positions) if is_quick else None
    values = np.empty((len(rows), len(picks))) if plain is None else plain.reshape(len(rows), -1)
    for pick, column in zip(picks, values.T, strict=True):
        if plain is None:
            with located(header.cells, rows, pick.position):
                cells = _without_missing(pick, [row.cells[pick.position] for row in rows], source)
                column[:] = numbers.read_numbers(cells, file_mark, source, is_binding(pick.column))
        unknown, fate = is_marker(pick.column, column), "it is left out as no data"
        if is_binding(pick.column):
            unknown |= np.isnan(column) & [bool(row.cells[pick.position].strip()) for row in rows]
            fate = f"with no data, no {pick.column} holds there. Correct it, or empty it for none"
        if found := [rows[index] for index in np.flatnonzero(unknown)]:
            source.doubt(
                f"column {header.title(pick)} has {quoted(found[0].cells[pick.position].strip())} "
                f"in {listed_rows(found)}: {fate}"
            )
            column[unknown] = np.nan
    return values


def _without_missing(pick: Pick, cells: list[str], source: Source) -> list[str]:
    """A blank means "no limit", "no award" or "no trade", which an unknown value does not."""
    markers = {re.sub(r"[.,]00?$", "", marker) for marker in source.settings.markers}
    texts = ((cell, cell.strip().casefold()) for cell in dict.fromkeys(cells))
    found = [cell for cell, text in texts if markers & {text, ZERO_DECIMALS.sub("", text)}]
    if is_binding(pick.column) and (
        unknown := [cell for cell in found if not numbers.is_blank(cell)]
    ):
        cause = f"means no value, and {pick.column} must be known: correct it, or empty it for none"
        raise numbers.CellError(unknown[0], cause)
    return ["" if cell in found else cell for cell in cells] if found else cells


def with_units(
    header: Header, rows: Sequence[Row], picks: list[Pick], source: Source
) -> list[Pick]:
    """Picks whose own header lacks a unit get the one from a unit column or a title."""
    in_rows, completed = unit_in_rows(header, rows), []
    for pick in picks:
        name = header.cells[pick.position]
        in_titles = unit_in_titles(header.titles, name, is_price(pick.column))
        if is_capacity_price(pick.column):
            currency = currency_of(pick.unit_text) or currency_of(f"{in_titles} {in_rows}") or ""
            pick = pick._replace(unit_text=f"{capacity_unit(pick.unit_text)} {currency}")
        elif is_price(pick.column):
            own, others = PriceUnit.of(pick.unit_text), f"{in_titles} {in_rows}"
            if not (own.names_money and own.energy) and PriceUnit.of(others).names_money:
                pick = pick._replace(unit_text=f"{others} {pick.unit_text}")
        elif not power_unit(pick.unit_text):
            of_power = "" if PriceUnit.of(in_rows).names_money else in_rows
            default = "MW" if is_distribution(pick.column) and not pick.is_mapped else ""
            pick = pick._replace(unit_text=f"{default} {in_titles} {of_power}")
        is_guess = pick.is_unnamed and not (power_unit(pick.unit_text) or source.settings.unit)
        if is_guess and is_binding(pick.column) and declared(pick.column).unit == "MW":
            raise InputError(f"states no unit for {pick.column}: give {option('unit', 'MW')}")
        completed.append(pick)
    return completed


def volumes_among(header: Header, picks: list[Pick], values: Floats, source: Source) -> list[int]:
    """Which picks are headed just "Imbalance", "Up" or "Down", and hold MW and no prices."""
    is_own = all(header.cells[pick.position].strip() == pick.column for pick in picks)
    bare = [
        index
        for index, pick in enumerate(picks)
        if key(header.cells[pick.position]) in VOLUME_OR_PRICE and header.layout.format == "Table"
        if not pick.is_mapped and not PriceUnit.of(pick.unit_text).names_money
    ]
    beside_prices = any(is_price(pick.column) for i, pick in enumerate(picks) if i not in bare)
    sides = {picks[index].column: values[:, index] for index in bare}
    up, down = (sides.get(name, np.zeros(1)) for name in ("up", "down"))
    if up.any() and down.any() and not (up < down).any():
        return []  # in order, as prices are and volumes are not
    volumes = [i for i in bare if looks_like_volume(values[:, i], beside_prices or is_own)]
    for pick in (picks[index] for index in volumes):
        cure = option("columns", f"{pick.column}=HEADER")
        doubt = f"column {header.title(pick)} looks like a volume"
        if not is_own:
            source.warn(f"{doubt}, and is not used. If it is a price, give {cure}")
        elif len(values) >= 24:
            source.warn(f"{doubt}, but is read as a price: rename it, or confirm with {cure}")
    return [] if is_own else volumes


def stated_units(picks: list[Pick], values: Floats) -> dict[Pick, Stated]:
    """The unit of each power. Trades, limits and the meter are each judged by themselves."""
    groups: dict[tuple[str | None, str], list[int]] = {}
    for index, pick in enumerate(picks):
        if not is_price(pick.column):
            apart = pick.column if declared(pick.column).exact else ""
            groups.setdefault((power_unit(pick.unit_text), apart), []).append(index)
    stated = {at: Stated.of(at[0], [values[:, i] for i in each]) for at, each in groups.items()}
    return {picks[i]: stated[at] for at, indices in groups.items() for i in indices}


def note_unused(header: Header, picks: list[Pick], source: Source) -> None:
    """List the columns that are passed over, and warn of one that looks like a slip of the pen."""
    used = {*header.times, *(pick.position for pick in picks)}
    titles = (cell.strip() for i, cell in enumerate(header.cells) if i not in used)
    known = (*ROW_KEYS, *(*TRADE_ID_KEYS, "minutes") * header.layout.is_of_trades)
    unused = [title for title in titles if title and key(title) not in known]
    if unused:
        source.facts.setdefault("not used", listed(unused))
    if header.layout.format != "Table":
        return
    read = {pick.column for pick in picks}
    for title in unused[:100]:
        close = difflib.get_close_matches(key(title), NEAR_NAMES, n=1, cutoff=0.8)
        column = NEAR_NAMES[close[0]] if close else "qNN" if PERCENTILE.match(key(title)) else None
        unit = set(unit_words(title))
        is_other_kind = any(map(NOT_ACTIVE_POWER.fullmatch, unit)) or (
            is_price(column or "") and unit & {*POWER_UNITS} and not unit & MONEY_WORDS
        )
        if column and column not in read and not is_other_kind:
            cure = option("columns", f"{column}=HEADER")
            source.warn(f"column {quoted(title)} is not used. If it should be, give {cure}")

"""Rewriting times that are in the user's `time_format`, so that the usual rules can read them."""

import re
from datetime import datetime
from functools import lru_cache

from planner.errors import InputError
from planner.io.tables.formats.sheet import Row, Sheet, head_rows
from planner.io.tables.limits import YEARS
from planner.io.tables.series import quoted
from planner.io.tables.values.dates import END_OF_DAY, looks_like_date


def with_usual_times(sheet: Sheet, form: str | None) -> Sheet:
    """The columns in which the format fits are rewritten. It may be meant for another file."""
    if not form or not (fitting := _fitting(head_rows(sheet), form)):
        return sheet
    rows, begun = [], set()
    for number, given in sheet.rows:
        cells = given.copy()
        for position in (i for i in fitting if i < len(cells)):
            if text := _rewritten(cells[position], form):
                cells[position] = text
                begun.add(position)
            elif position in begun and looks_like_date(cells[position]):
                raise InputError(
                    f"row {number}: {quoted(cells[position])} does not fit {quoted(form)}, as the "
                    "times above it do: correct it, or `time_format`"
                )
        rows.append(Row(number, cells))
    return sheet._replace(rows=rows)


def _fitting(rows: list[Row], form: str) -> set[int]:
    cells = [(position, cell) for row in rows for position, cell in enumerate(row.cells)]
    fitting = {position for position, cell in cells if _rewritten(cell, form)}
    if form.replace("%", "").isalpha():  # a number may fit by chance, so all of its column's must
        fitting -= {i for i, cell in cells if cell.strip().isdigit() and not _rewritten(cell, form)}
    return fitting


@lru_cache(maxsize=1024)
def _rewritten(cell: str, form: str) -> str | None:
    text, closes_day = END_OF_DAY.subn(lambda end: "00" + end[0][2:], " ".join(cell.split()))
    try:
        moment = datetime.strptime(text, form)  # noqa: DTZ007 (the zone is found later)
    except ValueError:
        ends = [_rewritten(end, form) for end in text.split(" - ") if text.count(" - ") == 1]
        return f"{ends[0]} - {ends[1]}" if ends and all(ends) else None
    offset = "Z" if re.search(r"(?<!%)(Z$|UTC|GMT)", form) else ""
    clock = f"{moment.hour + 24 * closes_day:02}:{moment:%M:%S}{f'{moment:%z}' or offset}"
    if not re.search("%[Yy]", form):
        return clock
    if moment.year not in YEARS:
        return None
    return f"{moment:%Y-%m-%d} {clock}" if re.search("%[HI]", form) else f"{moment:%Y-%m-%d}"

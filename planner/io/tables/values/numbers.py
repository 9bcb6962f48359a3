"""Numbers, with either decimal mark."""

import math
import re
import unicodedata
from collections.abc import Iterable, Sequence
from contextlib import suppress
from itertools import filterfalse

import numpy as np

from planner.arrays import Floats
from planner.errors import InputError
from planner.io.tables.series import Source, option, quoted

BLANKS = frozenset(("", "-", "--", "—", "nan", "na", "n/a", "n/e", "null", "none", "#n/a", "<na>"))
LARGEST = 1e12
SIGNS = str.maketrans("−–\u2019", "--'")
BOTH_WAYS = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}")
"""1,234 is a little over one in Germany, and over a thousand in Britain."""
NUMBER = {
    mark: re.compile(
        rf"[+-]?(\d*|[1-9]\d{{0,2}}([{group} ']\d{{3}})+)([{mark}]\d*)?([eE][+-]?\d+)?", re.ASCII
    )
    for mark, group in (".,", ",.")
}


class CellError(InputError):
    """A cell that cannot be read. The caller knows its place."""

    def __init__(self, cell: str, cause: str) -> None:
        super().__init__(f"{quoted(cell.strip())} {cause}")
        self.cell = cell


def decimal_mark(cells: Iterable[str]) -> str | None:
    """The decimal mark of the first number that can be read one way only."""
    for cell in filterfalse(BOTH_WAYS.fullmatch, cells):
        if "." in cell or "," in cell:
            marks = [mark for mark, pattern in NUMBER.items() if pattern.fullmatch(_plain(cell))]
            if len(marks) == 1:
                return marks[0]
    return None


def read_numbers(
    cells: Sequence[str], file_mark: str | None, source: Source, is_binding: bool = True
) -> Floats:
    """A column's numbers, NaN where blank. `file_mark` serves if the column shows no mark."""
    given = {"point": ".", "comma": ",", None: None}[source.settings.decimal]
    mark = decimal_mark(cells) or file_mark or given
    if mark == "." and (values := plain_numbers(cells)) is not None:
        return values
    among_whole = mark is None and any(re.fullmatch(r"-?\d\d+", cell.strip()) for cell in cells)
    numbers = {cell: _number(cell, mark, among_whole, source) for cell in dict.fromkeys(cells)}
    if text := next((cell for cell, number in numbers.items() if number is None), None):
        cure = f". If it means no value, give {option('missing', quoted(text.strip()))}"
        cause = "is not a plain number: correct it, or empty the cell"
        raise CellError(text, cause if is_binding else cause + cure)
    return np.array([numbers[cell] for cell in cells], dtype=np.float64)


def plain_numbers(cells: Iterable[str]) -> Floats | None:
    """The quick way, for cells that are all empty or written as Python would. Else None."""
    with suppress(ValueError):
        values = np.fromiter((float(cell) if cell else math.nan for cell in cells), np.float64)
        if not ((values > LARGEST) | (values < -LARGEST)).any():
            return values
    return None


def is_blank(cell: str) -> bool:
    return _plain(cell) in BLANKS


def is_number(cell: str) -> bool:
    """Whether a cell is a number or a blank."""
    text = _plain(cell)
    return text in BLANKS or any(pattern.fullmatch(text) for pattern in NUMBER.values())


def number_text(value: float) -> str:
    """A workbook's or a JSON file's number, as text that reads one way only."""
    text = repr(value)
    return text + "0" if BOTH_WAYS.fullmatch(text) else text


def _number(cell: str, mark: str | None, among_whole: bool, source: Source) -> float | None:
    text = _plain(cell)
    if text in BLANKS:
        return math.nan
    if mark is None and BOTH_WAYS.fullmatch(text):
        cure = option("decimal", "comma or --decimal point")
        if "," in text or among_whole:
            raise CellError(cell, f"may have a decimal mark or a thousands mark: give {cure}")
        source.warn(f"its points are read as decimal points, not as thousands: confirm with {cure}")
    mark = decimal_mark([cell]) or mark or "."
    if NUMBER[mark].fullmatch(text) and any(map(str.isdigit, text.partition("e")[0])):
        value = float(re.sub(rf"[^\de+{mark}-]", "", text).replace(",", "."))
        if abs(value) <= LARGEST:
            return value
        raise CellError(cell, "is too large to be a power or a price: correct it or empty the cell")
    return None


def _plain(cell: str) -> str:
    text = cell if cell.isascii() else unicodedata.normalize("NFKC", cell).translate(SIGNS)
    text = text.strip().lower()
    if text[:1] == "(" and text[-1:] == ")":  # as accountants write a negative
        return "-" + text[1:-1]
    return "-" + text[:-1] if text[-1:] == "-" and text[:1].isdigit() else text

"""Finding gaps in a table, and refusing a span that has one."""

from collections.abc import Iterable

import numpy as np

from planner.arrays import Flags, Floats
from planner.errors import InputError
from planner.model.table import Table
from planner.times import HOUR_S, MINUTE_S, iso


def require_complete(table: Table, names: Iterable[str], start_s: int, end_s: int) -> None:
    """Raise an error that names the first gap, unless these columns are full over a span."""
    for name in names:
        if name not in table.columns:
            raise InputError(
                f"no table has a {name} column: add a file that has one, or name the column "
                f"that holds it with --column {name}=HEADER"
            )
        if missing := runs(np.isnan(table.column(name, start_s, end_s))):
            first_s, last_s = (start_s + row * table.step_s for row in missing[0])
            others = f", and {len(missing) - 1} more after it" if missing[1:] else ""
            raise InputError(
                f"{name} has a gap {describe_span(first_s, last_s)}{others}: "
                "add the missing rows, or choose days that do not need them"
            )


def runs(flags: Flags) -> list[tuple[int, int]]:
    """Start and end positions of each run of true flags. The end is excluded."""
    edges = np.flatnonzero(np.diff(flags, prepend=False, append=False)).tolist()
    return list(zip(edges[::2], edges[1::2], strict=True))


def inner_gaps(values: Floats) -> list[tuple[int, int]]:
    """The runs of missing values that have a value on both sides."""
    return [(a, b) for a, b in runs(np.isnan(values)) if a > 0 and b < len(values)]


def describe_span(start_s: int, end_s: int) -> str:
    return f"from {iso(start_s)} to {iso(end_s)} ({describe_length(end_s - start_s)})"


def describe_length(length_s: int) -> str:
    if length_s % MINUTE_S:
        return f"{length_s} s"
    return f"{length_s // MINUTE_S} min" if length_s % HOUR_S else f"{length_s // HOUR_S} h"

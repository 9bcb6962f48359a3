"""Finding the gaps in a table, mending its small faults, and refusing a span that has a gap."""

from collections.abc import Iterable

import numpy as np

from planner.arrays import Flags, Floats
from planner.errors import InputError
from planner.io.tables.series import listed
from planner.model.columns import declared, is_distribution, is_outcome, quantile_columns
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


def mend(table: Table, superseded: Flags, max_gap_s: float) -> list[str]:
    """Fill short gaps and sort crossing quantiles, in place. Return the warnings."""
    return _fill_short_gaps(table, superseded, max_gap_s) + _sort_quantiles(table)


def _fill_short_gaps(table: Table, superseded: Flags, max_gap_s: float) -> list[str]:
    filled: dict[tuple[str, int, tuple[int, int]], list[str]] = {}
    for name, values in table.columns.items():
        gaps = [(a, b) for a, b in inner_gaps(values) if (b - a) * table.step_s <= max_gap_s]
        if is_distribution(name):
            gaps = [(a, b) for a, b in gaps if not superseded[a:b].any()]
        if declared(name).blank_has_meaning or not gaps:
            continue
        # A line through an outcome's gap would tell a backtest what came after it.
        holds = is_outcome(name)
        for first, end in gaps:
            line = np.linspace(values[first - 1], values[end], end - first + 2)[1:-1]
            values[first:end] = values[first - 1] if holds else np.round(line, 9)
        method = "with the value before" if holds else "along a straight line"
        filled.setdefault((method, len(gaps), gaps[0]), []).append(name)
    return [
        f"{listed(names)}: {'a short gap is' if count == 1 else f'{count} short gaps are'} filled "
        f"{method}, {'' if count == 1 else 'first '}"
        + describe_span(*(table.start_s + row * table.step_s for row in gap))
        for (method, count, gap), names in filled.items()
    ]


def _sort_quantiles(table: Table) -> list[str]:
    names = quantile_columns(table.columns)
    if len(names) < 2:
        return []
    power_mw = np.column_stack([table.columns[name] for name in names])
    rows = np.flatnonzero((np.fmax.accumulate(power_mw, axis=1) > power_mw).any(axis=1))
    if not len(rows):
        return []
    crossed, ordered = power_mw[rows], np.sort(power_mw[rows], axis=1)
    crossed[~np.isnan(crossed)] = ordered[~np.isnan(ordered)]
    for name, values in zip(names, crossed.T, strict=True):
        table.columns[name][rows] = values
    first = iso(table.start_s + rows[0] * table.step_s)
    return [f"quantiles cross in {len(rows)} intervals, first at {first}, and are put in order"]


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

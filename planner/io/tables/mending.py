"""Mending the small faults of a joined table, and saying so."""

import numpy as np

from planner.arrays import Flags
from planner.io.tables.gaps import describe_span, inner_gaps
from planner.io.tables.series import listed
from planner.model.columns import declared, is_distribution, is_outcome, quantile_columns
from planner.model.table import Table
from planner.times import iso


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

"""Putting series of any resolution on one grid, and settling which one wins."""

from collections.abc import Sequence
from itertools import groupby
from typing import NamedTuple

import numpy as np

from planner.arrays import Flags, Floats
from planner.errors import InputError
from planner.io.tables.limits import MAX_TABLE_VALUES
from planner.io.tables.series import Series, Source, listed
from planner.model.columns import (
    OUTCOME_COLUMNS,
    column_order,
    declared,
    is_distribution,
    is_wind_forecast,
)
from planner.model.market import MarketRules
from planner.model.table import Table
from planner.times import iso

AGREEMENT = 0.011
"""Two files agree if they differ by no more than rounding to two decimals explains."""


class Joined(NamedTuple):
    """`superseded` rows lost their quantiles and scenarios to a newer forecast."""

    table: Table
    superseded: Flags
    warnings: list[str]


def join(sources: Sequence[Source], market: MarketRules, step_s: int) -> Joined:
    """One table that covers every source, and warnings about what had to give way.

    Where two give a value, the later wins, except that a finer measurement beats a coarser one.
    """
    table = empty_grid(sources, market, step_s)
    columns = {name: np.full(len(table), np.nan) for name in table.columns}
    superseded, warnings = np.zeros(len(table), np.bool_), []
    layers = [(source, series) for source in sources for series in source.series]
    layers.sort(key=lambda layer: -layer[1].step_s if _is_measured(layer[1].column) else 0)
    for _, group in groupby(layers, key=lambda layer: id(layer[0])):
        owners, all_series = zip(*group, strict=True)
        warnings += _lay(owners[0].name, all_series, columns, table, superseded)

    if "up" in columns and "down" in columns and any(map(_is_entsoe, sources)):
        # ENTSO-E publishes a single imbalance price as two that are equal.
        single = np.where(columns["up"] == columns["down"], columns["up"], np.nan)
        given = columns.get("imbalance", single)
        if not np.isnan(merged := np.where(np.isnan(given), single, given)).all():
            columns["imbalance"] = merged
    ordered = {name: columns[name] for name in sorted(columns, key=column_order)}
    return Joined(Table(table.start_s, step_s, ordered), superseded, warnings)


def empty_grid(sources: Sequence[Source], market: MarketRules, step_s: int) -> Table:
    """The joined table's shape, with no memory behind it. One that is too large is refused."""
    series = [each for source in sources for each in source.series]
    if not series:
        return Table(0, step_s, {})
    first_s = min(int(each.starts_s[0]) for each in series)
    last_s = max(int(each.ends_s[-1]) for each in series)
    start_s = first_s - (first_s - market.day_span_s(market.day_of(first_s))[0]) % step_s
    rows, names = -((start_s - last_s) // step_s), {each.column for each in series}
    if rows * len(names) > MAX_TABLE_VALUES:
        raise InputError(
            f"{listed([source.name for source in sources])}: {len(names)} columns from "
            f"{iso(first_s)} to {iso(last_s)} are over the limit of {MAX_TABLE_VALUES:,} values. "
            "Look for a wrong year, or leave out what is old"
        )
    return Table(start_s, step_s, dict.fromkeys(names, np.broadcast_to(np.nan, rows)))


def on_grid(series: Series, start_s: int, step_s: int) -> tuple[int, Floats, Floats]:
    """The first grid row that a series touches, and from there each row's mean and coverage."""
    firsts = (series.starts_s - start_s) // step_s
    counts = (series.ends_s - 1 - start_s) // step_s - firsts + 1
    owner = np.repeat(np.arange(len(counts)), counts)
    rows = firsts[owner] + np.arange(len(owner)) - (np.cumsum(counts) - counts)[owner]
    row_starts_s = start_s + rows * step_s
    overlaps_s = np.minimum(series.ends_s[owner], row_starts_s + step_s) - np.maximum(
        series.starts_s[owner], row_starts_s
    )
    rows -= firsts[0]
    covered_s = np.bincount(rows, overlaps_s)
    means = np.bincount(rows, series.values[owner] * (overlaps_s / covered_s[rows]))
    # Rounding clears a mean's float noise. A value that stands alone stays as it was given.
    tidy: Floats = np.where(np.bincount(rows) > 1, np.round(means, 9), means)
    return int(firsts[0]), tidy, covered_s / step_s


def _lay(
    name: str,
    all_series: Sequence[Series],
    columns: dict[str, Floats],
    grid: Table,
    superseded: Flags,
) -> list[str]:
    """Write one source's series over the columns, and return the warnings."""
    replaced: dict[str, Flags] = {}
    partial: dict[str, int] = {}
    for series in all_series:
        first, means, coverage = on_grid(series, grid.start_s, grid.step_s)
        usable = coverage >= 1
        if not declared(series.column).blank_has_meaning:
            usable[1:-1] = coverage[1:-1] >= 0.5
        if count := int((usable & (coverage < 1)).sum()):
            partial[series.column] = count
        rows = first + np.flatnonzero(usable)
        differs = np.abs(columns[series.column][rows] - means[usable]) > AGREEMENT
        if differs.any():
            replaced.setdefault(series.column, np.zeros(len(grid), np.bool_))[rows[differs]] = True
        columns[series.column][rows] = means[usable]

    # A newer forecast replaces the whole of an older one, also quantiles that it lacks.
    if newer := [rows for column, rows in replaced.items() if is_wind_forecast(column)]:
        stale = np.logical_or.reduce(newer)
        for column in filter(is_distribution, columns.keys() - {s.column for s in all_series}):
            columns[column][stale] = np.nan
            superseded |= stale

    warnings = []
    if partial:
        warnings.append(
            f"{name}: {max(partial.values())} intervals of {listed(partial)} lack some of their "
            "rows, and take the mean of the rest"
        )
    if replaced:
        rows = np.flatnonzero(np.logical_or.reduce(list(replaced.values())))
        warnings.append(
            f"{name}: replaces other values of {listed(replaced)} in {len(rows)} intervals, "
            f"first at {iso(grid.start_s + rows[0] * grid.step_s)}"
        )
    return warnings


def _is_measured(column: str) -> bool:
    return column in OUTCOME_COLUMNS and column != "accepted_mw"


def _is_entsoe(source: Source) -> bool:
    return source.facts["format"].startswith("ENTSO-E")

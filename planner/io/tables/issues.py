"""Putting forecasts that have issue times on the grid, each issue by itself."""

from dataclasses import replace

import numpy as np

from planner.arrays import Ints
from planner.errors import InputError
from planner.io.tables.gaps import mend
from planner.io.tables.joining import lay
from planner.io.tables.limits import MAX_TABLE_VALUES
from planner.io.tables.series import Series, Source
from planner.model.table import Issues, Table


def issued_table(source: Source, grid: Table, max_gap_s: float) -> Table:
    """A source's columns that have issue times, on a table's grid.

    The issues are laid end to end on a made-up time axis, further apart than any gap that is
    filled. There they are resampled and mended like any table, and no issue leaks into another.
    """
    dated = [series for series in source.series if series.made_s is not None]
    if not dated:
        return Table(grid.start_s, grid.step_s, {})
    issues_s = np.unique(np.concatenate([series.issued_s for series in dated]))
    lanes = [np.searchsorted(issues_s, series.issued_s) for series in dated]
    firsts, counts = _rows_of_issues(dated, lanes, len(issues_s), grid)
    counts += int(max_gap_s // grid.step_s) + 1
    shifts = np.cumsum(counts) - counts - firsts
    names = dict.fromkeys(series.column for series in dated)
    if counts.sum() * len(names) > MAX_TABLE_VALUES:
        raise InputError(
            f"{source.name}: its {len(issues_s):,} issues are over the limit of "
            f"{MAX_TABLE_VALUES:,} values: leave out what is old"
        )

    axis = Table(grid.start_s, grid.step_s, {n: np.full(counts.sum(), np.nan) for n in names})
    superseded = np.zeros(len(axis), np.bool_)
    for series, lane in zip(dated, lanes, strict=True):
        shift_s = shifts[lane] * grid.step_s
        moved = replace(series, starts_s=series.starts_s + shift_s, ends_s=series.ends_s + shift_s)
        lay(source.name, [moved], axis, superseded)
    if mend(axis, superseded, max_gap_s):
        source.warn("within its issues, short gaps are filled or crossing quantiles put in order")

    times_s = axis.times_s - np.repeat(shifts, counts) * grid.step_s
    made_s, issues = np.repeat(issues_s, counts), {}
    for name, values in axis.columns.items():
        given = ~np.isnan(values)
        issues[name] = Issues.merged(Issues(times_s[given], made_s[given], values[given]))
    newest = {name: each.newest(grid)[0] for name, each in issues.items()}
    return Table(grid.start_s, grid.step_s, newest, issues)


def _rows_of_issues(
    dated: list[Series], lanes: list[Ints], issues: int, grid: Table
) -> tuple[Ints, Ints]:
    """The first row of the grid that each issue touches, and how many rows it spans."""
    firsts, lasts = np.full(issues, len(grid)), np.zeros(issues, np.int64)
    for series, lane in zip(dated, lanes, strict=True):
        np.minimum.at(firsts, lane, (series.starts_s - grid.start_s) // grid.step_s)
        np.maximum.at(lasts, lane, (series.ends_s - 1 - grid.start_s) // grid.step_s)
    return firsts, lasts - firsts + 1

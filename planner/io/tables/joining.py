"""Putting series of any resolution on one grid, and settling which one wins."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import groupby
from typing import NamedTuple

import numpy as np

from planner.arrays import Flags, Floats, filled
from planner.errors import InputError
from planner.io.tables.combining import spread, tightest_at
from planner.io.tables.gaps import mend
from planner.io.tables.limits import MAX_TABLE_VALUES
from planner.io.tables.series import Series, Source, listed, quoted
from planner.model.columns import (
    LIMIT_COLUMNS,
    TRADE_COLUMNS,
    declared,
    is_distribution,
    is_outcome,
    is_wind_forecast,
)
from planner.model.market import MarketRules
from planner.model.table import UNDATED, Issues, Table
from planner.model.trades import Trade
from planner.times import iso

AGREEMENT = 0.011
"""Two files agree if they differ by no more than rounding to two decimals explains."""


class Joined(NamedTuple):
    """`superseded` rows lost their quantiles and scenarios to a newer forecast.

    `clashes` say where files disagree on what was traded.
    """

    table: Table
    superseded: Flags
    warnings: list[str]
    clashes: list[str]


def join(sources: Sequence[Source], market: MarketRules, step_s: int) -> Joined:
    """One table that covers every source, and warnings about what had to give way.

    Where two give a value, the later wins, except that a finer measurement beats a coarser one.
    Series with issue times get their room in the table, and are left to `issued_table`.
    """
    grid = empty_grid(sources, market, step_s)
    columns = {name: np.full(len(grid), np.nan) for name in grid.columns}
    table = Table(grid.start_s, step_s, columns)
    superseded, warnings, clashes = np.zeros(len(table), np.bool_), [], []
    layers = [(source, each) for source in sources for each in source.series if each.made_s is None]
    layers.sort(key=lambda layer: -layer[1].step_s if _is_measured(layer[1].column) else 0)
    for _, group in groupby(layers, key=lambda layer: id(layer[0])):
        owners, all_series = zip(*group, strict=True)
        traded_mw = table.column("intraday_mw")
        warnings += lay(owners[0].name, all_series, table, superseded)
        if (differs := np.abs(table.column("intraday_mw") - traded_mw) > AGREEMENT).any():
            clashes.append(
                f"{owners[0].name}: its intraday_mw replaces another file's in {differs.sum()} "
                f"intervals, first at {iso(table.times_s[differs][0])}. If both are to count, give "
                "each trade an `id`; if not, remove the older file"
            )

    is_entsoe = any(each.facts.get("format", "").startswith("ENTSO-E") for each in sources)
    if "up" in columns and "down" in columns and is_entsoe:
        # ENTSO-E publishes a single imbalance price as two that are equal.
        single = np.where(columns["up"] == columns["down"], columns["up"], np.nan)
        given = columns.get("imbalance", single)
        if not np.isnan(merged := filled(given, single)).all():
            columns["imbalance"] = merged
    return Joined(table, superseded, warnings, clashes)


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
    firsts, lasts = np.full(len(issues_s), len(grid)), np.zeros(len(issues_s), np.int64)
    for series, lane in zip(dated, lanes, strict=True):  # the rows that each issue touches
        np.minimum.at(firsts, lane, (series.starts_s - grid.start_s) // grid.step_s)
        np.maximum.at(lasts, lane, (series.ends_s - 1 - grid.start_s) // grid.step_s)
    counts = lasts - firsts + int(max_gap_s // grid.step_s) + 2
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


def listed_trades(sources: Sequence[Source], market: MarketRules) -> tuple[Trade, ...]:
    """The trades of all lists. One with no time counts from its day's day-ahead results."""
    versions: dict[object, Trade] = {}
    for source in sources:
        for trade in source.trades:
            if trade.known_s == UNDATED:
                results_s = market.day_ahead(market.day_of(trade.start_s)).results_s
                trade = trade._replace(known_s=results_s)
            if (same := versions.get((trade.key, trade.known_s))) and not same.repeats(trade):
                source.warn(f"trade {quoted(trade.id)} comes again with other figures, which count")
            versions[trade.key, trade.known_s] = trade
    return tuple(versions.values())


def empty_grid(sources: Sequence[Source], market: MarketRules, step_s: int) -> Table:
    """The joined table's shape, with no memory behind it. One that is too large is refused."""
    series = [each for source in sources for each in source.series]
    if not series:
        return Table(0, step_s, {})
    first_s = min(int(each.starts_s.min()) for each in series)
    last_s = max(int(each.ends_s.max()) for each in series)
    start_s = first_s - (first_s - market.day_span_s(market.day_of(first_s))[0]) % step_s
    rows, names = -((start_s - last_s) // step_s), {each.column: 0 for each in series}
    if rows * len(names) > MAX_TABLE_VALUES:
        raise InputError(
            f"{listed([source.name for source in sources])}: {len(names)} columns from "
            f"{iso(first_s)} to {iso(last_s)} are over the limit of {MAX_TABLE_VALUES:,} values. "
            "Look for a wrong year, or leave out what is old"
        )
    return Table(start_s, step_s, dict.fromkeys(names, np.broadcast_to(np.nan, rows)))


def on_grid(series: Series, start_s: int, step_s: int) -> tuple[int, Floats, Floats]:
    """The first grid row that a series touches, and from there each row's value and coverage.

    The value is a mean over time, but the tightest for a limit. For trades a blank counts as zero.
    """
    firsts = (series.starts_s - start_s) // step_s
    counts = (series.ends_s - 1 - start_s) // step_s - firsts + 1
    owner, rows = spread(firsts, counts)
    row_starts_s = start_s + rows * step_s
    overlaps_s = np.minimum(series.ends_s[owner], row_starts_s + step_s) - np.maximum(
        series.starts_s[owner], row_starts_s
    )
    rows -= firsts[0]
    covered_s = np.bincount(rows, overlaps_s)
    if series.column in LIMIT_COLUMNS:
        tightest = tightest_at(rows, series.values[owner], series.column)
        return int(firsts[0]), tightest, np.sign(covered_s).astype(np.float64)
    if series.column == "intraday_mw" or series.is_money:
        covered_s = np.sign(covered_s) * step_s
    means = np.bincount(rows, series.values[owner] * (overlaps_s / covered_s[rows]))
    # Rounding clears a mean's float noise. A value that stands alone stays as it was given.
    tidy: Floats = np.where(np.bincount(rows) > 1, np.round(means, 9), means)
    return int(firsts[0]), tidy, covered_s / step_s


def lay(name: str, all_series: Sequence[Series], grid: Table, superseded: Flags) -> list[str]:
    """Write one source's series over a table's columns, and return the warnings."""
    columns, warnings = grid.columns, []
    replaced: dict[str, Flags] = {}
    partial: dict[str, int] = {}
    for series in all_series:
        first, means, coverage = on_grid(series, grid.start_s, grid.step_s)
        if series.is_money:
            means, lost = _per_volume(means, columns["intraday_mw"][first : first + len(means)])
            warnings += [f"{name}: {line}" for line in lost]
        usable = coverage >= 1
        if not declared(series.column).blank_has_meaning:
            usable[1:-1] = coverage[1:-1] >= 0.5
        if count := int((usable & (coverage < 1)).sum()):
            partial[series.column] = count
        rows = first + np.flatnonzero(usable)
        differs = np.abs(columns[series.column][rows] - means[usable]) > AGREEMENT
        if differs.any() and series.column not in TRADE_COLUMNS:
            replaced.setdefault(series.column, np.zeros(len(grid), np.bool_))[rows[differs]] = True
        columns[series.column][rows] = means[usable]
        if series.column == "intraday_mw" and "intraday" in columns:
            columns["intraday"][rows[differs]] = np.nan  # that was the price of other trades

    _supersede(replaced, {series.column for series in all_series}, grid, superseded)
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
            + (". If they are turbines, zip them and give --sum" * ("wind_mw" in replaced))
        )
    return warnings


def _supersede(replaced: dict[str, Flags], given: set[str], grid: Table, superseded: Flags) -> None:
    """A newer forecast replaces the whole of an older one, also quantiles that it lacks."""
    if newer := [rows for column, rows in replaced.items() if is_wind_forecast(column)]:
        stale = np.logical_or.reduce(newer)
        for column in filter(is_distribution, grid.columns.keys() - given):
            grid.columns[column][stale] = np.nan
            superseded |= stale


def _per_volume(money: Floats, volume_mw: Floats) -> tuple[Floats, list[str]]:
    """The mean price of trades, and a warning if some cancel out and so have none."""
    cancelled = (volume_mw == 0) & (np.abs(money) > 0)
    prices = np.round(money / np.where(volume_mw == 0, np.nan, volume_mw), 9)
    lost = f"trades cancel out in {cancelled.sum()} intervals, and what they earned is not counted"
    return prices, [lost] if cancelled.any() else []


def _is_measured(column: str) -> bool:
    return is_outcome(column) and not column.endswith("accepted_mw") and column not in TRADE_COLUMNS

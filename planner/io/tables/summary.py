"""What a table holds, column by column, for a person to check."""

import math
from collections.abc import Sequence
from itertools import groupby
from typing import NamedTuple

import numpy as np

from planner.io.tables.gaps import describe_length, describe_span, inner_gaps
from planner.io.tables.limits import MAX_TABLE_VALUES, require_at_most
from planner.io.tables.series import Source, listed
from planner.model.columns import declared, is_distribution
from planner.model.table import Table
from planner.model.trades import INTRADAY, money_per_hour, net_mw
from planner.model.volumes import stated_trades
from planner.times import iso

MOST_GAPS = 5


class ColumnSummary(NamedTuple):
    """One column, or all quantiles or scenarios together, as text."""

    column: str
    read_from: str
    step: str
    values: str
    first: str
    last: str
    lowest: str
    mean: str
    highest: str


def with_net_trades(table: Table, step_s: int) -> Table:
    """A table whose listed trades are added into `intraday_mw`, at their mean price."""
    if not table.trades:
        return table
    first_s, last_s = min(t.start_s for t in table.trades), max(t.end_s for t in table.trades)
    require_at_most((last_s - first_s) // step_s, MAX_TABLE_VALUES, "values")
    times_s = range(first_s - (first_s - table.start_s) % step_s, last_s, step_s)
    trades = stated_trades(table, INTRADAY, times_s)
    unpriced = [trade for trade in trades if math.isnan(trade.price)]
    mw, unpriced_mw = net_mw(trades, times_s), net_mw(unpriced, times_s)
    has_price = (mw != 0) & np.isnan(unpriced_mw)
    prices = np.round(money_per_hour(trades, times_s) / np.where(has_price, mw, np.nan), 9)
    return table.overlaid(Table(times_s.start, step_s, {"intraday_mw": mw, "intraday": prices}))


def summarise(table: Table, sources: Sequence[Source]) -> list[ColumnSummary]:
    summaries = []
    for label, names in _groups(table):
        values = np.column_stack([table.columns[name] for name in names])
        times_s = table.times_s[~np.isnan(values).all(axis=1)]
        if not len(times_s):
            continue
        series = [s for source in sources for s in source.series if s.column == names[0]]
        steps_s = sorted({each.step_s for each in series}, reverse=True) or [table.step_s]
        derived = "up, where it is down" if label == "imbalance" else "the listed trades"
        summaries.append(
            ColumnSummary(
                label,
                "; ".join(dict.fromkeys(each.origin for each in series)) or derived,
                ", ".join(map(describe_length, steps_s)),
                str(len(times_s)),
                iso(times_s[0]),
                iso(times_s[-1]),
                *(f"{figure(values):.2f}" for figure in (np.nanmin, np.nanmean, np.nanmax)),
            )
        )
    return summaries


def describe_gaps(table: Table) -> list[str]:
    """A line for each of the longest gaps inside a column, unless its blanks have a meaning."""
    columns_by_gap: dict[tuple[int, int], list[str]] = {}
    for name, values in table.columns.items():
        for gap in () if declared(name).blank_has_meaning else inner_gaps(values):
            columns_by_gap.setdefault(gap, []).append(name)
    longest = sorted(columns_by_gap, key=lambda gap: gap[0] - gap[1])[:MOST_GAPS]
    lines = [
        f"{listed(columns_by_gap[gap])}: no values "
        + describe_span(*(table.start_s + row * table.step_s for row in gap))
        for gap in sorted(longest)
    ]
    if others := len(columns_by_gap) - len(longest):
        lines.append(f"{others} more gaps, none of them longer")
    return lines


def _groups(table: Table) -> list[tuple[str, list[str]]]:
    groups = []
    for _, group in groupby(table.columns, lambda n: n[0] if is_distribution(n) else n):
        names = list(group)
        if len(names) > 3:
            groups.append((f"{names[0]} to {names[-1]} ({len(names)})", names))
        else:
            groups += [(name, [name]) for name in names]
    return groups

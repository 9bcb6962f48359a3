"""The one shape that all input takes: named columns on a regular grid of time."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from planner.arrays import Floats, Ints, filled
from planner.model.columns import outcome_columns
from planner.model.trades import Trade

UNDATED = 0
"""The issue time of a value that states none, and so was always known."""
NO_VALUES = np.empty(0)


class Issues(NamedTuple):
    """Every value that a column was given, in order of time and then of when it was issued."""

    times_s: Ints
    made_s: Ints
    values: Floats

    @classmethod
    def merged(cls, *parts: "Issues") -> "Issues":
        """All parts in order. Of two values with the same times, the later part's comes last."""
        times_s, made_s, values = map(np.concatenate, zip(*parts, strict=True))
        order = np.lexsort((made_s, times_s))
        return cls(times_s[order], made_s[order], values[order])

    def between(self, start_s: int, end_s: int) -> "Issues":
        span = slice(*np.searchsorted(self.times_s, (start_s, end_s)))
        return Issues(self.times_s[span], self.made_s[span], self.values[span])

    def newest(self, grid: "Table", until_s: Floats | float = np.inf) -> tuple[Floats, Ints]:
        """For each row of a table, the last value issued by that row's deadline, and when."""
        rows = (self.times_s - grid.start_s) // grid.step_s
        seen = np.flatnonzero(self.made_s <= np.broadcast_to(until_s, len(grid))[rows])
        last = seen[np.diff(rows[seen], append=-1) != 0]
        values, made_s = np.full(len(grid), np.nan), np.full(len(grid), UNDATED)
        values[rows[last]], made_s[rows[last]] = self.values[last], self.made_s[last]
        return values, made_s


@dataclass(frozen=True)
class Table:
    """Row `i` is the interval that starts at `start_s + i * step_s`. NaN is "no value".

    A column that came with issue times holds its newest values, and `issues` has all of them.
    `trades` are those that came one by one, with their corrections.
    """

    start_s: int
    step_s: int
    columns: Mapping[str, Floats]
    issues: Mapping[str, Issues] = field(default_factory=dict)
    trades: tuple[Trade, ...] = ()

    def __len__(self) -> int:
        return len(next(iter(self.columns.values()), NO_VALUES))

    @property
    def end_s(self) -> int:
        return self.start_s + len(self) * self.step_s

    @property
    def times_s(self) -> Ints:
        return np.arange(self.start_s, self.end_s, self.step_s, dtype=np.int64)

    @property
    def starts_s(self) -> range:
        return range(self.start_s, self.end_s, self.step_s)

    @cached_property
    def issue_times_s(self) -> list[int]:
        """The moments at which something was issued, in order."""
        return sorted({t for each in self.issues.values() for t in np.unique(each.made_s).tolist()})

    def column(self, name: str, start_s: int | None = None, end_s: int | None = None) -> Floats:
        """A copy of a column over a span (by default the table's), NaN where there is nothing."""
        start_s = self.start_s if start_s is None else start_s
        end_s = self.end_s if end_s is None else end_s
        offset, count = (start_s - self.start_s) // self.step_s, (end_s - start_s) // self.step_s
        values = self.columns.get(name, NO_VALUES)
        if 0 <= offset <= offset + count <= len(values):
            return values[offset : offset + count].astype(np.float64)
        result = np.empty(max(count, 0))
        result.fill(np.nan)
        if (first := max(offset, 0)) < (last := min(offset + count, len(values))):
            result[first - offset : last - offset] = values[first:last]
        return result

    def value(self, name: str, time_s: float) -> float:
        """A column's value in the interval that holds a moment, or NaN."""
        row = int((time_s - self.start_s) // self.step_s)
        values = self.columns.get(name)
        return float(values[row]) if values is not None and 0 <= row < len(values) else np.nan

    def window(self, start_s: int, end_s: int, names: Iterable[str] | None = None) -> "Table":
        """A copy that covers exactly this span, with all columns or those named."""
        names = self.columns if names is None else names
        columns = {name: self.column(name, start_s, end_s) for name in names}
        end_s -= (end_s - start_s) % self.step_s
        issues = {
            n: each.between(start_s, end_s) for n, each in self.issues.items() if n in columns
        }
        trades = tuple(t for t in self.trades if t.start_s < end_s and t.end_s > start_s)
        return Table(start_s, self.step_s, columns, issues, trades)

    def outcomes(self, start_s: int, end_s: int) -> "Table":
        """A window of the columns that are not known ahead. It has its rows, even with none."""
        return self.window(start_s, end_s, ["day_ahead", *outcome_columns(self.columns)])

    def overlaid(self, other: "Table") -> "Table":
        """Both tables joined on time. Of two values the later issue wins, and else the other's."""
        trades = (*self.trades, *other.trades)
        if not len(self) or not len(other):
            return replace(other if len(other) else self, trades=trades)
        if other.step_s != self.step_s or (other.start_s - self.start_s) % self.step_s:
            raise ValueError("tables on different grids cannot be joined")
        start_s, end_s = min(self.start_s, other.start_s), max(self.end_s, other.end_s)
        columns = dict(self.window(start_s, end_s).columns)
        for name, top in other.window(start_s, end_s).columns.items():
            columns[name] = filled(top, columns.get(name, top))
        issues = {
            name: Issues.merged(self.issued(name), other.issued(name))
            for name in (*self.issues, *other.issues)
        }
        joined = Table(start_s, self.step_s, columns, issues, trades)
        columns |= {name: each.newest(joined)[0] for name, each in issues.items()}
        return joined

    def issued(self, name: str) -> Issues:
        if name in self.issues:
            return self.issues[name]
        given = ~np.isnan(values := self.column(name))
        return Issues(self.times_s[given], np.full(given.sum(), UNDATED), values[given])

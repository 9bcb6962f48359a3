"""The one shape that all input takes: named columns on a regular grid of time."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass

import numpy as np

from planner.arrays import Floats, Ints


@dataclass(frozen=True)
class Table:
    """Row `i` is the interval that starts at `start_s + i * step_s`. NaN is "no value"."""

    start_s: int
    step_s: int
    columns: Mapping[str, Floats]

    def __len__(self) -> int:
        return next((len(values) for values in self.columns.values()), 0)

    @property
    def end_s(self) -> int:
        return self.start_s + len(self) * self.step_s

    @property
    def times_s(self) -> Ints:
        return np.arange(self.start_s, self.end_s, self.step_s, dtype=np.int64)

    def column(self, name: str, start_s: int | None = None, end_s: int | None = None) -> Floats:
        """A copy of a column over a span (by default the table's), NaN where there is nothing."""
        start_s = self.start_s if start_s is None else start_s
        end_s = self.end_s if end_s is None else end_s
        result = np.full(max((end_s - start_s) // self.step_s, 0), np.nan)
        if (values := self.columns.get(name)) is not None:
            offset = (start_s - self.start_s) // self.step_s
            first, last = max(offset, 0), min(offset + len(result), len(values))
            if first < last:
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
        return Table(start_s, self.step_s, {n: self.column(n, start_s, end_s) for n in names})

    def overlaid(self, other: "Table") -> "Table":
        """Both tables joined on time. Where both have a value, the other's wins."""
        if not len(self) or not len(other):
            return other if len(other) else self
        if other.step_s != self.step_s or (other.start_s - self.start_s) % self.step_s:
            raise ValueError("tables on different grids cannot be joined")
        start_s, end_s = min(self.start_s, other.start_s), max(self.end_s, other.end_s)
        columns = dict(self.window(start_s, end_s).columns)
        for name, top in other.window(start_s, end_s).columns.items():
            columns[name] = np.where(np.isnan(top), columns.get(name, top), top)
        return Table(start_s, self.step_s, columns)

"""From rows' moments to spans of time in order, with one row of values for each."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from planner.arrays import Flags, Floats, Ints
from planner.errors import InputError
from planner.io.tables.formats.sheet import Row
from planner.io.tables.formats.timing import RowTimes
from planner.io.tables.series import Source, option
from planner.times import HOUR_S, MINUTE_S

STEADY_ROWS = 6
"""So many equal steps in a row are a resolution. Fewer may be missing rows."""
SHORTEST_GUESS_S = 5 * MINUTE_S


class Spans(NamedTuple):
    """`order` has the rows by issue and time, and `firsts` says where in it each span begins."""

    order: Ints
    firsts: Ints
    starts_s: Ints
    ends_s: Ints
    made_s: Ints

    @classmethod
    def of(cls, times: RowTimes, chosen: Ints, source: Source) -> "Spans":
        all_s = times.moments.times_s
        order = chosen[np.lexsort((all_s[chosen], times.made_s[chosen]))]
        is_new_issue = np.diff(times.made_s[order], prepend=-1) != 0
        firsts = np.flatnonzero(is_new_issue | (np.diff(all_s[order], prepend=-1) != 0))
        kept, issue_firsts = order[firsts], np.flatnonzero(is_new_issue[firsts])
        times_s, stated_s = all_s[kept], times.stated_s[kept]
        lengths_s = _lengths_s(times_s, issue_firsts, times.mark_ends, source.step_s)
        if times.mark_ends:
            source.facts["times mark"] = "each interval's end"
            return cls(order, firsts, times_s - lengths_s, times_s, times.made_s[kept])
        ends_s = times_s + np.where(stated_s > 0, stated_s, lengths_s)
        follows = np.flatnonzero(~is_new_issue[firsts])
        ends_s[follows - 1] = np.minimum(ends_s[follows - 1], times_s[follows])
        return cls(order, firsts, times_s, ends_s, times.made_s[kept])

    def capped(self, longest_s: int, mark_ends: bool) -> "Spans":
        if mark_ends:
            return self._replace(starts_s=np.maximum(self.starts_s, self.ends_s - longest_s))
        return self._replace(ends_s=np.minimum(self.ends_s, self.starts_s + longest_s))

    @property
    def span_of_row(self) -> Ints:
        """For each row in `order`, its span."""
        return np.repeat(np.arange(len(self.firsts)), np.diff(self.firsts, append=len(self.order)))

    def one_row_each(
        self, values: Floats, clash: Callable[[Ints, int], InputError], source: Source
    ) -> Floats:
        """Each span's values. `clash` words the error for rows that disagree in a column."""
        if len(self.firsts) == len(self.order):
            is_as_given = np.array_equal(self.order, np.arange(len(values)))
            return values if is_as_given else values[self.order]
        highest, lowest = (f.reduceat(values[self.order], self.firsts) for f in (np.fmax, np.fmin))
        if len(clashes := np.argwhere(highest > lowest)):
            raise clash(self.order[self.span_of_row == clashes[0, 0]], int(clashes[0, 1]))
        repeats = len(self.order) - len(self.firsts)
        source.warn(f"{repeats} rows repeat another's time, and count once")
        return highest


def real_rows(rows: Sequence[Row], times: RowTimes, values: Floats, source: Source) -> Flags:
    """The rows that are not fillers for the hour that spring skips."""
    times_s, skipped, doubtful, repeated = times.moments
    filled = ~np.isnan(values).all(axis=1)
    if len(strays := np.flatnonzero(skipped & filled)):
        place = f"row {rows[strays[0]].number} is in the hour that {source.facts['zone']} skips"
        if not repeated and not _are_fillers(strays, times_s, skipped, np.nan_to_num(values)):
            is_set = source.facts["zone"] == source.settings.timezone
            raise InputError(
                f"{place} in spring. If a value is only a filler, empty it. If the file's clock "
                "has no summer time, name that clock "
                + (f"with {option('timezone', 'ZONE')}" if is_set else "in its header, as (UTC+1)")
                + f". If times mark each interval's end, give {option('time_marks', 'end')}"
                * (not times.mark_ends and not times.stated_s.any())
            )
        source.warn(f"{place} in spring, and is left out as a filler")
    if (doubtful & filled).any():
        source.warn(
            f"row {rows[int((doubtful & filled).argmax())].number} is in the hour that comes twice "
            "in autumn, and is taken for the first. Give both hours in order, or add UTC offsets"
        )
    return ~skipped


def _are_fillers(strays: Ints, times_s: Ints, skipped: Flags, values: Floats) -> bool:
    """Fillers are zeros, or copies of the hour before or after. Among equal hours, none shows."""
    own = values[strays].sum(axis=0)
    before, after = (
        values[~skipped & np.isin(times_s, times_s[strays] + shift_s)].sum(axis=0)
        for shift_s in (-HOUR_S, 0)
    )
    copies = [np.array_equal(own, other) for other in (before, after)]
    return not all(copies) and (any(copies) or not own.any())


def _lengths_s(times_s: Ints, issue_firsts: Ints, mark_ends: bool, default_s: int) -> Ints:
    """How long rows last, judged within each issue. One of a single row goes by all the times."""

    def judged(rising_s: Ints) -> Ints:
        if mark_ends:
            return _row_lengths_s(-rising_s[::-1], default_s)[::-1]
        return _row_lengths_s(rising_s, default_s)

    if len(issue_firsts) == 1:
        return judged(times_s)
    all_s, positions = np.unique(times_s, return_inverse=True)
    lengths_s = judged(all_s)[positions]
    for first, end in zip(issue_firsts, [*issue_firsts[1:], len(times_s)], strict=True):
        if end - first > 1:
            lengths_s[first:end] = judged(times_s[first:end])
    return lengths_s


def _row_lengths_s(starts_s: Ints, default_s: int) -> Ints:
    """Lengths for rising start times: the resolution around each row, and never over an hour."""
    steps_s = np.diff(starts_s)
    if not len(steps_s):
        return np.full(len(starts_s), default_s)
    firsts = np.flatnonzero(np.diff(steps_s, prepend=0))
    counts = np.diff(firsts, append=len(steps_s))
    steady = firsts[(counts >= STEADY_ROWS) & (steps_s[firsts] <= HOUR_S)]
    if len(steady):
        latest = np.searchsorted(steady, np.arange(len(starts_s)), side="right") - 1
        usual_s = steps_s[steady[np.maximum(latest, 0)]]
    else:
        usual_s = np.full(len(starts_s), _unsteady_step_s(steps_s, default_s))
    # A logger's clock wanders: a row lasts until the next unless one is plainly missing.
    until_next_s = np.append(steps_s, usual_s[-1])
    return np.where(until_next_s < 1.5 * usual_s, until_next_s, usual_s)


def _unsteady_step_s(steps_s: Ints, default_s: int) -> int:
    shared_s = int(np.gcd.reduce(steps_s, initial=HOUR_S))
    if shared_s < SHORTEST_GUESS_S:
        return min(int(np.median(steps_s)), HOUR_S)
    return shared_s if shared_s in steps_s else int(np.gcd(shared_s, default_s))

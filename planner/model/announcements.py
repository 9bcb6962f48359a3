"""Limits from several sources. None replaces another: the tightest holds."""

from collections.abc import Sequence
from functools import reduce

import numpy as np

from planner.arrays import Floats
from planner.model.columns import tighter
from planner.model.table import Issues, Table

AFTER_ALL_ISSUES_S = 2**35


def tightest(sources: Sequence[Table], step_s: int) -> Table:
    """One table of limits. Within a source, a later issue still replaces an earlier one."""
    if not sources:
        return Table(0, step_s, {})
    span_s = min(each.start_s for each in sources), max(each.end_s for each in sources)
    columns, issues = {}, {}
    for name in dict.fromkeys(name for each in sources for name in each.columns):
        columns[name] = reduce(tighter(name), (each.column(name, *span_s) for each in sources))
        if any(name in each.issues for each in sources):
            parts = [each.issued(name) for each in sources]
            events = Issues.merged(*parts)
            standing = (_standing_at(events, part, span_s[0], step_s) for part in parts)
            issues[name] = events._replace(values=reduce(tighter(name), standing))
    return Table(span_s[0], step_s, columns, issues)


def _standing_at(events: Issues, source: Issues, start_s: int, step_s: int) -> Floats:
    """For the interval of each event, what one source had said by the event's moment."""
    if not len(source.values):
        return np.full(len(events.values), np.nan)
    said, asked = (
        (each.times_s - start_s) // step_s * AFTER_ALL_ISSUES_S + each.made_s
        for each in (source, events)
    )
    last = np.searchsorted(said, asked, side="right") - 1
    is_said = (last >= 0) & (source.times_s[last] == events.times_s)
    return np.where(is_said, source.values[last], np.nan)

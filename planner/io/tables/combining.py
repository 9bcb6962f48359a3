"""Making one series of several that hold at once: turbines, trades and limits."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from planner.arrays import Flags, Floats, Ints
from planner.errors import InputError
from planner.io.tables.limits import MAX_TABLE_VALUES, require_at_most
from planner.io.tables.ranges import METERED, is_binding, within_range
from planner.io.tables.series import Series, Source, listed, option
from planner.model.columns import LIMIT_COLUMNS, declared, tighter
from planner.times import iso

ENOUGH_PARTS = 0.9
"""With this share of the turbines there, the others are taken to be like them."""
STRAY_TIME = 0.05
LANE_S = 2**33
"""Longer than all time, so that each issue of a forecast can have a time axis to itself."""


class Pieces(NamedTuple):
    """Spans cut wherever one starts or ends. Each value comes once for each of its pieces."""

    cut: Series
    piece: Ints
    values: Floats

    @classmethod
    def of(cls, parts: Sequence[Series]) -> "Pieces":
        made_s = np.concatenate([part.issued_s for part in parts])
        issues_s, lane = np.unique(made_s, return_inverse=True)
        starts_s = np.concatenate([part.starts_s for part in parts]) + lane * LANE_S
        ends_s = np.concatenate([part.ends_s for part in parts]) + lane * LANE_S
        edges_s = np.union1d(starts_s, ends_s)
        firsts = np.searchsorted(edges_s, starts_s)
        owner, pieces = spread(firsts, np.searchsorted(edges_s, ends_s) - firsts)
        used, piece = np.unique(pieces, return_inverse=True)
        cut = replace(
            parts[0],
            starts_s=edges_s[used] % LANE_S,
            ends_s=edges_s[used + 1] % LANE_S,
            made_s=issues_s[edges_s[used] // LANE_S] if issues_s.any() else None,
        )
        return cls(cut, piece, np.concatenate([part.values for part in parts])[owner])

    def sums(self) -> Floats:
        return np.round(np.bincount(self.piece, self.values), 9).astype(np.float64)


def spread(firsts: Ints, counts: Ints) -> tuple[Ints, Ints]:
    """For runs of consecutive numbers, each member's run and its own number."""
    require_at_most(int(counts.sum()), MAX_TABLE_VALUES, "values")
    owner = np.repeat(np.arange(len(counts)), counts)
    return owner, firsts[owner] + np.arange(len(owner)) - (np.cumsum(counts) - counts)[owner]


def is_summable(column: str) -> bool:
    return declared(column).unit == "MW" and (column == "accepted_mw" or not is_binding(column))


def combined(events: Series) -> Series:
    """At each moment, the tightest of the limits that hold, or the sum of the trades."""
    pieces = Pieces.of([events])
    if events.column not in LIMIT_COLUMNS:
        return replace(pieces.cut, values=pieces.sums())
    return replace(pieces.cut, values=tightest_at(pieces.piece, pieces.values, events.column))


def tightest_at(places: Ints, limits: Floats, column: str) -> Floats:
    tightest = np.full(places.max() + 1, np.nan)
    tighter(column).at(tightest, places, limits)
    return tightest


def finish(source: Source) -> None:
    """Once a file is read, add up the parts of each power, and check the whole against the site."""
    by_column: dict[str, list[Series]] = {}
    for series in source.series:
        by_column.setdefault(series.column, []).append(series)
    source.series = []
    for column, parts in by_column.items():
        if parts[1:] and source.settings.sum and is_summable(column):
            parts = [_summed(parts, source)]
        elif parts[1:] and column in METERED:
            _refuse_rivals(parts)
        for part in (part for part in parts if len(part.values)):
            checked = within_range(part, source) if declared(column).unit == "MW" else part
            source.series += [checked] if len(checked.values) else []
    if source.settings.sign < 0 and "sign" in source.own_keys:  # trades' money follows their MW
        source.series = [replace(s, values=-s.values) if s.is_money else s for s in source.series]


def _summed(parts: Sequence[Series], source: Source) -> Series:
    """The whole has as many parts as are often there at once: files may also follow each other."""
    pieces = Pieces.of(parts)
    counts = np.bincount(pieces.piece)
    hours_with_at_least = np.cumsum(np.bincount(counts, pieces.cut.hours)[::-1])[::-1]
    whole = np.flatnonzero(hours_with_at_least > STRAY_TIME * hours_with_at_least[0])[-1]
    if pieces.cut.made_s is not None:  # parts that are issued apart are never there at once
        whole = len(parts)
    enough = 1 if is_binding(pieces.cut.column) else ENOUGH_PARTS
    kept: Flags = counts >= enough * whole
    if (uneven := counts != whole).any():
        first = iso(pieces.cut.starts_s[uneven][0])
        source.warn(
            f"{pieces.cut.column} does not have all of its {whole} parts in "
            f"{pieces.cut.hours[uneven].sum():.3g} h, first at {first}"
            f". With {enough:.0%} of them the sum is scaled, and with fewer it is missing"
        )
    origin = f"the sum of {whole}: {listed(dict.fromkeys(part.origin for part in parts), 3)}"
    total = np.round(pieces.sums() * (whole / counts), 9)
    return replace(pieces.cut, values=total, origin=origin).where(kept)


def _refuse_rivals(parts: Sequence[Series]) -> None:
    """An archive's files may share a few rows. If they share most, they are of several turbines."""
    pieces = Pieces.of(parts)
    means = pieces.sums() / np.bincount(pieces.piece)
    differ = np.bincount(pieces.piece, np.abs(pieces.values - means[pieces.piece])) > 1e-6
    if differ.mean() > 0.25:
        raise InputError(
            f"several of its files give {parts[0].column} for {iso(pieces.cut.starts_s[differ][0])}"
            f": if they are parts of the farm, add them with {option('sum')}; else keep one"
        )

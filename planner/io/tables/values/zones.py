"""From what a local clock showed to UTC, across both clock changes."""

import re
import unicodedata
from collections.abc import Callable, Hashable, Sequence
from contextlib import suppress
from datetime import UTC, datetime, timedelta, timezone, tzinfo
from typing import NamedTuple
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError

import numpy as np

from planner.arrays import Flags, Ints
from planner.io.tables.values.dates import OFFSET_HOURS, Stamp, signed_s
from planner.io.tables.values.numbers import CellError
from planner.times import DAY_S, HOUR_S

CENTRAL_EUROPE = ZoneInfo("Europe/Brussels")
HEADER_ZONES = {
    r"(utc|gmt)(?![a-z])|\b(universal time|zulu)\b": UTC,
    r"\b(cet|cest|mez|mesz)\b|\b(central|w\.) europe(an)? (\w+ )?time": CENTRAL_EUROPE,
    r"\b(eet|eest|oez)\b|\beastern european (\w+ )?time": ZoneInfo("Europe/Helsinki"),
    r"\bwet\b": ZoneInfo("Europe/Lisbon"),
    r"\b(bst|uk time)\b": ZoneInfo("Europe/London"),
    r"^(hour|time|minutes\d+)dk$": ZoneInfo("Europe/Copenhagen"),
}
IANA_NAME = re.compile(r"\b(Africa|America|Asia|Atlantic|Australia|Europe|Pacific|Etc)/[\w/+-]+")
WINDOWS_NAME = re.compile(r"\((?:UTC|GMT)(?:[+-]\d\d:\d\d)?\) ?([A-Z][a-z]+)")
"""Windows names a zone by its winter offset and a city, and means summer time as well."""
OFFSET = re.compile(r"(utc|gmt)? ?([+-]?)(1[0-4]|0?\d)(?::?([0-5]\d))?")


class Moments(NamedTuple):
    """Times in UTC. `skipped` ones never showed on the clock; `doubtful` ones showed twice.

    Rows that `repeated` autumn's hour prove that their clock has summer time.
    """

    times_s: Ints
    skipped: Flags
    doubtful: Flags
    repeated: bool


def zone_in_header(header: str) -> tzinfo | None:
    """The zone that a header or a title names. CET means that clock, summer time included."""
    header = unicodedata.normalize("NFKC", header)
    iana, city = IANA_NAME.search(header), WINDOWS_NAME.search(header)
    for name in filter(None, (iana and iana[0], city and f"Europe/{city[1]}")):
        with suppress(ZoneInfoNotFoundError, ValueError, OSError):
            return ZoneInfo(name)
    text = re.sub(r"(?<=[a-z])(?=[CEW]ES?T$)", " ", header.strip()).lower().replace("_", " ")
    if re.search(r"\bgmt ?/ ?bst\b", text):
        return ZoneInfo("Europe/London")
    if fixed := re.search(r"(?:utc|gmt) ?([+-])(1[0-4]|0?\d):?([0-5]\d)?\b", text):
        return timezone(timedelta(seconds=signed_s(*fixed.groups())))
    return next((zone for name, zone in HEADER_ZONES.items() if re.search(name, text)), None)


def zone_in_cell(cell: str, is_named: bool) -> tzinfo | None:
    """The zone that a cell holds. Where its header is not about zones, it must be beyond doubt."""
    text = unicodedata.normalize("NFKC", cell).strip()
    is_plain = re.fullmatch(r"(?i)utc|gmt|[cm]es?[tz]|ees?t|bst|[+-]\d\d:\d\d", text)
    if not (is_named or is_plain or IANA_NAME.fullmatch(text)):
        return None
    if OFFSET.fullmatch(text.lower()):
        return timezone(timedelta(seconds=cell_offset_s(text) or 0))
    return zone_in_header(text)


def cell_offset_s(cell: str) -> int | None:
    """The lead on UTC that a cell such as CEST or +02:00 gives its row. A blank gives none."""
    text = unicodedata.normalize("NFKC", cell).strip().lower()
    if found := OFFSET.fullmatch(text):
        return signed_s(*found.group(2, 3, 4))
    if text and text not in OFFSET_HOURS:
        raise CellError(cell, "is one of several zones in this column: write each as +01:00")
    return OFFSET_HOURS[text] * HOUR_S if text else None


def to_utc(
    stamps: Sequence[Stamp],
    zone: tzinfo,
    kind_of: Callable[[int], Hashable] = lambda _: None,
    *,
    later: bool = False,
) -> Moments:
    """Apply each stamp's own offset, else the zone's.

    In the hour that comes twice, the order of the rows of one kind tells the first from the
    second. With `later`, all are taken for the second.
    """
    wall_s = np.array([stamp.wall_s for stamp in stamps], dtype=np.int64)
    local = np.array([stamp.offset_s is None for stamp in stamps], dtype=np.bool_)
    before_s, after_s = _offsets_s(wall_s, zone)
    twice = np.flatnonzero(local & (before_s > after_s)).tolist()
    offsets_s = np.where(local, before_s, [stamp.offset_s or 0 for stamp in stamps])
    doubtful = np.zeros(len(stamps), dtype=np.bool_)

    if twice:
        ordinary_steps = np.sign(np.diff(np.delete(wall_s, twice)))
        kinds = {row: kind_of(row) for row in twice}
        turns = 2 * len(set(kinds.values())) - 2  # each kind may start from the top again
        in_order = abs(ordinary_steps.sum()) + turns >= 0.9 * np.count_nonzero(ordinary_steps)
        rows_by_time: dict[tuple[int, Hashable], list[int]] = {}
        for row in reversed(twice) if ordinary_steps.sum() < 0 else twice:
            rows_by_time.setdefault((int(wall_s[row]), kinds[row]), []).append(row)
        for rows in rows_by_time.values():
            second_time = rows if later else rows[(len(rows) + 1) // 2 :]
            offsets_s[second_time] = after_s[second_time]
            doubtful[rows] = len(rows) != 2 or not in_order
    repeated = bool(twice) and not doubtful.any()
    return Moments(wall_s - offsets_s, local & (before_s < after_s), doubtful, repeated)


def ends_to_utc(
    ends: Sequence[Stamp], zone: tzinfo, kind_of: Callable[[int], Hashable], used: Flags
) -> Moments:
    """Like `to_utc`, for times that mark ends. `used` rows hold something other than zero.

    An interval that ends as the clock changes is marked by the old clock in some files, and by
    the new in others. Each day is read in the way that leaves fewer of its rows unexplained.
    """
    new = to_utc(ends, zone, kind_of)
    old = to_utc([Stamp(end.wall_s - 1, end.offset_s) for end in ends], zone, kind_of)
    day = np.unique([end.wall_s // DAY_S for end in ends], return_inverse=True)[1]
    old_faults, new_faults = (
        np.bincount(day, each.doubtful + each.skipped * (1.0 + used)) for each in (old, new)
    )
    by_old = (old_faults <= new_faults)[day]
    return Moments(
        np.where(by_old, old.times_s + 1, new.times_s),
        np.where(by_old, old.skipped, new.skipped),
        np.where(by_old, old.doubtful, new.doubtful),
        old.repeated or new.repeated,
    )


def lead_s(wall_s: int, zone: tzinfo, fold: int = 0) -> int:
    """A zone's lead on UTC at a wall time. Within a change, `fold` 1 gives the rule after it."""
    offset = datetime.fromtimestamp(wall_s, UTC).replace(tzinfo=zone, fold=fold).utcoffset()
    return round((offset or timedelta()).total_seconds())


def changes(wall_s: int, zone: tzinfo) -> bool:
    return lead_s(wall_s, zone) != lead_s(wall_s, zone, 1)


def _offsets_s(wall_s: Ints, zone: tzinfo) -> tuple[Ints, Ints]:
    """The zone's offset at each wall time by the rule before a change, and by the rule after."""
    days, day_of_row = np.unique(wall_s // DAY_S, return_inverse=True)
    edges = [(lead_s(d * DAY_S, zone), lead_s((d + 1) * DAY_S, zone, 1)) for d in days.tolist()]
    before_s, after_s = np.array(edges, dtype=np.int64).reshape(-1, 2)[day_of_row].T
    for row in np.flatnonzero(before_s != after_s):
        before_s[row], after_s[row] = (lead_s(int(wall_s[row]), zone, fold) for fold in (0, 1))
    return before_s, after_s

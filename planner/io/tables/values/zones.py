"""From what a local clock showed to UTC, across both clock changes."""

import re
from collections.abc import Sequence
from datetime import UTC, datetime, timedelta, timezone, tzinfo
from typing import NamedTuple
from zoneinfo import ZoneInfo

import numpy as np

from planner.arrays import Flags, Ints
from planner.io.tables.values.dates import Stamp
from planner.times import DAY_S

CENTRAL_EUROPE = ZoneInfo("Europe/Brussels")
HEADER_ZONES = {
    r"(utc|gmt)(?![a-z])": UTC,
    r"\b(cet|cest|mez)\b": CENTRAL_EUROPE,
    r"\b(eet|eest)\b": ZoneInfo("Europe/Helsinki"),
    r"\bwet\b": ZoneInfo("Europe/Lisbon"),
    r"^(hour|time)dk$": ZoneInfo("Europe/Copenhagen"),
}


class Moments(NamedTuple):
    """Times in UTC. `skipped` ones never showed on the clock; `doubtful` ones showed twice."""

    times_s: Ints
    skipped: Flags
    doubtful: Flags


def zone_in_header(header: str) -> tzinfo | None:
    """The zone that a time column's header names. CET means that clock, summer time included."""
    text = header.strip().lower().replace("_", " ")
    if fixed := re.search(r"(?:utc|gmt) ?([+-])(1[0-4]|0?\d):?([0-5]\d)?\b", text):
        offset = timedelta(hours=int(fixed[2]), minutes=int(fixed[3] or 0))
        return timezone(-offset if fixed[1] == "-" else offset)
    return next((zone for name, zone in HEADER_ZONES.items() if re.search(name, text)), None)


def to_utc(stamps: Sequence[Stamp], zone: tzinfo) -> Moments:
    """Apply each stamp's own offset, else the zone's. Row order tells the repeated hour apart."""
    wall_s = np.array([stamp.wall_s for stamp in stamps], dtype=np.int64)
    local = np.array([stamp.offset_s is None for stamp in stamps], dtype=np.bool_)
    before_s, after_s = _offsets_s(wall_s, zone)
    twice = np.flatnonzero(local & (before_s > after_s)).tolist()
    offsets_s = np.where(local, before_s, [stamp.offset_s or 0 for stamp in stamps])
    doubtful = np.zeros(len(stamps), dtype=np.bool_)

    if twice:
        ordinary_steps = np.sign(np.diff(np.delete(wall_s, twice)))
        in_order = abs(ordinary_steps.sum()) >= 0.9 * np.count_nonzero(ordinary_steps)
        rows_by_time: dict[int, list[int]] = {}
        for row in reversed(twice) if ordinary_steps.sum() < 0 else twice:
            rows_by_time.setdefault(int(wall_s[row]), []).append(row)
        for rows in rows_by_time.values():
            second_time = rows[(len(rows) + 1) // 2 :]
            offsets_s[second_time] = after_s[second_time]
            doubtful[rows] = len(rows) != 2 or not in_order
    return Moments(wall_s - offsets_s, local & (before_s < after_s), doubtful)


def _offsets_s(wall_s: Ints, zone: tzinfo) -> tuple[Ints, Ints]:
    """The zone's offset at each wall time by the rule before a change, and by the rule after."""

    def offset_s(time_s: int, fold: int) -> int:
        offset = datetime.fromtimestamp(time_s, UTC).replace(tzinfo=zone, fold=fold).utcoffset()
        return round((offset or timedelta()).total_seconds())

    days, day_of_row = np.unique(wall_s // DAY_S, return_inverse=True)
    edges = [(offset_s(d * DAY_S, 0), offset_s((d + 1) * DAY_S, 1)) for d in days.tolist()]
    before_s, after_s = np.array(edges, dtype=np.int64).reshape(-1, 2)[day_of_row].T
    for row in np.flatnonzero(before_s != after_s):
        before_s[row], after_s[row] = (offset_s(int(wall_s[row]), fold) for fold in (0, 1))
    return before_s, after_s

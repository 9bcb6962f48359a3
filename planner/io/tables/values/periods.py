"""Numbered hours and settlement periods, on days of 23, 24 or 25 hours."""

import re
from collections.abc import Sequence
from datetime import tzinfo

import numpy as np

from planner.arrays import Ints
from planner.errors import InputError
from planner.io.tables.series import Source, option
from planner.io.tables.values.dates import Stamp
from planner.io.tables.values.numbers import CellError
from planner.io.tables.values.zones import lead_s
from planner.times import DAY_S, HOUR_S, MINUTE_S

NUMBER = re.compile(r"\s*(?:h|he|hour|sp|p)? ?(\d{1,3})(?:\.0)? ?(?:[abx*]|q([1-4]))?\s*", re.I)
"""As in 3, H03, 3B for the second of autumn's two hours, or H3Q2 for a quarter."""
HOUR_KEY = re.compile(r"hour|^hr|^he$|^h$|stunde|heure|hora|^ora|godz|hodina|^uur|tunti|^tim+e$")
QUARTER_KEY = re.compile(r"quarter|viertel|kvart|kwartier|kwadrans|cuarto|^(ptu|pte|isp|qh)|15min")
HALF_HOUR_KEY = re.compile(r"^settlementperiod|^sp$|^tradingperiod|halfhour|^hh$")
PERIOD_KEY = re.compile(
    r"^(delivery)?(p[eé]riod[eoa]?|interval+o?|mtu|okres|slot)(n[or]|number|id)?$"
)
LENGTHS_S = (HOUR_S, 30 * MINUTE_S, 15 * MINUTE_S, 5 * MINUTE_S)


def names_periods(key: str) -> bool:
    return any(each.search(key) for each in (HOUR_KEY, QUARTER_KEY, HALF_HOUR_KEY, PERIOD_KEY))


def period_starts(
    days_s: Ints, cells: Sequence[str], key: str, marks: str | None, zone: tzinfo, source: Source
) -> tuple[list[Stamp], int]:
    """When each numbered period starts, and their length. `days_s` are midnights on the clock.

    Markets number a day's periods without a break, so that autumn's long day has 25 hours. Other
    files number them by the clock, and skip or repeat a number. Each such day shows which it is.
    """
    numbers = np.array([_number(cell) for cell in cells])
    if "q" in cells[0].lower():  # the quarters of an hour that is numbered 0 come out as -3 to 0
        numbers, key = numbers + 4 * (numbers.min() < 1), "quarter"
    offsets_s = {
        day_s: (lead_s(day_s, zone), lead_s(day_s + DAY_S, zone))
        for day_s in np.unique(days_s).tolist()
    }
    day_lengths_s = np.array([DAY_S + offsets_s[d][0] - offsets_s[d][1] for d in days_s.tolist()])
    length_s = _length_s(numbers, day_lengths_s, key, source)
    is_hours = length_s == HOUR_S and not PERIOD_KEY.search(key)
    elapsed_s = (numbers - _first_number(numbers, day_lengths_s, is_hours, marks)) * length_s
    if (late := elapsed_s >= np.maximum(day_lengths_s, DAY_S)).any():
        cause = f"is past the end of its day in {zone}: check {option('timezone', 'ZONE')}"
        raise CellError(cells[int(late.argmax())], cause)

    unbroken = {}
    for day_s, (before_s, after_s) in offsets_s.items():
        if before_s != after_s:
            given_s = np.unique(elapsed_s[days_s == day_s])
            unbroken[day_s] = _is_unbroken(given_s, length_s, before_s > after_s, is_hours)
    return [
        Stamp(day_s + since_s, offsets_s[day_s][0] if unbroken.get(day_s) else None)
        for day_s, since_s in zip(days_s.tolist(), elapsed_s.tolist(), strict=True)
    ], length_s


def _number(cell: str) -> int:
    if not (found := NUMBER.fullmatch(cell)):
        raise CellError(cell, "is not the number of an hour or a period")
    return int(found[1]) if found[2] is None else 4 * int(found[1]) - 4 + int(found[2])


def _length_s(numbers: Ints, day_lengths_s: Ints, key: str, source: Source) -> int:
    """As the settings or the header say, or as the highest number proves."""
    possible = [each for each in LENGTHS_S if numbers.max() * each <= DAY_S + HOUR_S]
    hints = {QUARTER_KEY: 15 * MINUTE_S, HALF_HOUR_KEY: 30 * MINUTE_S, HOUR_KEY: HOUR_S}
    hinted_s = next((length_s for name, length_s in hints.items() if name.search(key)), None)
    given_s = (source.settings.period_minutes or 0) * MINUTE_S
    counted = numbers + (numbers.min() == 0)
    whole_s = [each for each in possible if (counted * each == day_lengths_s).any()]
    said_s = (given_s, hinted_s) if "period_minutes" in source.own_keys else (hinted_s, given_s)
    for length_s in (*said_s, *whole_s, *possible[:1] * (len(possible) <= 2)):
        if length_s in possible:
            return int(length_s)
    raise InputError(
        f"its periods go up to {numbers.max()}, which does not tell their length: give "
        f"{option('period_minutes', '15, 30 or 60')}"
    )


def _first_number(numbers: Ints, day_lengths_s: Ints, is_hours: bool, marks: str | None) -> int:
    if numbers.min() == 0:
        return 0
    if (
        not is_hours
        or (numbers * HOUR_S >= np.minimum(day_lengths_s, DAY_S)).any()
        or marks == "end"
    ):
        return 1
    if marks is None:
        cure = option("time_marks", "start (from 0) or --time-marks end (from 1)")
        raise InputError(f"its hours may count from 0 or from 1: give {cure}")
    return 0


def _is_unbroken(given_s: Ints, length_s: int, is_autumn: bool, is_hours: bool) -> bool:
    end_s = int(given_s[-1]) + length_s
    if is_autumn:
        return end_s > DAY_S or (end_s < DAY_S and not is_hours)
    return end_s < DAY_S and (not is_hours or bool((np.diff(given_s) == length_s).all()))

"""Numbered hours and settlement periods, on days of 23, 24 or 25 hours."""

import re
from collections import Counter
from collections.abc import Sequence
from datetime import tzinfo
from typing import NamedTuple

import numpy as np

from planner.arrays import Ints
from planner.errors import InputError
from planner.io.tables.series import Source, option
from planner.io.tables.values.dates import Stamp, inclusive_s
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
PERIOD_NAMES = {1: "hour", 2: "half hour", 4: "quarter", 12: "period"}
"""By how many an hour has."""
NUMBERED_LABEL = re.compile(r"([^\W\d]*?)[ ._]?(\d{1,3})(?:\.0)?[ .]?h?(?:[ _]?[q_]([1-4]))?")
TIMED_LABEL = re.compile(
    r"(\d\d?)(?::(\d\d))?(?::00)? ?h?(?: ?[-–] ?(\d\d?)(?::(\d\d))?(?::00)? ?h?)?"
)
SECOND_TURN = re.compile(r"(?<=\d) ?\(?[abx*]\)?(?![a-pr-z])")
"""What marks autumn's two hours in a label, as in 3A and 3B."""


class Axis(NamedTuple):
    """A grid's periods: their `labels` by position, as a column headed `name` would have them.

    The rest are indices into the labels. The `spare` ones are for autumn's long day: they repeat
    an hour, or the grid `counts_on` past an ordinary day's `last_hour`.
    """

    name: str
    labels: dict[int, str]
    spare: list[int]
    last_hour: list[int]
    counts_on: bool


def period_axis(cells: Sequence[str]) -> Axis | None:
    """The cells that are a day's periods: those of the commonest form, until they start again."""
    found = {i: label for i, cell in enumerate(cells) if (label := _label(cell))}
    if not found:
        return None
    form = Counter(form for form, _ in found.values()).most_common(1)[0][0]
    labels: dict[int, str] = {}
    seen: dict[str, None] = {}
    for position, (own_form, text) in found.items():
        if len(seen) > 1 and (own_form, text) == (form, next(iter(seen))):
            break
        if own_form == form or (own_form == "step back" and isinstance(form, int)):
            labels[position], seen[text] = text, None
    return _axis(form, labels) if len(seen) >= 3 else None


def _axis(form: str | int, labels: dict[int, str]) -> Axis | None:
    if {text[-2:] for text in labels.values()} == {"q1", "q2"}:  # an hour's halves
        labels = {i: str((_number(text) + int(text[-1])) // 2) for i, text in labels.items()}
    starts = [text.partition("-")[0] for text in labels.values()]
    periods = {start: index for index, start in enumerate(dict.fromkeys(starts))}
    order = [periods[start] for start in starts]
    per_hour = next((n for n in PERIOD_NAMES if len(periods) in (24 * n, 25 * n)), 0)
    name = ""
    if isinstance(form, int):
        per_hour *= per_hour * form == 60 and starts[0] == "00:00" and [*periods] == sorted(periods)
        if per_hour:  # as numbers, a day's ranges may also be filled without a break
            labels = {i: str(index + 1) for i, index in zip(labels, order, strict=True)}
            name = PERIOD_NAMES[per_hour]
    elif form != ":":
        numbers = sorted(map(_number, periods))
        if numbers[-1] - numbers[0] != len(numbers) - 1:
            return None
        name = form if names_periods(form) else PERIOD_NAMES.get(per_hour, "")
    elif starts[-1] == "00:00":
        labels = {i: text.replace("00:00", "24:00") for i, text in labels.items()}
    kinds, seen, spare = order.count(0), Counter[int](), []
    for at, index in enumerate(order):
        seen[index] += 1
        if seen[index] > kinds or index >= 24 * per_hour > 0:
            spare.append(at)
    last_hour = [at for at, index in enumerate(order) if 23 * per_hour <= index < 24 * per_hour]
    return Axis(name, labels, spare, last_hour, len(periods) == 25 * per_hour)


def _label(cell: str) -> tuple[str | int, str] | None:
    """A label's form, which is its word or a range's minutes, and its text in a usual form."""
    text = SECOND_TURN.sub("", " ".join(cell.lower().split())) if len(cell) < 30 else ""
    if found := NUMBERED_LABEL.fullmatch(text):
        return found[1], str(int(found[2])) + (f"q{found[3]}" if found[3] else "")
    if not (found := TIMED_LABEL.fullmatch(text)):
        return None
    start, end = (60 * int(found[i] or 0) + int(found[i + 1] or 0) for i in (1, 3))
    clocks = ["{:02}:{:02}".format(*divmod(minutes, 60)) for minutes in (start, end)]
    if not found[3]:
        return ":", clocks[0]
    minutes = inclusive_s((end - start) % 1440 * MINUTE_S) // MINUTE_S
    return "step back" if -60 < end - start <= 0 else minutes, "-".join(clocks)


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
    marks = marks or ("end" if key == "ora" else None)  # Italy's market counts hours from 1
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
    reach_the_end = (numbers * HOUR_S >= np.minimum(day_lengths_s, DAY_S)).any()
    if not is_hours or reach_the_end or marks == "end":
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

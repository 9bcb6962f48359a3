"""Checking a caller's arguments, with errors that name the argument and the cure."""

import operator
from collections.abc import Sequence
from typing import Any, TypeVar

import numpy as np
import pandas as pd

from planner.arrays import Floats
from planner.errors import InputError

Kind = TypeVar("Kind")

SHAPES = {0: "one number", 1: "one number for each interval", 2: "a row for each interval"}


def numbers(name: str, given: Any, *dimensions: int) -> Floats:
    """A copy as finite floats, with one of some numbers of dimensions."""
    shape = " or ".join(SHAPES[count] for count in dimensions)
    try:
        values = np.ma.filled(np.ma.array(given, dtype=np.float64, copy=True), np.nan)
    except (TypeError, ValueError) as error:
        raise InputError(f"{name} must be {shape}: {error}") from None
    if values.ndim not in dimensions or not values.size:
        raise InputError(f"{name} must be {shape}, and has the shape {values.shape}")
    if not np.isfinite(values).all():
        place = np.argwhere(~np.isfinite(values))[0].tolist()
        raise InputError(f"{name}{place or ''} is {values[tuple(place)]}: give a finite number")
    return np.asarray(values)


def whole_number(name: str, given: Any, least: int) -> int:
    try:
        if (number := operator.index(given)) >= least:
            return number
    except TypeError:
        pass
    raise InputError(f"{name} is {given!r}, and must be a whole number from {least} up")


def one_of(name: str, given: Any, choices: Sequence[Kind]) -> Kind:
    if not isinstance(given, str) or given not in choices:
        raise InputError(f"{name} is {given!r}: choose one of {', '.join(map(str, choices))}")
    return choices[choices.index(given)]


def instance(name: str, given: Any, kind: type[Kind]) -> Kind:
    if not isinstance(given, kind):
        raise InputError(f"{name} must be a {kind.__name__}, not a {type(given).__name__}")
    return given


def moments(name: str, given: Any) -> pd.DatetimeIndex:
    """Times in UTC. Each must state its zone, since a guess could shift every bid."""
    try:
        times = [pd.Timestamp(value) for value in given]
    except (TypeError, ValueError) as error:
        raise InputError(f"{name} cannot be read as a time: {error}") from None
    for time in times:
        if time.tzinfo is None:
            raise InputError(
                f"{name} has {time}, which is not a time with a zone: "
                "end it with Z or an offset, or use tz_localize"
            )
    return pd.DatetimeIndex(pd.to_datetime(times, utc=True), name="time")


def timed(frame: Any) -> pd.DataFrame:
    """A frame in order of time, indexed by its `time` column or its times, if it has either."""
    checked = instance("the table", frame, pd.DataFrame).rename(columns=str)
    if checked.columns.has_duplicates:
        raise InputError(
            f"the table has two columns {checked.columns[checked.columns.duplicated()][0]}"
        )
    if "time" in checked.columns:
        checked = checked.set_index("time")
    elif checked.index.name != "time" and not isinstance(checked.index, pd.DatetimeIndex):
        return checked
    return checked.set_axis(moments("time", checked.index)).sort_index(kind="stable")


def times_of(frame: pd.DataFrame) -> pd.DatetimeIndex | None:
    return frame.index if isinstance(frame.index, pd.DatetimeIndex) else None

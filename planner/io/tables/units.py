"""From a file's units of power and energy to MW."""

from dataclasses import replace
from functools import reduce
from typing import NamedTuple, get_args

import numpy as np

from planner.arrays import Floats, Numbers
from planner.errors import InputError
from planner.io.tables.money import unit_words
from planner.io.tables.ranges import METERED, STRAY_SHARE, is_binding, range_mw, rating_mw
from planner.io.tables.series import Series, Source, option
from planner.io.tables.settings import PowerUnit
from planner.model.columns import declared
from planner.times import HOUR_S, iso

POWER_UNITS: dict[str, str] = {unit.lower(): unit for unit in get_args(PowerUnit)}
LEVEL_UNITS = ("MWh", "kWh", "Wh", "%")
PER_MW = {"MW": 1, "kW": 1e3, "W": 1e6, "pu": 1, "%": 100}


class Stated(NamedTuple):
    """The unit in a header, and how high the file's columns with that unit go, strays aside.

    Columns are judged together, since a low quantile in kW passes for MW.
    """

    unit: str | None
    peak: float

    @classmethod
    def of(cls, unit: str | None, columns: list[Floats]) -> "Stated":
        highest = reduce(np.fmax, columns)
        highest = highest[~np.isnan(highest)]
        peak = np.quantile(highest, 1 - STRAY_SHARE, method="higher") if len(highest) else 0
        return cls(unit, float(peak))


def power_unit(text: str) -> str | None:
    return next((POWER_UNITS[w] for w in reversed(unit_words(text)) if w in POWER_UNITS), None)


def to_mw(given: Series, stated: Stated, source: Source, *, read_at_end: bool = False) -> Series:
    """A series in MW, with its unit added to its origin. A counter is read at one end of a row."""
    column = given.column
    if declared(column).unit in ("share", "signed share"):
        return _to_share(given, stated.unit, source)
    if declared(column).unit == "MWh":
        return _to_mwh(given, stated, source)
    if column in METERED and _is_counter(given, stated, source):
        given = _counted(given, source, read_at_end)
        stated = Stated.of(stated.unit, [given.values])
        if not (unit := _choose_unit(column, stated, 1, source)).endswith("h"):
            raise InputError(f"a counter is energy, not {unit}: give {source.cure('unit', 'kWh')}")
    else:
        unit = _choose_unit(column, stated, float(given.hours.max()), source)
    if unit in ("pu", "%") and source.settings.sum and stated.unit == unit:
        raise InputError(f"powers in {unit} cannot be added: give the farm's total, or kW")
    if unit == "MW" and not source.settings.unit and _looks_per_unit(column, stated, source):
        doubt = f"no power is above 1, and the farm has {rating_mw(column, source):g} MW"
        cure = f"give {option('unit', 'pu')} for shares of capacity, or --unit MW"
        if stated.unit is None:
            raise InputError(f"{doubt}: {cure}")
        source.warn(f"{doubt}. If it is not just calm, {cure}")
    power_mw = _converted(column, given.values, unit, given.hours, source)
    return replace(given, values=power_mw, origin=f"{given.origin}, {unit}")


def _to_share(given: Series, unit: str | None, source: Source) -> Series:
    in_per_cent = unit == "%" or (source.settings.unit == "%" and given.values.max() > 1)
    shares = given.values / 100 if in_per_cent else given.values
    least = 0 if declared(given.column).unit == "share" else -1
    if (wild := (shares < least) | (shares > 1)).any():
        raise InputError(
            f"{given.column} is {given.values[wild][0]:g} at {iso(given.starts_s[wild][0])}: give "
            f"a share from {least} to 1, or in per cent under the header `{given.column} (%)`"
            f" or with {option('unit', '%')}"
        )
    return replace(given, values=shares, origin=given.origin + (", %" if in_per_cent else ""))


def _to_mwh(given: Series, stated: Stated, source: Source) -> Series:
    """A level of stored energy. A share is one of `max_mwh`."""
    as_set = source.settings.unit if source.settings.unit in LEVEL_UNITS else None
    unit = stated.unit or as_set or _assumed_unit(given.column, source)
    full_mwh = source.plant.battery.max_mwh if source.plant else None
    if unit not in LEVEL_UNITS or (unit == "%" and full_mwh is None):
        raise InputError(f"{given.column} is in {unit}: give MWh, kWh, or % with --config FILE")
    scale = full_mwh if unit == "%" and full_mwh else 1
    energy_mwh = np.round(given.values * scale / PER_MW[unit.removesuffix("h")], 9)
    if full_mwh is not None and (wild := energy_mwh > 2 * full_mwh).any():
        raise InputError(
            f"{given.column} is {energy_mwh[wild][0]:g} MWh at {iso(given.starts_s[wild][0])}, "
            f"and the battery holds {full_mwh:g}: correct it, or add (kWh) or (%) to its header"
        )
    return replace(given, values=energy_mwh, origin=f"{given.origin}, {unit}")


def _is_counter(given: Series, stated: Stated, source: Source) -> bool:
    """Whether to read a column as a counter. One that seems to be, unannounced, is pointed out."""
    settings, steps = source.settings, np.diff(np.abs(given.values))
    if "cumulative" in source.own_keys:
        return settings.cumulative
    unit = stated.unit or settings.unit
    is_energy = unit is None or "h" in unit + (settings.unit or "")
    rises = (steps < 0).sum() <= (steps > 0).sum() / 5
    if settings.cumulative:  # a general setting spares what is plainly no counter
        return is_energy and bool(rises or _is_high(given, unit or "kWh", source))
    if rises and is_energy and (steps > 0).sum() >= 3:
        doubt = f"{given.column} hardly ever falls: if it is a counter, give {option('cumulative')}"
        if _is_high(given, unit or "kW", source):
            raise InputError(doubt)
        if unit and (steps > 0).sum() >= 6 + 20 * (steps < 0).sum():
            source.doubt(doubt)
    return False


def _is_high(given: Series, unit: str, source: Source) -> bool:
    if source.plant is None:
        return False
    power_mw = _converted(given.column, given.values, unit, given.hours, source)
    return bool(np.median(np.abs(power_mw)) > range_mw(given.column, source)[1])


def _counted(readings: Series, source: Source, read_at_end: bool) -> Series:
    """The energy between a counter's readings, except across a gap, a reset or a dropout."""
    times_s = readings.ends_s if read_at_end else readings.starts_s
    is_net = readings.column == "meter_mw"  # which runs backwards while the battery charges
    values = readings.values if is_net else np.abs(readings.values)
    energy = np.diff(values)
    falls = energy < (-np.abs(values[:-1]) / 2 if is_net else 0)
    returns = np.append(False, falls[:-1] & (values[2:] >= values[:-2]))[: len(energy)]
    if (broken := falls | returns).any():
        source.warn(
            f"the counter falls {falls.sum()} times, first at {iso(times_s[1:][falls][0])}: "
            "the energy around each fall is left out"
        )
    kept = ~broken & (np.diff(times_s) <= 1.5 * HOUR_S)
    if not kept.any():
        raise InputError("a counter needs readings that rise, an hour apart at most")
    origin = f"{readings.origin}, a counter"
    return Series(readings.column, times_s[:-1], times_s[1:], energy, origin).where(kept)


def _choose_unit(column: str, header: Stated, hours: float, source: Source) -> str:
    given, stated = source.settings.unit, header.unit
    if not given or not stated or given == stated:
        return given or stated or _assumed_unit(column, source)
    if "unit" in source.own_keys or source.plant is None:
        return given
    # A general setting is meant for some other file, unless this header cannot be right.
    peak_mw = _converted(column, np.array(header.peak), stated, hours, source)
    too_high = peak_mw > max(range_mw(name, source)[1] for name in ("accepted_mw", column))
    if too_high or (given == "pu" and _looks_per_unit(column, header, source)):
        source.warn(f"read as {given}, as set, though its headers mean {stated}")
        return given
    source.warn(
        f"read as {stated}, as its headers mean, and not as {given}. "
        'To be sure of either, set `unit` under [inputs.files."NAME"]'
    )
    return stated


def _assumed_unit(column: str, source: Source) -> str:
    unit, tell = declared(column).unit, source.doubt if is_binding(column) else source.warn
    what, cure = "a power" if unit == "MW" else "an energy", option("unit", unit)
    tell(f"{what} with no unit is read as {unit}: confirm with {cure}, or give its true unit")
    return unit


def _converted(column: str, values: Floats, unit: str, hours: Numbers, source: Source) -> Floats:
    if unit == "MW":
        return values
    if unit in ("pu", "%"):
        if source.plant is None:
            raise InputError(f"powers in {unit} need the farm's capacity: give --config FILE")
        values = values * rating_mw(column, source)
    return np.round(values / PER_MW[unit.removesuffix("h")] / (hours if "h" in unit else 1), 9)


def _looks_per_unit(column: str, stated: Stated, source: Source) -> bool:
    small_farm = source.plant is None or source.plant.wind.capacity_mw < 2
    may_be_small = column == "accepted_mw" or declared(column).exact or source.settings.sum
    return not small_farm and not may_be_small and 0 < stated.peak <= 1.05

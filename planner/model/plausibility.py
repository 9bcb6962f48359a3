"""Data that reads well but cannot be true: finding it, and keeping it out of what is learned.

The checks look at nothing but the table that they are given. A decision gives them what was known
at its time, so leaving data out tells it nothing of the future. Settlement uses none of this.
"""

from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from planner.arrays import Flags, Floats, Ints, filled
from planner.model.columns import PRICE_COLUMNS, is_wind_forecast
from planner.model.plant import PlantSpec
from planner.model.table import Table
from planner.times import DAY_S, HOUR_S, iso

STILL = 0.005
"""Up to this share of its capacity, a farm stands still."""
WINDY = 0.2
"""At a forecast of this share or more, a farm that is free to run seldom stands still."""
RUN_HOURS = 6
LONGEST_FLAT_HOURS = 12
LONGEST_CALM_HOURS = 240
LONGEST_FULL_POWER_HOURS = 96
FAR_RATIOS = {24: 0.35, 100: 0.6}
"""Over so many full-load hours, a meter and its forecast stay within this ratio of each other."""
STALE_DAYS = 10
PER_EURO = {"BGN": 2, "PLN": 4, "RON": 5, "DKK": 7, "NOK": 11, "SEK": 11, "CZK": 25, "HUF": 400}
PER_EURO |= dict.fromkeys(("EUR", "GBP", "CHF", "USD"), 1)
"""Rough exchange rates. They tell a price's order of magnitude, and never convert one."""
LOWEST_PEAK_EUR = 1.0
HIGHEST_MEDIAN_EUR = 1000.0
SIZE_RATIO = 5
"""The usual sizes of two prices of one market lie within this factor."""


class Suspect(NamedTuple):
    """Rows of a column that are not to be learned from. `what` follows the column's name."""

    column: str
    rows: Flags
    what: str


def credible(known: Table, plant: PlantSpec) -> Table:
    """The table to learn and bid from: without its faults, or the wind under an announced limit."""
    columns = dict(known.columns)
    if "wind_mw" in columns:
        columns["wind_mw"] = _free_wind_mw(known)
    for column, rows, _ in _faults(known, plant):
        columns[column] = np.where(rows, np.nan, columns[column])
    return replace(known, columns=columns)


def find_doubts(
    table: Table, plant: PlantSpec | None, currency: str, now_s: float | None
) -> list[str]:
    """A sentence for each thing that is left out, and for each that a person should look at.

    With no `now_s`, prices may end early, as where newer ones are fetched.
    """
    doubts = [
        f"{column} {what}. {_extent(table, rows)} are left out of what is learned"
        for column, rows, what in _faults(table, plant)
    ]
    if plant:
        doubts += _low_forecast(table, plant)
    stale = () if now_s is None else _stale_prices(table, now_s)
    return [*doubts, *_price_sizes(table, currency), *stale]


def _faults(table: Table, plant: PlantSpec | None) -> list[Suspect]:
    faults = list(_price_faults(table))
    if plant and "wind_mw" in table.columns:
        faults += _wind_faults(table, plant)
    return [fault for fault in faults if fault.rows.any()]


def _wind_faults(table: Table, plant: PlantSpec) -> Iterator[Suspect]:
    capacity_mw, hours = plant.wind.capacity_mw, table.step_s / HOUR_S
    wind, forecast = _free_wind_mw(table) / capacity_mw, _forecast_mw(table) / capacity_mw
    top = 0.9 * min(plant.grid.export_mw / capacity_mw, 1)
    cheap = table.column("day_ahead") < max(plant.wind.floor_price, 0)
    found = {
        "is far below zero: if export is counted as negative, give --sign -1": wind < -0.05,
        "stays at zero for longer than calm explains, as in an outage": _outages(
            wind, forecast, hours
        ),
        "stays at one value, as when a meter is stuck or the farm is held back": _stuck(
            wind, forecast, hours, top
        ),
        "is near zero in good wind while the price is too low to sell, as when curtailed": (
            _curtailed(wind, forecast, hours, cheap)
        ),
    }
    for what, rows in found.items():
        yield Suspect("wind_mw", rows & ~np.isnan(wind), what)
        wind = np.where(rows, np.nan, wind)
    if (rows := _far_below(wind, forecast, hours)).any():
        what = (
            f"is only {wind[rows].sum() / forecast[rows].sum():.0%} of its forecast: check that it "
            "is of the whole farm, and give --unit MWh if it is the energy in each row"
        )
        yield Suspect("wind_mw", rows, what)


def _outages(wind: Floats, forecast: Floats, hours: float) -> Flags:
    still = np.abs(wind) <= STILL
    run = _run_numbers(np.where(still, 0, np.nan))
    windy_hours = _run_sums(run, forecast >= WINDY) * hours
    too_long = _run_sums(run, still) * hours >= LONGEST_CALM_HOURS
    return still & ((windy_hours >= RUN_HOURS) | too_long)


def _stuck(wind: Floats, forecast: Floats, hours: float, top: float) -> Flags:
    """A farm at full power is flat as well, and so is a made-up one that meets its forecast."""
    run = _run_numbers(wind)
    run_hours = _run_sums(run, wind > STILL) * hours
    unforeseen = _run_sums(run, ~(np.abs(forecast - wind) <= 0.05)) > 0
    held_hours = _run_sums(run, (wind > 0.05) & (forecast > wind + 0.1)) * hours
    too_long = run_hours >= np.where(wind < top, LONGEST_FLAT_HOURS, LONGEST_FULL_POWER_HOURS)
    return (unforeseen & too_long) | ((wind < top) & (held_hours >= RUN_HOURS))


def _curtailed(wind: Floats, forecast: Floats, hours: float, cheap: Flags) -> Flags:
    """A forecast can miss at any price, so it takes a habit to show curtailment."""
    tempted = cheap & (forecast >= WINDY)
    stopped = tempted & (wind <= forecast / 10)
    is_habit = stopped.sum() >= max(RUN_HOURS / hours, tempted.sum() / 10)
    return stopped & bool(is_habit)


def _far_below(low: Floats, high: Floats, hours: float) -> Flags:
    """The rows of each stretch in which one share of capacity falls far short of another.

    A stretch is measured in energy and not in time, so that a calm week weighs little.
    """
    both = ~np.isnan(low + high)
    low_h, high_h = (
        np.append(0, np.cumsum(np.where(both, np.maximum(share, 0), 0))) * hours
        for share in (low, high)
    )
    edges = np.zeros(len(high_h), np.int64)
    for full_load_hours, ratio in FAR_RATIOS.items():
        ends = np.searchsorted(high_h, high_h + full_load_hours)
        firsts = np.flatnonzero(ends < len(high_h))
        ends = ends[firsts]
        far = low_h[ends] - low_h[firsts] < ratio * (high_h[ends] - high_h[firsts])
        np.add.at(edges, firsts[far], 1)
        np.add.at(edges, ends[far], -1)
    rows: Flags = both & (np.cumsum(edges)[:-1] > 0)
    return rows


def _low_forecast(table: Table, plant: PlantSpec) -> Iterator[str]:
    """Here the meter is the likelier to be right, so it is still learned from."""
    wind_mw, forecast_mw = table.column("wind_mw"), _forecast_mw(table)
    hours_per_mw = table.step_s / HOUR_S / plant.wind.capacity_mw
    if (rows := _far_below(forecast_mw, wind_mw, hours_per_mw)).any():
        yield (
            f"the wind forecast is only {forecast_mw[rows].sum() / wind_mw[rows].sum():.0%} of "
            f"wind_mw: check that both are of this farm, and their --unit. {_extent(table, rows)} "
            "are affected"
        )


def _price_faults(table: Table) -> Iterator[Suspect]:
    for name in (*PRICE_COLUMNS, "day_ahead_forecast"):
        if (prices := table.columns.get(name)) is None:
            continue
        run = _run_numbers(prices)
        run_hours = np.bincount(run)[run] * table.step_s / HOUR_S
        zero = (prices == 0) & (run_hours >= 23)
        yield Suspect(name, zero, "is zero for a whole day, as when blanks are saved as 0")
        stuck = ~zero & (run_hours >= 48)
        if stuck.any() and len(np.unique(prices)) > 24:  # a fixed tariff never varies
            yield Suspect(name, stuck, "stays at one value for days")


def _price_sizes(table: Table, currency: str) -> Iterator[str]:
    cure = "check --price-unit, and `currency` under [market]"
    day_ahead = np.abs(table.column("day_ahead"))
    for name in (*PRICE_COLUMNS, "day_ahead_forecast"):
        size = np.abs(table.column(name))
        if (given := size > 0).sum() * table.step_s < DAY_S / 2:
            continue
        usual, per_euro = float(np.median(size[given])), PER_EURO.get(currency, np.nan)
        both = given & (day_ahead > 0)
        peak = np.quantile(size[given], 0.95)
        if peak < LOWEST_PEAK_EUR * per_euro or usual > HIGHEST_MEDIAN_EUR * per_euro:
            yield f"{name} is usually about {usual:.4g} {currency}/MWh, which is unlikely: {cure}"
        elif (rows := _dwarfed(size, table.step_s)).any():
            yield f"{name} is hundreds of times lower for {_extent(table, rows)}: {cure}"
        elif both.sum() * table.step_s >= 3 * DAY_S:
            ratio = np.median(size[both]) / np.median(day_ahead[both])
            if not 1 / SIZE_RATIO < ratio < SIZE_RATIO:
                yield f"{name} is usually {ratio:.4g} times day_ahead, which is unlikely: {cure}"


def _dwarfed(size: Floats, step_s: int) -> Flags:
    """Three days or more of prices that are tiny beside the highest three days' worth."""
    rows = 3 * DAY_S // step_s
    tiny = size < np.sort(size[size > 0])[-rows:][0] / 500
    return _run_sums(_run_numbers(np.where(tiny, 0, np.nan)), tiny & (size > 0)) >= rows


def _stale_prices(table: Table, now_s: float) -> Iterator[str]:
    """Prices are wanted up to now if the wind forecast covers now, and else up to its end."""
    forecast_s = table.times_s[~np.isnan(_forecast_mw(table))]
    if not len(forecast_s):
        return
    wanted_s = now_s if forecast_s[0] <= now_s <= forecast_s[-1] else forecast_s[-1]
    kinds = {"day-ahead": ("day_ahead",), "imbalance": ("up", "down", "imbalance")}
    for kind, names in kinds.items():
        if (given := np.any([~np.isnan(table.column(name)) for name in names], axis=0)).any():
            end_s = table.times_s[given][-1] + table.step_s
            forecast = np.any([table.value(f"{n}_forecast", wanted_s) > -np.inf for n in names])
            if wanted_s - end_s > STALE_DAYS * DAY_S and not forecast:
                yield (
                    f"{kind} prices end at {iso(end_s)}, over {STALE_DAYS} days too early, so "
                    "their forecast rests on old prices: add newer ones"
                )


def _free_wind_mw(table: Table) -> Floats:
    """The wind, without the intervals in which an announced limit held it down."""
    wind_mw = table.column("wind_mw")
    held = (table.column("available_share") < 0.9) | (
        wind_mw >= 0.95 * table.column("export_limit_mw")
    )
    return np.where(held, np.nan, wind_mw)


def _forecast_mw(table: Table) -> Floats:
    """The point forecast, else the median, else the mean of the quantiles and scenarios."""
    forecast_mw = filled(table.column("forecast_mw"), table.column("q50"))
    if (rows := np.isnan(forecast_mw)).any():
        parts = np.array([v[rows] for name, v in table.columns.items() if is_wind_forecast(name)])
        with np.errstate(invalid="ignore"):
            forecast_mw[rows] = np.nansum(parts, axis=0) / np.sum(~np.isnan(parts), axis=0)
    return forecast_mw


def _run_numbers(values: Floats) -> Ints:
    """For each row, the number of its run of equal values. A blank is a run of its own."""
    return np.cumsum(np.diff(values, prepend=np.nan) != 0)


def _run_sums(run: Ints, flags: Flags) -> Floats:
    """For each row, how many rows of its run are flagged."""
    return np.bincount(run, flags)[run].astype(np.float64)


def _extent(table: Table, rows: Flags) -> str:
    first_s, last_s = table.times_s[rows][[0, -1]]
    hours = rows.sum() * table.step_s / HOUR_S
    return f"{hours:g} h between {iso(first_s)} and {iso(last_s + table.step_s)}"

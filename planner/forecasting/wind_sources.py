"""A span's wind forecast, from the best source that each interval has."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from planner.arrays import Flags, Floats, filled
from planner.forecasting.history import history_note, known_days, row_mean
from planner.forecasting.wind import WindForecast
from planner.forecasting.wind_calibration import LEVELS, calibrated_quantiles
from planner.model.columns import QUANTILE_COLUMN, SCENARIO_COLUMN
from planner.model.table import Table


class WindPart(NamedTuple):
    """A forecast for some of a span's intervals."""

    rows: Flags
    wind: WindForecast


def wind_parts(known: Table, start_s: int, capacity_mw: float) -> tuple[list[WindPart], list[str]]:
    """Forecasts from `start_s` to the table's end, and notes. Intervals with none are left out.

    Quantiles come first, then scenarios, then a point forecast.
    """
    span = known.window(start_s, known.end_s)
    parts, notes = [], []
    missing = np.ones(len(span), dtype=np.bool_)
    for pattern in (QUANTILE_COLUMN, SCENARIO_COLUMN):
        names = sorted(filter(pattern.fullmatch, span.columns), key=lambda name: int(name[1:]))
        for rows, given, power_mw in _groups(span, names, missing):
            if pattern is QUANTILE_COLUMN:
                levels = np.array([int(name[1:]) / 100 for name in given])
                parts.append(
                    WindPart(rows, WindForecast.from_quantiles(levels, power_mw, capacity_mw))
                )
            else:
                parts.append(WindPart(rows, WindForecast.from_scenarios(power_mw, capacity_mw)))
            if len(given) == 1:
                notes.append(
                    f"{given[0]} alone is taken as certain: name it forecast_mw to have its "
                    "errors learned"
                )
            missing = missing & ~rows

    if (rows := missing & ~np.isnan(span.column("forecast_mw"))).any():
        forecast, outcome = (
            np.clip(known.column(name) / capacity_mw, 0, 1) for name in ("forecast_mw", "wind_mw")
        )
        shares = calibrated_quantiles(forecast, outcome, known.step_s, len(known) - len(span))
        wind = WindForecast.from_quantiles(LEVELS, capacity_mw * shares[rows], capacity_mw)
        parts.append(WindPart(rows, wind))
        notes.append(_calibration_note(known_days(forecast + outcome, known.step_s)))
    return parts, notes


def uncovered(parts: list[WindPart], intervals: int) -> Flags:
    """The intervals that no part forecasts."""
    return np.asarray(sum((part.rows for part in parts), np.zeros(intervals)) == 0)


def merged(parts: list[WindPart]) -> WindForecast:
    """One forecast from parts that cover a span. No part's distribution changes."""
    if len(parts) == 1:
        return parts[0].wind
    levels = np.unique(np.concatenate([part.wind.levels for part in parts]).round(12))
    power_mw = np.empty((len(parts[0].rows), len(levels)))
    for rows, wind in parts:
        power_mw[rows] = wind.quantiles(levels)
    return WindForecast(levels, power_mw)


def point_forecast_mw(table: Table) -> Floats:
    """One figure for each row, from whichever wind forecast it has."""
    point_mw = filled(table.column("forecast_mw"), table.column("q50"))
    for pattern in (QUANTILE_COLUMN, SCENARIO_COLUMN):
        rows = np.isnan(point_mw)
        if columns := [v[rows] for name, v in table.columns.items() if pattern.fullmatch(name)]:
            point_mw[rows] = row_mean(np.column_stack(columns))[:, 0]
    return point_mw


def _groups(
    span: Table, names: list[str], wanted: Flags
) -> Iterator[tuple[Flags, list[str], Floats]]:
    """The wanted rows, grouped by which columns they hold: joined files need not agree."""
    if not names:
        return
    power_mw = np.column_stack([span.columns[name] for name in names])
    holds = ~np.isnan(power_mw)
    left = wanted & holds.any(axis=1)
    while left.any():
        given = holds[left.argmax()]
        rows = left & (holds == given).all(axis=1)
        yield rows, [names[i] for i in np.flatnonzero(given)], power_mw[rows][:, given]
        left = left & ~rows


def _calibration_note(days: float) -> str:
    if days == 0:
        return "no recent wind_mw beside forecast_mw: wind quantiles have a wide default spread"
    return history_note("wind quantiles are built from forecast_mw and its past errors", days)

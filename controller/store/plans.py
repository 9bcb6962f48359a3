"""Plans in the store. The first plan of a day is the only one it will ever have."""

import json
import math
import sqlite3
from datetime import date
from typing import Any

import numpy as np

from controller.core.jobs import DayPlan
from controller.store.database import decoding
from planner.arrays import Floats
from planner.forecasting.forecast import HorizonForecast
from planner.forecasting.wind import WindForecast
from planner.model.rule import DispatchBands
from planner.model.settlement import IntervalPrices
from planner.trading.plan import BidPlan, Schedule


def save_plan(connection: sqlite3.Connection, held: DayPlan) -> None:
    row = (held.day.isoformat(), held.made_s, held.kind, json.dumps(_document(held.plan)))
    connection.execute("INSERT OR IGNORE INTO plans VALUES (?, ?, ?, ?)", row)


@decoding("a plan")
def load_plans(
    connection: sqlite3.Connection, first_day: date = date.min, last_day: date = date.max
) -> list[DayPlan]:
    rows = connection.execute(
        "SELECT day, made_s, kind, document FROM plans WHERE day BETWEEN ? AND ? ORDER BY day",
        (first_day.isoformat(), last_day.isoformat()),
    )
    return [
        DayPlan(date.fromisoformat(day), made_s, kind, _plan(json.loads(document)))
        for day, made_s, kind, document in rows
    ]


def _document(plan: BidPlan) -> dict[str, Any]:
    forecast, schedule = plan.forecast, plan.schedule
    return {
        "strategy": plan.strategy,
        "expected_profit": plan.expected_profit,
        "model_profit": plan.model_profit,
        "start_s": int(schedule.start_s),
        "step_s": int(schedule.step_s),
        "orders": _lists(schedule.bands),  # the key that format version 1 gave them
        "baseline": _lists(schedule.baseline),
        "energy_mwh": schedule.energy_mwh.tolist(),
        "prices": _lists(forecast.prices),
        "wind_levels": forecast.wind.levels.tolist(),
        "wind_mw": forecast.wind.power_mw.round(4).tolist(),
        "notes": forecast.notes,
    }


def _plan(document: dict[str, Any]) -> BidPlan:
    grid = document["start_s"], document["step_s"]
    wind = WindForecast(np.array(document["wind_levels"]), np.array(document["wind_mw"]))
    prices = IntervalPrices(**_arrays(document["prices"]))
    bands, baseline = (DispatchBands(**_arrays(document[key])) for key in ("orders", "baseline"))
    return BidPlan(
        document["strategy"],
        HorizonForecast(*grid, wind, prices, notes=tuple(document["notes"])),
        Schedule(*grid, bands, np.array(document["energy_mwh"]), baseline),
        document["expected_profit"],
        document["model_profit"],
    )


def _lists(columns: DispatchBands | IntervalPrices) -> dict[str, list[float | None]]:
    """JSON has no infinity, so "no limit" is null."""
    return {
        name: [None if math.isinf(value) else value for value in values.tolist()]
        for name, values in vars(columns).items()
    }


def _arrays(columns: dict[str, list[float | None]]) -> dict[str, Floats]:
    return {
        name: np.array([math.inf if value is None else value for value in values], dtype=np.float64)
        for name, values in columns.items()
    }

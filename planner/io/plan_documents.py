"""A whole plan as plain values that JSON can hold, and back."""

import math
from dataclasses import fields
from typing import Any, TypeVar

import numpy as np

from planner.forecasting.forecast import HorizonForecast
from planner.forecasting.wind import WindForecast
from planner.model.rule import DispatchBands
from planner.model.settlement import IntervalPrices
from planner.trading.orders import Block, Curves, ExchangeOrders
from planner.trading.plan import BidPlan, Schedule

Columns = TypeVar("Columns", DispatchBands, IntervalPrices, Curves, Block)
STORED_AS = {"position_mw": "bid_mw"}
"""The fields that a released format gave another key. It also called the bands "orders"."""
FIELD_OF = {key: field for field, key in STORED_AS.items()}


def plan_document(plan: BidPlan) -> dict[str, Any]:
    """All of a plan but what its forecast learned, which the inputs can teach again."""
    forecast, schedule, orders = plan.forecast, plan.schedule, plan.orders
    return {
        "strategy": plan.strategy,
        "expected_profit": plan.expected_profit,
        "model_profit": plan.model_profit,
        "start_s": int(schedule.start_s),
        "step_s": int(schedule.step_s),
        "orders": _lists(schedule.bands),
        "baseline": _lists(schedule.baseline),
        "energy_mwh": schedule.energy_mwh.tolist(),
        "prices": _lists(forecast.prices),
        "wind_levels": forecast.wind.levels.tolist(),
        "wind_mw": forecast.wind.power_mw.round(4).tolist(),
        "notes": forecast.notes,
        "exchange_orders": orders and _orders_document(orders),
    }


def plan_from(document: dict[str, Any]) -> BidPlan:
    grid = document["start_s"], document["step_s"]
    wind = WindForecast(np.array(document["wind_levels"]), np.array(document["wind_mw"]))
    prices = _columns(IntervalPrices, document["prices"])
    bands, baseline = (_columns(DispatchBands, document[key]) for key in ("orders", "baseline"))
    orders = document.get("exchange_orders")
    return BidPlan(
        document["strategy"],
        HorizonForecast(*grid, wind, prices, notes=tuple(document["notes"])),
        Schedule(*grid, bands, np.array(document["energy_mwh"]), baseline),
        document["expected_profit"],
        document["model_profit"],
        orders and _orders_from(orders),
    )


def _orders_document(orders: ExchangeOrders) -> dict[str, Any]:
    return {
        "curves": _lists(orders.curves),
        "baseline": _lists(orders.baseline),
        "group": [_lists(block) for block in orders.group],
    }


def _orders_from(document: dict[str, Any]) -> ExchangeOrders:
    curves, baseline = (_columns(Curves, document[key]) for key in ("curves", "baseline"))
    return ExchangeOrders(curves, baseline, tuple(_columns(Block, b) for b in document["group"]))


def _lists(columns: Columns) -> dict[str, Any]:
    """JSON has no infinity, so "no limit" is null."""
    given = {field.name: getattr(columns, field.name) for field in fields(columns)}
    return {
        STORED_AS.get(name, name): [
            None if math.isinf(value) else value for value in values.tolist()
        ]
        if np.ndim(values)
        else float(values)
        for name, values in given.items()
    }


def _columns(kind: type[Columns], document: dict[str, Any]) -> Columns:
    given: dict[str, Any] = {
        FIELD_OF.get(name, name): np.array(
            [math.inf if value is None else value for value in values], dtype=np.float64
        )
        if isinstance(values, list)
        else float(values)
        for name, values in document.items()
    }
    return kind(**given)

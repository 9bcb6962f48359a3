"""A plan as users see it: in `windkeel plan --json`, over MQTT and in the API."""

import math
from typing import Any

from planner.plan import Plan, Schedule
from planner.times import iso


def plan_json(plan: Plan) -> dict[str, Any]:
    return {
        "strategy": plan.strategy,
        "expected_profit": plan.expected_profit,
        "model_profit": plan.model_profit,
        "notes": list(plan.forecast.notes),
        "intervals": schedule_json(plan.schedule),
    }


def schedule_json(schedule: Schedule) -> list[dict[str, Any]]:
    """One object for each interval. `ceiling_mw` is null where the wind runs free."""
    columns = vars(schedule.orders) | {"energy_mwh": schedule.energy_mwh}
    return [
        {"time": iso(schedule.start_s + row * schedule.step_s)}
        | {name: json_number(values[row]) for name, values in columns.items()}
        for row in range(len(schedule.orders))
    ]


def json_number(value: float) -> float | None:
    """JSON has no NaN or infinity, and readers have no use for a float's last digits."""
    return round(float(value), 6) + 0.0 if math.isfinite(value) else None

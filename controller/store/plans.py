"""Plans in the store. Every revision is kept as it was made, and one of each day's stands."""

import json
import sqlite3
from datetime import date

from controller.core.trading.jobs import DayPlan
from controller.store.database import decoding
from planner.io.plan_documents import plan_document, plan_from


def save_revision(connection: sqlite3.Connection, day_plan: DayPlan) -> None:
    """Keep a revision, which does not stand yet. A number that is taken keeps its plan."""
    document = json.dumps(plan_document(day_plan.plan) | {"start_mwh": day_plan.start_mwh})
    row = (day_plan.day.isoformat(), day_plan.made_s, day_plan.kind, document, day_plan.revision)
    connection.execute("INSERT OR IGNORE INTO plans VALUES (?, ?, ?, ?, ?, FALSE)", row)


def save_plan(connection: sqlite3.Connection, day_plan: DayPlan) -> None:
    """Keep a revision, and let it stand in place of the day's others."""
    save_revision(connection, day_plan)
    connection.execute(
        "UPDATE plans SET stands = (revision = ?) WHERE day = ?",
        (day_plan.revision, day_plan.day.isoformat()),
    )


def load_plans(
    connection: sqlite3.Connection, first_day: date = date.min, last_day: date = date.max
) -> list[DayPlan]:
    """The revision that stands, for each day that has one."""
    days = (first_day.isoformat(), last_day.isoformat())
    return _load(connection, "stands AND day BETWEEN ? AND ?", *days)


def load_revisions(connection: sqlite3.Connection, day: date) -> list[DayPlan]:
    """All of a day's revisions, oldest first."""
    return _load(connection, "day = ?", day.isoformat())


@decoding("a plan")
def _load(connection: sqlite3.Connection, condition: str, *values: str) -> list[DayPlan]:
    rows = connection.execute(
        f"SELECT day, made_s, kind, document, revision FROM plans WHERE {condition} "
        "ORDER BY day, revision",
        values,
    )
    plans = []
    for day, made_s, kind, text, revision in rows:
        document = json.loads(text)
        plan, start_mwh = plan_from(document), document.get("start_mwh")
        plans.append(DayPlan(date.fromisoformat(day), made_s, kind, plan, revision, start_mwh))
    return plans

"""Plans in the store. Every revision is kept as it was made, and one of each day's stands."""

import json
import sqlite3
from datetime import date

from controller.core.trading.jobs import DayOffers, DayPlan
from controller.store.database import decoding
from controller.store.receipts import load_handover
from planner.io.plan_documents import plan_document, plan_from
from planner.model.auction import DAY_AHEAD
from planner.model.offers import ladders_from, ladders_json
from planner.trading.clearing import told

OF_DAY_AHEAD = f"auction = '{DAY_AHEAD}'"


def save_revision(connection: sqlite3.Connection, day_plan: DayPlan) -> None:
    """Keep a revision, which does not stand yet. A number that is taken keeps its plan."""
    more = {"start_mwh": day_plan.start_mwh, "derated_mw": day_plan.derated_mw}
    document = json.dumps(plan_document(day_plan.plan) | more)
    connection.execute(
        "INSERT OR IGNORE INTO plans VALUES (?, ?, ?, ?, ?, ?, FALSE)",
        (
            day_plan.day.isoformat(),
            DAY_AHEAD,
            day_plan.revision,
            day_plan.made_s,
            day_plan.kind,
            document,
        ),
    )


def save_plan(connection: sqlite3.Connection, day_plan: DayPlan) -> None:
    """Keep a revision, and let it stand in place of the day's others."""
    save_revision(connection, day_plan)
    connection.execute(
        f"UPDATE plans SET stands = (revision = ?) WHERE day = ? AND {OF_DAY_AHEAD}",
        (day_plan.revision, day_plan.day.isoformat()),
    )


def load_plans(
    connection: sqlite3.Connection, first_day: date = date.min, last_day: date = date.max
) -> list[DayPlan]:
    """The revision that stands for each day, with what is known to have become of its orders."""
    days = (first_day.isoformat(), last_day.isoformat())
    return [
        each._replace(plan=told(each.plan, handover.fate))
        for each in _load(connection, "stands AND day BETWEEN ? AND ?", *days)
        for handover in [load_handover(connection, each.day, DAY_AHEAD, each.revision)]
    ]


def load_revisions(connection: sqlite3.Connection, day: date) -> list[DayPlan]:
    """All of a day's revisions, oldest first."""
    return _load(connection, "day = ?", day.isoformat())


@decoding("a plan")
def _load(connection: sqlite3.Connection, condition: str, *values: str) -> list[DayPlan]:
    rows = connection.execute(
        f"SELECT day, made_s, kind, document, revision FROM plans "
        f"WHERE {OF_DAY_AHEAD} AND {condition} ORDER BY day, revision",
        values,
    )
    plans = []
    for day, made_s, kind, text, revision in rows:
        document = json.loads(text)
        plan, start_mwh = plan_from(document), document.get("start_mwh")
        derated_mw = (limits := document.get("derated_mw")) and tuple(limits)
        heading = date.fromisoformat(day), made_s, kind
        plans.append(DayPlan(*heading, plan, revision, start_mwh, derated_mw))
    return plans


def save_offers(connection: sqlite3.Connection, offers: DayOffers) -> None:
    """Keep a revision of a product's offers, and let it stand."""
    key = offers.day.isoformat(), offers.name
    connection.execute("UPDATE plans SET stands = FALSE WHERE day = ? AND auction = ?", key)
    connection.execute(
        "REPLACE INTO plans VALUES (?, ?, ?, ?, 'on-time', ?, TRUE)",
        (*key, offers.revision, offers.made_s, json.dumps(ladders_json(offers.ladders))),
    )


@decoding("an offer")
def load_offers(connection: sqlite3.Connection, first_day: date, last_day: date) -> list[DayOffers]:
    """The offers that stand on some days. One that was not submitted offers nothing."""
    rows = connection.execute(
        "SELECT day, auction, made_s, document, revision FROM plans "
        f"WHERE stands AND NOT {OF_DAY_AHEAD} AND day BETWEEN ? AND ? ORDER BY day",
        (first_day.isoformat(), last_day.isoformat()),
    )
    found = []
    for day_text, name, made_s, text, revision in rows.fetchall():
        day = date.fromisoformat(day_text)
        is_void = load_handover(connection, day, name, revision).is_void
        ladders = () if is_void else ladders_from(json.loads(text))
        found.append(DayOffers(day, name, made_s, ladders, revision))
    return found

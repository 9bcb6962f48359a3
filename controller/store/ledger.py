"""Closed intervals and their settlements in the store. SQLite keeps NaN as NULL."""

import math
import sqlite3
from collections.abc import Sequence
from itertools import groupby

import numpy as np

from controller.core.trading.position import on_cleared_volumes
from controller.store.plans import load_plans
from planner.model.ledger import ClosedInterval, Ledger, settle_intervals
from planner.model.market import MarketRules
from planner.model.settlement import IntervalPrices, Money
from planner.model.table import Table

INTERVAL_COLUMNS = ", ".join(ClosedInterval._fields)
INTERVAL_SLOTS = ", ".join("?" * len(ClosedInterval._fields))


def save_intervals(connection: sqlite3.Connection, intervals: Sequence[ClosedInterval]) -> None:
    """An interval that is closed twice, after a clock step, keeps the count that saw more of it."""
    for interval in intervals:
        stored = connection.execute(
            "SELECT coverage FROM intervals WHERE start_s = ?", (interval.start_s,)
        ).fetchone()
        if stored is None or interval.coverage > stored[0]:
            connection.execute("DELETE FROM settlements WHERE start_s = ?", (interval.start_s,))
            connection.execute(
                f"REPLACE INTO intervals ({INTERVAL_COLUMNS}) VALUES ({INTERVAL_SLOTS})",
                interval,
            )


def load_intervals(connection: sqlite3.Connection, since_s: float) -> list[ClosedInterval]:
    rows = connection.execute(
        f"SELECT {INTERVAL_COLUMNS} FROM intervals WHERE start_s >= ? ORDER BY start_s", (since_s,)
    )
    return [
        ClosedInterval._make(math.nan if value is None else value for value in row) for row in rows
    ]


def settle_stored(
    connection: sqlite3.Connection,
    intervals: Sequence[ClosedInterval],
    table: Table,
    market: MarketRules,
    wear_cost_per_mwh: float,
) -> Ledger:
    """Settle some of the store's intervals, on what their orders clear to at a table's prices."""
    cleared: list[ClosedInterval] = []
    for day, of_day in groupby(intervals, lambda each: market.day_of(each.start_s)):
        closed, plans = list(of_day), load_plans(connection, day, day)
        cleared += on_cleared_volumes(closed, plans[0].plan, table) if plans else closed
    return settle_intervals(cleared, table, market, wear_cost_per_mwh, revenue_meter=True)


def settle_since(
    connection: sqlite3.Connection,
    since_s: float,
    table: Table,
    market: MarketRules,
    wear_cost_per_mwh: float,
) -> None:
    """Settle intervals, and settle again those whose prices, volumes or meter have changed.

    A price that has gone missing never undoes a settlement.
    """
    if not (intervals := load_intervals(connection, since_s)):
        return
    ledger = settle_stored(connection, intervals, table, market, wear_cost_per_mwh)
    money, baseline = ledger.money, ledger.baseline
    columns = (
        *(ledger.times_s, ledger.bid_mw, ledger.wind_mw),
        *(ledger.prices.day_ahead, ledger.prices.up, ledger.prices.down, ledger.provisional),
        *(money.day_ahead, money.imbalance, money.wear, baseline.day_ahead, baseline.imbalance),
        *(ledger.meter_mw, ledger.intraday_mw, money.intraday),
    )
    connection.executemany(
        """
        INSERT INTO settlements
        VALUES (?1, ?2, ?3, ?4, ?5, ?6, ?7, ?8, ?9, ?10, ?11, ?12, ?13, ?14, ?15)
        ON CONFLICT DO UPDATE SET (
            bid_mw, wind_mw, day_ahead, up, down, provisional, day_ahead_money, imbalance_money,
            baseline_day_ahead_money, baseline_imbalance_money,
            meter_mw, intraday_mw, intraday_money
        ) = (?2, ?3, ?4, ?5, ?6, ?7, ?8, ?9, ?11, ?12, ?13, ?14, ?15)
        WHERE (bid_mw, day_ahead, up, down, provisional, meter_mw, intraday_mw, intraday_money)
                IS NOT (?2, ?4, ?5, ?6, ?7, ?13, ?14, ?15)
            AND (?7 <= provisional OR ?14 != intraday_mw) AND (?4 IS NOT NULL OR day_ahead IS NULL)
        """,
        zip(*(column.tolist() for column in columns), strict=True),
    )


def load_ledger(
    connection: sqlite3.Connection, start_s: float = -math.inf, end_s: float = math.inf
) -> Ledger:
    """The settled intervals of a span, of which there may be none."""
    cursor = connection.execute(
        """
        SELECT settlements.*, available_mw, battery_mw, discharge_mw, energy_mwh, coverage,
            scheduled_mw, charge_reserve_mw, discharge_reserve_mw
        FROM settlements JOIN intervals USING (start_s)
        WHERE start_s >= ? AND start_s < ? ORDER BY start_s
        """,
        (start_s, end_s),
    )
    names = [description[0] for description in cursor.description]
    rows = np.array(cursor.fetchall(), dtype=np.float64).reshape(-1, len(names))
    column = dict(zip(names, rows.T, strict=True))
    take = column.pop
    intraday = take("intraday_money")
    money = Money(take("day_ahead_money"), take("imbalance_money"), take("wear_money"), intraday)
    alone = take("baseline_day_ahead_money"), take("baseline_imbalance_money")
    return Ledger(
        times_s=take("start_s").astype(np.int64),
        prices=IntervalPrices(take("day_ahead"), take("up"), take("down")),
        provisional=take("provisional") > 0,
        money=money,
        baseline=Money(*alone, np.zeros(len(rows)), intraday),
        **column,
    )

"""Closed intervals and their settlements in the store. SQLite keeps NaN as NULL."""

import json
import math
import sqlite3
from collections.abc import Sequence
from dataclasses import replace
from itertools import groupby, repeat
from operator import itemgetter

import numpy as np

from controller.core.trading.position import on_cleared_volumes
from controller.settings import Settings
from controller.store.plans import load_offers, load_plans
from controller.store.trades import load_trades
from planner.arrays import Flags, Floats
from planner.model.auction import DAY_AHEAD
from planner.model.capacity import RECOVERY_S
from planner.model.columns import LIMIT_COLUMNS, outcome_columns
from planner.model.ledger import ClosedInterval, Ledger
from planner.model.offers import Ladder
from planner.model.service_books import ServiceBooks
from planner.model.settlement import IMBALANCE, WEAR, IntervalPrices, Money
from planner.model.settling import settle_intervals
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
            for settled in ("settlements", "money", "services"):
                connection.execute(f"DELETE FROM {settled} WHERE start_s = ?", (interval.start_s,))
            connection.execute(
                f"REPLACE INTO intervals ({INTERVAL_COLUMNS}) VALUES ({INTERVAL_SLOTS})",
                (*interval[:-1], json.dumps(interval.called_mw)),
            )


def load_intervals(
    connection: sqlite3.Connection, since_s: float, until_s: float = math.inf
) -> list[ClosedInterval]:
    rows = connection.execute(
        f"SELECT {INTERVAL_COLUMNS} FROM intervals WHERE start_s >= ? AND start_s < ? ORDER BY 1",
        (since_s, until_s),
    )
    return [
        ClosedInterval._make((*(math.nan if v is None else v for v in row), json.loads(called)))
        for *row, called in rows
    ]


def settle_stored(
    connection: sqlite3.Connection,
    intervals: Sequence[ClosedInterval],
    table: Table,
    settings: Settings,
    now_s: float = math.inf,
) -> Ledger:
    """Settle some of the store's intervals, on its orders and trades and at a table's prices."""
    market, first_s = settings.market, intervals[0].start_s
    if market.services:  # what was held depends on the activation before
        intervals = [*load_intervals(connection, first_s - RECOVERY_S, first_s), *intervals]
    if settings.controller.clock == "wall":  # what was published holds the plant's own impact
        market = market.model_copy(update={"imbalance_price_impact": 0})
    start_s = market.day_span_s(market.day_of(intervals[0].start_s))[0]
    end_s = market.day_span_s(market.day_of(intervals[-1].start_s))[1]
    trades = tuple(t for t in load_trades(connection, start_s, end_s) if t.known_s <= now_s)
    names = [*outcome_columns(table.columns), *(table.columns.keys() & LIMIT_COLUMNS)]
    table = replace(table.window(start_s, end_s, names), trades=trades)
    cleared: list[ClosedInterval] = []
    for day, of_day in groupby(intervals, lambda each: market.day_of(each.start_s)):
        closed, plans = list(of_day), load_plans(connection, day, day)
        outcomes = table.window(*market.day_span_s(day))
        cleared += on_cleared_volumes(closed, plans[0].plan, outcomes) if plans else closed
    ladders: dict[str, tuple[Ladder, ...]] = {}
    for offers in load_offers(connection, market.day_of(start_s), market.day_of(end_s - 1)):
        ladders[offers.name] = (*ladders.get(offers.name, ()), *offers.ladders)
    ledger = settle_intervals(
        cleared, table, market, settings.plant, ladders=ladders, revenue_meter=True
    )
    return ledger[ledger.times_s >= first_s]


def settle_since(
    connection: sqlite3.Connection, since_s: float, table: Table, settings: Settings
) -> None:
    """Settle intervals, and settle again those whose prices, trades or meter have changed.

    A price that has gone missing never undoes a settlement, and wear stays as it was first counted.
    """
    if not (intervals := load_intervals(connection, since_s)):
        return
    ledger = settle_stored(connection, intervals, table, settings)
    before = load_ledger(connection, since_s)
    is_news = np.ones(len(ledger), dtype=np.bool_)
    is_settled = np.isin(ledger.times_s, before.times_s)
    is_news[is_settled] = _supersedes(ledger[is_settled], before)
    news, is_first = ledger[is_news], ~is_settled[is_news]
    facts = (news.times_s, *_facts(news).values())
    connection.executemany(
        f"REPLACE INTO settlements VALUES ({', '.join('?' * len(facts))})",
        zip(*(column.tolist() for column in facts), strict=True),
    )
    services = news.services
    for name in services.sold_mw:
        powers = (
            each[name].tolist()
            for each in (services.sold_mw, services.called_mw, services.priced_mw)
        )
        records = zip(news.times_s.tolist(), repeat(name), *powers)
        connection.executemany("REPLACE INTO services VALUES (?, ?, ?, ?, ?)", records)
    for stream in news.money.streams:
        rows = is_first if stream == WEAR else slice(None)
        columns = (news.times_s, news.money.of(stream), news.baseline.of(stream))
        connection.executemany(
            "REPLACE INTO money VALUES (?, ?, ?, ?)",
            zip(
                columns[0][rows].tolist(), repeat(stream), *(c[rows].tolist() for c in columns[1:])
            ),
        )


def _facts(ledger: Ledger) -> dict[str, Floats]:
    """What a settlement rests on, as the store's columns."""
    powers = ("day_ahead_mw", "intraday_mw", "wind_mw", "meter_mw")
    facts = {name: getattr(ledger, name) for name in powers} | vars(ledger.prices)
    facts["provisional"] = ledger.provisional.astype(np.float64)
    return facts | {"held_share": ledger.services.held_share}


def _supersedes(new: Ledger, old: Ledger) -> Flags:
    """Where a settlement differs from the stored one, and is no less sure.

    Money for imbalances differs only through its facts, so a new fee leaves the past alone.
    """
    streams = [name for name in new.money.streams if name not in (DAY_AHEAD, IMBALANCE, WEAR)]
    now, then = (
        np.array([*_facts(each).values(), *map(each.money.of, streams)]) for each in (new, old)
    )
    differs = ((now != then) & ~(np.isnan(now) & np.isnan(then))).any(axis=0)
    is_as_sure = (new.provisional <= old.provisional) | (new.intraday_mw != old.intraday_mw)
    has_lost_price = np.isnan(new.prices.day_ahead) & ~np.isnan(old.prices.day_ahead)
    superseding: Flags = differs & is_as_sure & ~has_lost_price
    return superseding


def load_ledger(
    connection: sqlite3.Connection, start_s: float = -math.inf, end_s: float = math.inf
) -> Ledger:
    """The settled intervals of a span, of which there may be none."""
    within, span_s = "WHERE start_s >= ? AND start_s < ?", (start_s, end_s)
    cursor = connection.execute(
        f"""
        SELECT settlements.*, available_mw, battery_mw, discharge_mw, energy_mwh, coverage,
            scheduled_mw, charge_reserve_mw, discharge_reserve_mw
        FROM settlements JOIN intervals USING (start_s) {within} ORDER BY start_s
        """,
        span_s,
    )
    names = [description[0] for description in cursor.description]
    rows = np.array(cursor.fetchall(), dtype=np.float64).reshape(-1, len(names))
    column = dict(zip(names, rows.T, strict=True))
    take = column.pop
    times_s = take("start_s").astype(np.int64)

    def by_name(query: str, count: int) -> list[dict[str, Floats]]:
        """Each of a query's columns, for each name, with zero in an interval that has no row."""
        found: list[dict[str, Floats]] = [{} for _ in range(count)]
        records = connection.execute(f"{query} {within} ORDER BY 1", span_s)
        for name, of_name in groupby(records, itemgetter(0)):
            starts_s, *columns = np.array([row[1:] for row in of_name], dtype=np.float64).T
            for values, given in zip(found, columns, strict=True):
                values[name] = np.zeros(len(times_s))
                values[name][np.searchsorted(times_s, starts_s)] = given
        return found

    nothing = {DAY_AHEAD: np.zeros(len(times_s))}
    money, baseline = by_name("SELECT stream, start_s, amount, baseline_amount FROM money", 2)
    sold, called, priced = by_name(
        "SELECT product, start_s, sold_mw, called_mw, priced_mw FROM services", 3
    )
    return Ledger(
        times_s,
        prices=IntervalPrices(take("day_ahead"), take("up"), take("down")),
        provisional=take("provisional") > 0,
        money=Money(nothing | money),
        baseline=Money(nothing | baseline),
        services=ServiceBooks(sold, called, priced, take("held_share")),
        **column,
    )

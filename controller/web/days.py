"""A market day as one table: what was forecast, bid, delivered and earned."""

from collections.abc import Iterable
from dataclasses import replace
from datetime import date
from functools import reduce
from heapq import nlargest
from typing import Any, NamedTuple

import numpy as np

from controller.core.trading.jobs import DayOffers, DayPlan
from controller.core.trading.position import Position
from controller.core.trading.receipts import NOTHING_SAID, Handover
from controller.settings import Settings
from controller.snapshot import Snapshot, position_table
from controller.web.day_models import Alternative, DayOrders, DayTotal, Interval, MadeTrade
from controller.web.models import AnnouncedLimits
from planner.arrays import Floats, filled
from planner.forecasting.forecast import HorizonForecast
from planner.model.auction import DAY_AHEAD
from planner.model.capacity import Needs
from planner.model.knowledge import as_issued, known_at
from planner.model.ledger import Ledger
from planner.model.market import MarketRules
from planner.model.service_books import SERVICE_STREAMS
from planner.model.settlement import IMBALANCE, WEAR, imbalance_prices
from planner.model.table import UNDATED, Table
from planner.model.trades import INTRADAY, Trade, by_interval, counted
from planner.times import iso
from planner.trading.clearing import SUBMITTED
from planner.trading.plan import Schedule, json_number

FAN_PERCENT = (10, 25, 50, 75, 90)
MONEY_SOURCES = (DAY_AHEAD, INTRADAY, IMBALANCE, *SERVICE_STREAMS, WEAR)


class DayRecord(NamedTuple):
    """What was bid and offered for a day. The daemon's own position needs none of the rest."""

    plan: DayPlan | None = None
    offers: tuple[DayOffers, ...] = ()
    handover: Handover = NOTHING_SAID
    trades: tuple[Trade, ...] = ()


def day_position(
    record: DayRecord, settled: Table, snapshot: Snapshot, market: MarketRules
) -> Position | None:
    """The daemon's position, or for a day that is over, the one that the ledger settled."""
    if (day_plan := record.plan) is None:
        return None
    if position := snapshot.position(day_plan.day):
        return position
    known, trades = _known(day_plan.day, snapshot, market), record.trades
    if _has_prices(settled) and not _has_prices(known):  # the inputs no longer reach back to it
        known = settled.window(settled.start_s, settled.end_s, ["day_ahead"])
        volumes = settled.column("bid_mw"), settled.column("day_ahead")
        trades += tuple(by_interval(DAY_AHEAD, "inferred", UNDATED, settled.starts_s, *volumes))
    return Position.of(day_plan, replace(known, trades=trades), market, False, record.handover)


def day_intervals(
    day: date, position: Position | None, settled: Table, snapshot: Snapshot, settings: Settings
) -> list[Interval]:
    """Every interval of a day. Each layer replaces what the ones before it expected."""
    assert snapshot.now_s is not None, "a day is only known at some time"
    market = settings.market
    span_s = market.day_span_s(day)
    layers = [
        announced_limits(snapshot, day, market),
        _published_table(_known(day, snapshot, market), market),
        awards_table(snapshot, day, market),
    ]
    if position:
        layers += _plan_tables(position, market, snapshot.now_s)
    if snapshot.schedule:
        layers.append(_bands_table(snapshot.schedule))
    layers.append(settled)
    table = reduce(Table.overlaid, (layer.window(*span_s) for layer in layers))
    table = with_margins(table, settings)
    return [Interval(time=iso(time_s), **keys_at(table, time_s)) for time_s in table.starts_s]


def keys_at(table: Table, time_s: float) -> dict[str, Any]:
    """An interval's known values. The columns `sold_mw:a` and `sold_mw:b` become one key."""
    keys: dict[str, Any] = {}
    for column in table.columns:
        if (value := json_number(table.value(column, time_s))) is not None:
            key, _, part = column.partition(":")
            keys[key] = keys.get(key, {}) | {part: value} if part else value
    return keys


def awards_table(snapshot: Snapshot, day: date, market: MarketRules) -> Table:
    """What is sold and still offered for today or tomorrow."""
    columns = {
        f"{key}:{name}": mw
        for each in snapshot.awards
        if each.day == day
        for name, won in each.awards.items()
        for key, mw in (("sold_mw", won.sold_mw), ("offered_mw", won.open_mw))
    }
    return Table(market.day_span_s(day)[0], market.step_s, columns)


def with_margins(table: Table, settings: Settings) -> Table:
    """A table, and what its sold and offered capacity needs of the stored energy."""
    kept = {
        name: filled(table.column(f"sold_mw:{name}")) + filled(table.column(f"offered_mw:{name}"))
        for name in settings.ancillary
    }
    if (needs := Needs.of(kept, settings.market, settings.battery)) is None:
        return table
    margins = {"stock_mwh": needs.stock_mwh, "room_mwh": needs.room_mwh}
    return replace(table, columns={**table.columns, **margins})


def announced_limits(snapshot: Snapshot, day: date, market: MarketRules) -> Table:
    """A day's limits, as far as they have been issued."""
    assert snapshot.now_s is not None, "a day is only known at some time"
    limits = snapshot.inputs.window(*market.day_span_s(day), AnnouncedLimits.model_fields)
    return as_issued(limits, market, snapshot.now_s, limits.start_s)


def day_orders(position: Position, market: MarketRules) -> DayOrders | None:
    """None if they were never offered. No result is claimed for a position that is in doubt."""
    day_plan, clearing, handover = position.day_plan, position.clearing, position.handover
    if (orders := clearing.plan.orders) is None or day_plan.is_late(market) or handover.is_void:
        return None
    is_told = bool(orders.group) and handover.fate not in (None, SUBMITTED)
    is_known = is_told or position.confirmed.all()
    group = clearing.group if is_known or not orders.group else "open"
    unplanned = (
        day_plan.plan.schedule.start_s - market.day_span_s(day_plan.day)[0]
    ) // market.step_s
    blocks = [
        Alternative(price=block.price, scheduled_mw=[None] * unplanned + powers_mw)
        for block in orders.group
        for powers_mw in [block.scheduled_mw.round(3).tolist()]
    ]
    has_floor = (orders.curves.low_mw != orders.curves.high_mw).any()
    return DayOrders(
        floor_price=orders.curves.floor_price if has_floor else None,
        group=group,
        confirmed=is_told or all(trade.source != "inferred" for trade in clearing.trades),
        open_mwh=orders.open_mwh(market.hours),
        blocks=blocks,
        accepted_block=clearing.block if group == "accepted" else None,
    )


def made_trades(trades: Iterable[Trade], count: int) -> list[MadeTrade]:
    """The newest intraday trades that stand."""
    standing = (trade for trade in counted(trades, INTRADAY) if trade.mw)
    return [
        MadeTrade(
            id=trade.id,
            start=iso(trade.start_s),
            end=iso(trade.end_s),
            mw=trade.mw,
            price=json_number(trade.price),
            known_at=iso(trade.known_s) if trade.known_s > UNDATED else None,
            source=trade.source,
        )
        for trade in nlargest(count, standing, key=lambda trade: (trade.known_s, trade.start_s))
    ]


def day_total(day: date, settled: Table, market: MarketRules) -> DayTotal:
    span = settled.window(*market.day_span_s(day))
    sums = {source: _sum_of_known(span.column(f"money:{source}")) for source in MONEY_SOURCES}
    return DayTotal(
        day=day,
        profit=_sum_of_known(span.column("profit")),
        baseline_profit=_sum_of_known(span.column("baseline_profit")),
        money={source: amount for source, amount in sums.items() if amount},
        provisional_intervals=int((span.column("provisional") == 1).sum()),
        incomplete_intervals=int((span.column("coverage") < 1).sum()),
    )


def has_closed_intervals(day: date, settled: Table, market: MarketRules) -> bool:
    return not np.isnan(settled.column("coverage", *market.day_span_s(day))).all()


def ledger_table(ledger: Ledger, step_s: int) -> Table:
    """A ledger on a regular grid, under the API's names. A stand-in price is left blank."""
    if not len(ledger):
        return Table(0, step_s, {})
    columns = {
        "bid_mw": ledger.day_ahead_mw,
        "intraday_mw": ledger.intraday_mw,
        "position_mw": ledger.position_mw,
        "scheduled_mw": ledger.scheduled_mw,
        "charge_reserve_mw": ledger.charge_reserve_mw,
        "discharge_reserve_mw": ledger.discharge_reserve_mw,
        "wind_mw": ledger.wind_mw,
        "battery_mw": ledger.battery_mw,
        "meter_mw": ledger.meter_mw,
        "delivered_mw": ledger.output_mw,
        "energy_mwh": ledger.energy_mwh,
        "coverage": ledger.coverage,
        "day_ahead": ledger.prices.day_ahead,
        "up": np.where(ledger.provisional, np.nan, ledger.prices.up),
        "down": np.where(ledger.provisional, np.nan, ledger.prices.down),
        "profit": ledger.money.profit,
        "baseline_profit": ledger.baseline.profit,
        "provisional": ledger.provisional,
    }
    unpriced = 0 * ledger.money.profit  # so that the sources add up to the profit
    columns |= {f"money:{source}": ledger.money.of(source) + unpriced for source in MONEY_SOURCES}
    for name, sold_mw in ledger.services.sold_mw.items():
        columns[f"sold_mw:{name}"] = sold_mw
        columns[f"called_mw:{name}"] = ledger.services.called_mw[name]
        columns["held_share"] = ledger.services.held_share
    rows = (ledger.times_s - ledger.times_s[0]) // step_s
    grid = np.full((len(columns), rows[-1] + 1), np.nan)
    grid[:, rows] = list(columns.values())
    return Table(int(ledger.times_s[0]), step_s, dict(zip(columns, grid, strict=True)))


def _known(day: date, snapshot: Snapshot, market: MarketRules) -> Table:
    assert snapshot.now_s is not None, "a day is only known at some time"
    outcomes = snapshot.inputs.outcomes(*market.day_span_s(day))
    return known_at(outcomes, market, snapshot.now_s)


def _has_prices(table: Table) -> bool:
    return not np.isnan(table.column("day_ahead")).all()


def _plan_tables(position: Position, market: MarketRules, now_s: float) -> list[Table]:
    plan, owed = position.plan, position_table(position, market, now_s)
    columns = dict(owed.columns)
    columns["bid_mw"] = columns.pop("day_ahead_mw")
    if orders := plan.orders:
        columns |= {"curve_low_mw": orders.curves.low_mw, "curve_high_mw": orders.curves.high_mw}
    return [
        _forecast_table(position.day_plan.plan.forecast),
        _bands_table(plan.schedule),
        Table(owed.start_s, owed.step_s, columns),
    ]


def _forecast_table(forecast: HorizonForecast) -> Table:
    fan_mw = forecast.wind.quantiles(np.array(FAN_PERCENT) / 100)
    columns = {f"q{percent}": fan_mw[:, column] for column, percent in enumerate(FAN_PERCENT)}
    columns["day_ahead_forecast"] = forecast.prices.day_ahead
    return Table(forecast.start_s, forecast.step_s, columns)


def _bands_table(schedule: Schedule) -> Table:
    bands = schedule.bands
    columns = {
        "scheduled_mw": bands.scheduled_mw,
        "charge_reserve_mw": bands.charge_reserve_mw,
        "discharge_reserve_mw": bands.discharge_reserve_mw,
        "expected_energy_mwh": schedule.energy_mwh,
    }
    return Table(schedule.start_s, schedule.step_s, columns)


def _published_table(known: Table, market: MarketRules) -> Table:
    columns = {"bid_mw": known.column("accepted_mw"), "day_ahead": known.column("day_ahead")}
    columns["up"], columns["down"] = imbalance_prices(known, market)
    return Table(known.start_s, known.step_s, columns)


def _sum_of_known(money: Floats) -> float | None:
    return None if np.isnan(money).all() else json_number(float(np.nansum(money)))

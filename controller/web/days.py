"""A market day as one table: what was forecast, bid, delivered and earned."""

from datetime import date
from functools import reduce
from typing import Any

import numpy as np

from controller.core.trading.jobs import DayPlan
from controller.core.trading.position import Position
from controller.snapshot import Snapshot, position_table
from controller.web.models import Alternative, AnnouncedLimits, DayOrders, DayTotal, Interval
from planner.arrays import Floats
from planner.forecasting.forecast import HorizonForecast
from planner.model.knowledge import as_issued, known_at
from planner.model.ledger import Ledger
from planner.model.market import MarketRules
from planner.model.settlement import imbalance_prices
from planner.model.table import Table
from planner.times import iso
from planner.trading.plan import Schedule, json_number

FAN_PERCENT = (10, 25, 50, 75, 90)


def day_position(
    day_plan: DayPlan, settled: Table, snapshot: Snapshot, market: MarketRules
) -> Position:
    """The daemon's position, or for a day that is over, the one that the ledger settled."""
    if position := snapshot.position(day_plan.day):
        return position
    sources = {"accepted_mw": "bid_mw", "day_ahead": "day_ahead", "intraday_mw": "intraday_mw"}
    known = _known(day_plan.day, snapshot, market)
    if _has_prices(settled) and not _has_prices(known):  # the inputs no longer reach back to it
        known = Table(settled.start_s, market.step_s, _renamed(settled, sources))
    return Position.of(day_plan, known, market, is_disputed=False)


def day_intervals(
    day: date, position: Position | None, settled: Table, snapshot: Snapshot, market: MarketRules
) -> list[Interval]:
    """Every interval of a day. Each layer replaces what the ones before it expected."""
    assert snapshot.now_s is not None, "a day is only known at some time"
    span_s = market.day_span_s(day)
    layers = [
        announced_limits(snapshot, day, market),
        _published_table(_known(day, snapshot, market), market),
    ]
    if position:
        layers += _plan_tables(position, market, snapshot.now_s)
    if snapshot.schedule:
        layers.append(_bands_table(snapshot.schedule))
    layers.append(settled)
    table = reduce(Table.overlaid, (layer.window(*span_s) for layer in layers))
    columns = {name: values.tolist() for name, values in table.columns.items()}
    rows: list[dict[str, Any]] = [
        {"time": iso(time_s)} | {name: json_number(values[row]) for name, values in columns.items()}
        for row, time_s in enumerate(table.times_s.tolist())
    ]
    return [Interval.model_validate(row) for row in rows]


def announced_limits(snapshot: Snapshot, day: date, market: MarketRules) -> Table:
    """A day's limits, as far as they have been issued."""
    assert snapshot.now_s is not None, "a day is only known at some time"
    limits = snapshot.inputs.window(*market.day_span_s(day), AnnouncedLimits.model_fields)
    return as_issued(limits, market, snapshot.now_s, limits.start_s)


def day_orders(position: Position, market: MarketRules) -> DayOrders | None:
    """Late bids were never offered, and no result is claimed for a position that is in doubt."""
    day_plan, clearing = position.day_plan, position.clearing
    if (orders := day_plan.plan.orders) is None or day_plan.is_late(market):
        return None
    group = "open" if orders.group and not position.confirmed.all() else clearing.group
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
        blocks=blocks,
        accepted_block=clearing.block if group == "accepted" else None,
    )


def day_total(day: date, settled: Table, market: MarketRules) -> DayTotal:
    span = settled.window(*market.day_span_s(day))
    return DayTotal(
        day=day,
        profit=_sum_of_known(span.column("profit")),
        baseline_profit=_sum_of_known(span.column("baseline_profit")),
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


def _renamed(table: Table, sources: dict[str, str]) -> dict[str, Floats]:
    return {name: table.column(source) for name, source in sources.items()}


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
    columns = _renamed(known, {"bid_mw": "accepted_mw", "day_ahead": "day_ahead"})
    columns["up"], columns["down"] = imbalance_prices(known, market)
    return Table(known.start_s, known.step_s, columns)


def _sum_of_known(money: Floats) -> float | None:
    return None if np.isnan(money).all() else json_number(float(np.nansum(money)))

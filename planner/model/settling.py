"""From closed intervals to a ledger."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import fields

import numpy as np

from planner.arrays import Floats, filled
from planner.model.auction import DAY_AHEAD
from planner.model.capacity import RECOVERY_S, Needs, drawn_mwh
from planner.model.envelope import Envelope, rated
from planner.model.ledger import ClosedInterval, Ledger
from planner.model.market import MarketRules
from planner.model.offers import Award, Ladders, award
from planner.model.plant import PlantSpec
from planner.model.service_books import called_mw, settle_services
from planner.model.settlement import Money, published_prices, settle
from planner.model.table import Table
from planner.model.trades import INTRADAY, money_per_hour, net_mw
from planner.model.volumes import accepted_mw, stated_trades

NUMBERS = ClosedInterval._fields[:-1]


def settle_intervals(
    intervals: Sequence[ClosedInterval],
    table: Table,
    market: MarketRules,
    plant: PlantSpec,
    *,
    ladders: Ladders | None = None,
    revenue_meter: bool = False,
) -> Ledger:
    """Settle closed intervals, of which there is at least one, on a table's trades and prices.

    ::

        position        = day-ahead volume + intraday trades + called energy that has a price
        baseline output = output − (wind + battery − baseline wind)

    An accepted volume replaces the bid, even if it arrived after the interval closed. The baseline
    loses as much on the way to the meter. `ladders` are the offers of ancillary capacity.

    With `revenue_meter`, the table's `meter_mw` is this plant's, and wins over its readings.
    """
    times_s = np.array([each.start_s for each in intervals], dtype=np.int64)
    starts_s = range(int(times_s[0]), int(times_s[-1]) + market.step_s, market.step_s)
    span = table.outcomes(starts_s.start, starts_s.stop)
    rows = (times_s - span.start_s) // market.step_s
    given = Table(0, 1, {name: values[rows] for name, values in span.columns.items()})
    prices, provisional = published_prices(given, market)

    booked_mw = np.array([each.volume_mw for each in intervals])
    day_ahead_mw = filled(accepted_mw(span, starts_s)[rows], booked_mw)
    trades = stated_trades(span, INTRADAY, starts_s)
    intraday_mw = filled(net_mw(trades, starts_s)[rows])
    # The day-ahead price stands in for a trade's that is not known.
    unpriced_mw = net_mw((t for t in trades if t.mw and math.isnan(t.price)), starts_s)[rows]
    provisional = provisional | ~np.isnan(unpriced_mw)
    traded = money_per_hour(trades, starts_s)[rows] + filled(unpriced_mw * prices.day_ahead)

    owed = [
        (each if each.volume_mw == mw else each.against(mw))[: len(NUMBERS)]
        for each, mw in zip(intervals, (day_ahead_mw + intraday_mw).tolist(), strict=True)
    ]
    column = dict(zip(NUMBERS, np.array(owed, dtype=np.float64).T, strict=True))
    if revenue_meter:
        column["meter_mw"] = filled(given.column("meter_mw"), column["meter_mw"])
    made_mw = column["wind_mw"] + column["battery_mw"]
    output_mw = filled(column["meter_mw"], made_mw)

    awards, measured_mw = {}, {}
    for service in market.services:
        won = award(service, (ladders or {}).get(service.name, ()), table, starts_s)
        awards[service.name] = won = Award(*(values[rows] for values in won))
        measured_mw[service.name] = np.array([i.called_mw.get(service.name, 0) for i in intervals])
        provisional = provisional | np.isnan(won.pay_per_hour) | (won.open_mw > 0)
    called, held_share = called_mw(awards, measured_mw, given), np.ones(len(rows))
    if needs := Needs.of(
        {name: won.sold_mw for name, won in awards.items()}, market, plant.battery
    ):
        limits = (rated(plant) & Envelope.announced(table, starts_s.start, starts_s.stop))[rows]
        net_called_mw = sum(called.values(), np.zeros(len(rows)))
        held_share = _held_share(needs, column, net_called_mw, plant, limits, market)
    services, of_services = settle_services(awards, called, held_share, given, market)

    def earned(sold_mw: Floats, more_mw: Floats, delivered_mw: Floats, wear: Floats) -> Money:
        money = settle(prices, market, sold_mw + more_mw, delivered_mw, wear)
        return money | {DAY_AHEAD: market.hours * prices.day_ahead * sold_mw}

    more_mw = intraday_mw + services.total(services.priced_mw)
    wear_per_hour = plant.battery.wear_cost_per_mwh * column["discharge_mw"]
    money = earned(day_ahead_mw, more_mw, output_mw, wear_per_hour)
    alone_mw, alone = _trades_of_the_farm(column, intraday_mw, traded, given, market)
    baseline_mw = output_mw - (made_mw - column["baseline_mw"])
    baseline_mw += (alone_mw - intraday_mw) * (1 - column["coverage"])
    sold_alone_mw = day_ahead_mw + (column["baseline_volume_mw"] - column["volume_mw"])
    baseline = earned(sold_alone_mw, alone_mw, baseline_mw, np.zeros(len(rows)))
    return Ledger(
        times_s,
        day_ahead_mw,
        intraday_mw,
        **{field.name: column[field.name] for field in fields(Ledger) if field.name in column},
        prices=prices,
        provisional=provisional,
        money=money | {INTRADAY: market.hours * traded, **of_services},
        baseline=baseline | {INTRADAY: market.hours * alone},
        services=services,
    )


def _held_share(
    needs: Needs,
    column: Mapping[str, Floats],
    called_mw: Floats,
    plant: PlantSpec,
    limits: Envelope,
    market: MarketRules,
) -> Floats:
    battery, hours, times_s = plant.battery, market.hours, column["start_s"]
    out_mw, end_mwh = column["discharge_mw"], column["energy_mwh"]
    start_mwh = battery.energy_after(end_mwh, out_mw, -hours)
    start_mwh += drawn_mwh(column["battery_mw"] - out_mw, battery, hours)
    drawn_so_far_mwh = np.append(0, drawn_mwh(called_mw, battery, hours).cumsum())
    lately_mwh = (
        drawn_so_far_mwh[1:] - drawn_so_far_mwh[np.searchsorted(times_s, times_s - RECOVERY_S)]
    )
    # Without readings, the wind and the battery's own power are not known.
    wind_mw, own_mw = np.where(
        column["coverage"] > 0, [column["wind_mw"], column["battery_mw"] - called_mw], np.nan
    )
    ends_mwh = np.array([start_mwh, end_mwh])
    share = needs.held_share(plant, limits, wind_mw, own_mw, ends_mwh, lately_mwh)
    return np.minimum(share, column["served_share"])


def _trades_of_the_farm(
    column: Mapping[str, Floats], mw: Floats, money: Floats, given: Table, market: MarketRules
) -> tuple[Floats, Floats]:
    """The intraday sales of the farm alone, and their money for an hour.

    It trades what it wanted at the index. With no index, it gets as much of the plant's own trades
    as it wanted. Where it is not known what it wanted, it makes them all.
    """
    wanted_mw = column["farm_trade_mw"]
    shared_mw = filled(mw.clip(np.minimum(wanted_mw, 0), np.maximum(wanted_mw, 0)), mw)
    shared = money * np.divide(shared_mw, mw, out=np.isnan(wanted_mw) * 1.0, where=mw != 0)
    if market.intraday is None:
        return shared_mw, shared
    price = market.intraday.fill_price(given.column("intraday_price"), wanted_mw)
    filled_mw = wanted_mw * (np.sign(wanted_mw) * (price - column["farm_limit_price"]) >= 0)
    has_index = ~np.isnan(price)
    return np.where(has_index, filled_mw, shared_mw), np.where(has_index, filled_mw * price, shared)

"""What to buy and sell before delivery, and at what limit prices."""

from typing import NamedTuple

import numpy as np

from planner.arrays import Floats
from planner.forecasting.intraday import IntradayState
from planner.model.rule import connection_mw, follow
from planner.strategies.protocol import Commitment, Decision

WIND_STATES = 9
NOISE_SHARE = 0.002
"""A smaller gap, as a share of the farm's capacity, is not worth a trade."""
REVERSAL_SHARE = 0.02
"""A trade that undoes an earlier one must be at least this large."""
DOUBT_SPREADS = 1.5
"""Before its last chance, only so much of a gap is traded as lies beyond this many times the
standard deviation by which it may still move."""
EARLY_LIMIT_SPREADS, LAST_LIMIT_SPREADS = 0.25, 4
"""A gap is closed at any price within this many usual spreads of the expected imbalance price. The
two move together, so at the last chance a poor price is seldom a reason to take the imbalance."""
BATTERY_STEPS = 4
SURPRISE_KEPT = 2 / 3
"""Of a surprise in the price, this share is taken to last until the battery can undo its trade."""
MARGIN_SPREADS = 0.15
"""The battery trades for no smaller gain than this share of the usual spread."""


class WantedTrade(NamedTuple):
    """A sale at `limit_price` or more. A purchase is negative, and at that price or less."""

    start_s: int
    mw: float
    limit_price: float
    valid_until_s: float


class Wanted(NamedTuple):
    """The plant's trades, and what the farm alone would trade in all in the next to close."""

    trades: tuple[WantedTrade, ...] = ()
    of_farm: WantedTrade | None = None


class Trading(NamedTuple):
    """The rows of a refresh that are open, each row's trades, and the farm's own sales."""

    rows: range
    traded_mw: Floats
    farm_mw: Floats


def wanted_trades(
    decision: Decision,
    commitment: Commitment,
    now: IntradayState,
    energy_mwh: float,
    trading: Trading,
) -> Wanted:
    """In each open interval, the plant's output should be its position.

    That output is the expected wind plus the battery's schedule, as far as the battery can keep to
    it. In the next interval to close, the battery's power also answers to the price: each step
    is offered beyond the marginal value of the energy that it moves, since a price that reaches
    it moves that value too. The battery thus meets a gap where the market's price is much worse.
    """
    plant, market, envelope = commitment.plant, commitment.market, commitment.envelope
    rules, rows, battery = market.intraday, trading.rows, plant.battery
    assert rules and decision.energy_mwh is not None, "only a refresh with rules wants trades"
    outlook = now.outlook(WIND_STATES, len(decision.energy_mwh))
    wind_mw = commitment.connected_wind_mw(outlook.wind_mw)
    expected_mw, spread_mw = wind_mw[:, WIND_STATES // 2, None], wind_mw.std(axis=1)
    before_mwh = np.append(energy_mwh, decision.energy_mwh[:-1])[:, None] - commitment.drawn_mwh
    bounds = (
        envelope.power_to_energy(battery, before_mwh, market.hours),
        connection_mw(plant, envelope, expected_mw),
        battery.power_range(before_mwh, market.hours),
    )
    planned_mw = commitment.planned_mw[:, None]
    lowest_mw, power_mw, highest_mw = (
        follow(mw, (-np.inf, np.inf), *bounds)[:, 0] for mw in (-np.inf, planned_mw, np.inf)
    )
    output_mw = np.minimum(expected_mw + power_mw[:, None], commitment.export_mw)[:, 0]
    gap_mw = output_mw - commitment.position_mw
    doubt_mw = DOUBT_SPREADS * np.sqrt(np.maximum(spread_mw**2 - spread_mw[rows[0]] ** 2, 0))
    gap_mw = np.sign(gap_mw) * np.maximum(np.abs(gap_mw) - doubt_mw, 0)

    is_early = np.arange(len(gap_mw)) > rows[0]
    leeway = np.where(is_early, EARLY_LIMIT_SPREADS, LAST_LIMIT_SPREADS) * now.horizon.usual_spread
    least_price = outlook.prices.down.mean(axis=1) - leeway
    if plant.wind.curtailable:
        least_price = np.maximum(least_price, plant.wind.floor_price)
    most_price = np.maximum(outlook.prices.up.mean(axis=1), least_price) + leeway
    first_s = now.horizon.forecasts[0].start_s + now.first * market.step_s

    def orders(row: int, steps: list[tuple[float, float]], traded_mw: float) -> list[WantedTrade]:
        start_s = first_s + row * market.step_s
        limits = float(least_price[row]), float(most_price[row])
        found = _orders(steps, limits, traded_mw, commitment)
        return [WantedTrade(start_s, *order, start_s - rules.lead_s) for order in found]

    trades: list[WantedTrade] = []
    for row in rows:
        steps = [(-np.inf, float(gap_mw[row]))]
        if row == rows[0] and rules.battery_trades and decision.values_by_segment is not None:
            powers_mw = np.linspace(lowest_mw[row], highest_mw[row], 2 * BATTERY_STEPS + 1)
            powers_mw = np.union1d(powers_mw, [power_mw[row]])
            prices = _battery_prices(
                powers_mw, before_mwh[row, 0], decision.values_by_segment[row], commitment
            )
            side = np.where(powers_mw[1:] > power_mw[row], 1, -1)
            surprise = np.maximum(side * (prices - outlook.prices.up[row].mean()), 0)
            lasting = surprise * SURPRISE_KEPT / (1 - SURPRISE_KEPT)
            prices += side * (lasting + MARGIN_SPREADS * now.horizon.usual_spread)
            volumes_mw = gap_mw[row] + powers_mw - power_mw[row]
            steps = list(zip([-np.inf, *prices.tolist()], volumes_mw.tolist(), strict=True))
        if len(steps) > 1 or gap_mw[row]:
            trades += orders(row, steps, float(trading.traded_mw[row]))

    row, start_s = rows[0], first_s + rows[0] * market.step_s
    alone_mw = min(float(expected_mw[row, 0]), plant.grid.export_mw) - float(trading.farm_mw[row])
    alone = orders(row, [(-np.inf, alone_mw)], 0.0)
    return Wanted(tuple(trades), alone[0] if alone else WantedTrade(start_s, 0.0, 0.0, start_s))


def _battery_prices(
    powers_mw: Floats, before_mwh: float, marginal_value: Floats, commitment: Commitment
) -> Floats:
    """From what price on each step between some rising powers pays."""
    battery, middles_mw = commitment.plant.battery, (powers_mw[1:] + powers_mw[:-1]) / 2
    after_mwh = battery.energy_after(before_mwh, middles_mw, commitment.market.hours)
    levels_mwh = (
        battery.min_mwh + battery.usable_mwh * np.linspace(0, 1, 2 * len(marginal_value) + 1)[1::2]
    )
    value = np.interp(after_mwh, levels_mwh, marginal_value)
    discharging = value / battery.discharge_efficiency + battery.wear_cost_per_mwh
    prices = np.where(middles_mw > 0, discharging, value * battery.charge_efficiency)
    rising: Floats = np.maximum.accumulate(prices)
    return rising


def _orders(
    steps: list[tuple[float, float]],
    limits: tuple[float, float],
    traded_mw: float,
    commitment: Commitment,
) -> list[tuple[float, float]]:
    """MW and limit prices that together follow a curve: from each price on, a net sale.

    Sales ask more than purchases offer, so one price never fills both.
    """
    plant, market, rules = commitment.plant, commitment.market, commitment.market.intraday
    most_mw = np.inf if rules is None or rules.max_mw is None else rules.max_mw
    prices, volumes_mw = np.array(steps).T
    volumes_mw = market.in_lots(
        volumes_mw, min(-most_mw - traded_mw, 0), max(most_mw - traded_mw, 0)
    )
    least_share = np.where(volumes_mw * traded_mw < 0, REVERSAL_SHARE, NOISE_SHARE)
    volumes_mw[np.abs(volumes_mw) < least_share * plant.wind.capacity_mw] = 0
    # A step that only pays beyond the limits is held there by a fine, and is no offer.
    sales_mw = np.diff(np.maximum(volumes_mw, 0), prepend=0) * (prices < limits[1])
    ends = np.append(prices[1:], np.inf)
    purchases_mw = np.diff(np.minimum(volumes_mw, 0), append=0) * (ends > limits[0])
    orders: dict[tuple[int, float], float] = {}
    for side, amounts_mw, at in ((1, sales_mw, prices), (-1, purchases_mw, ends)):
        for mw, price in zip(amounts_mw.tolist(), at.clip(*limits).tolist(), strict=True):
            if mw:
                key = side, round(price + side * 0.01, 2)
                orders[key] = orders.get(key, 0) + side * mw
    return [(round(mw, 9), price) for (_, price), mw in orders.items()]

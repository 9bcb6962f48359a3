"""From a strategy's bids to orders that answer to the price."""

import numpy as np

from planner.arrays import Flags, Floats
from planner.errors import InputError
from planner.model.rule import DispatchBands
from planner.strategies.energy_value.alternatives import alternative_schedules
from planner.strategies.energy_value.arbitrage import Schedules
from planner.strategies.protocol import BiddingProblem
from planner.trading.orders import Block, Curves, ExchangeOrders, OrderRules

LONGEST_DAY_HOURS = 25
LEAST_VOLUME_SHARE = 0.1
"""A block that sells less than this share of the largest has too little volume to carry a price."""
DEPTH_SHARE = 0.9
"""How far toward the auction's lowest price the cheapest block goes."""


def curve_orders(
    problem: BiddingProblem, bands: DispatchBands, baseline: DispatchBands
) -> ExchangeOrders:
    """The battery's schedule at any price, and the rest of each bid from the wind's floor up."""
    return ExchangeOrders(
        _curves(problem, bands.position_mw, bands.scheduled_mw),
        _curves(problem, baseline.position_mw, baseline.scheduled_mw),
    )


def group_orders(
    problem: BiddingProblem, baseline: DispatchBands, rules: OrderRules
) -> ExchangeOrders | None:
    """The wind's curves and a group of schedules, or None where there is no choice to offer.

    A block can only sell. So the curves buy each interval's deepest charge, and a block sells
    what its schedule lies above that.
    """
    if len(problem.forecast) * problem.market.hours > LONGEST_DAY_HOURS:
        raise InputError("a group of blocks is for one market day: plan one day, or use curves")
    wind_mw, lot_mw = baseline.position_mw, problem.market.lot_mw or 1e-9
    schedules = alternative_schedules(problem, wind_mw, rules.max_blocks)
    totals_mw = np.array([problem.tradable(wind_mw + mw) for mw in schedules.power_mw.T]).T
    kept = _within_cap(totals_mw, rules.max_open_mwh / problem.market.hours)
    volumes_mw = _volumes_mw(totals_mw[:, kept])
    kept[kept] = volumes_mw > max(LEAST_VOLUME_SHARE * volumes_mw.max(), lot_mw / 2)
    schedules = Schedules(*(values[..., kept] for values in schedules))
    totals_mw = totals_mw[:, kept]
    if kept.sum() < 2:
        return None
    least_mw = totals_mw.min(axis=1)
    blocks_mw = np.round(totals_mw - least_mw[:, None], 9) + 0.0
    if not blocks_mw.sum(axis=0).all():
        return None
    prices = _block_prices(schedules.cost, problem.market.hours * blocks_mw.sum(axis=0), rules)
    return ExchangeOrders(
        _curves(problem, least_mw, least_mw - wind_mw),
        _curves(problem, wind_mw, baseline.scheduled_mw),
        tuple(
            map(Block, prices.tolist(), blocks_mw.T, schedules.power_mw.T, schedules.energy_mwh.T)
        ),
    )


def _volumes_mw(totals_mw: Floats) -> Floats:
    """For each schedule (columns), the sum of what it lies above the lowest of them."""
    volumes_mw: Floats = (totals_mw - totals_mw.min(axis=1, keepdims=True)).sum(axis=0)
    return volumes_mw


def _within_cap(totals_mw: Floats, most_mw: float) -> Flags:
    """Schedules come best first. Each is kept if, beside those before, no block grows too large."""
    kept = np.zeros(totals_mw.shape[1], dtype=np.bool_)
    for number in range(len(kept)):
        kept[number] = True
        kept[number] = _volumes_mw(totals_mw[:, kept]).max() <= most_mw
    return kept


def _curves(problem: BiddingProblem, bid_mw: Floats, battery_mw: Floats) -> Curves:
    wind = problem.plant.wind
    low_mw = np.minimum(problem.tradable(battery_mw), bid_mw) if wind.curtailable else bid_mw
    return Curves(low_mw, bid_mw, round(wind.floor_price, 2))


def _block_prices(costs: Floats, volumes_mwh: Floats, rules: OrderRules) -> Floats:
    """Prices per MWh at which the auction ranks the blocks as the plant would.

    ::

        price[b] = (cost[b] − common) / volume[b]

    The auction takes the block with the most revenue less price · volume, which is then revenue
    less cost, plus the common amount. That amount is as large as the lowest price allows, so that
    the group is seldom rejected.
    """
    common = (costs - DEPTH_SHARE * rules.min_price * volumes_mwh).min()
    prices: Floats = np.minimum((costs - common) / volumes_mwh, rules.max_price).round(2)
    return prices

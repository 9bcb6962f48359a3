"""What the auction made of a plan's orders, and the position that results."""

from dataclasses import dataclass, replace
from typing import Literal, NamedTuple, TypeAlias

import numpy as np

from planner.arrays import Flags, Floats, filled
from planner.model.auction import DAY_AHEAD
from planner.model.rule import DispatchBands
from planner.model.table import UNDATED, Table
from planner.model.trades import Trade, by_interval
from planner.model.volumes import awarded_mw, stated_trades
from planner.trading.orders import Curves, ExchangeOrders
from planner.trading.plan import BidPlan, Schedule

GroupOutcome: TypeAlias = Literal["none", "open", "accepted", "rejected"]
SUBMITTED, NOT_SUBMITTED = "submitted", "not-submitted"
WITHOUT_GROUP, GROUP_REJECTED = "without-group", "group-rejected"


def block_name(number: int) -> str:
    return f"block-{number}"


@dataclass(frozen=True, eq=False)
class ToldPlan(BidPlan):
    """A plan, and what became of its orders: one of the four words above, or a block's name.

    That is no trade, since the curves' volumes still depend on prices that may come later.
    """

    fate: str = SUBMITTED


def told(plan: BidPlan, fate: str | None) -> BidPlan:
    return ToldPlan(**vars(plan) | {"fate": fate}) if fate else plan


def reported_fate(plan: BidPlan, sold_mw: Floats, block_mw: Floats, placed: str | None) -> str:
    """What became of a plan's orders, by a day's volumes and the group's part in them."""
    if not plan.orders or not plan.orders.group or placed == WITHOUT_GROUP:
        return SUBMITTED if placed or sold_mw.any() else NOT_SUBMITTED
    if not block_mw.any():
        return GROUP_REJECTED if placed or sold_mw.any() else NOT_SUBMITTED
    misfits_mw = [
        np.abs(block.mw - block_mw[-len(block.mw) :]).sum() for block in plan.orders.group
    ]
    return block_name(int(np.argmin(misfits_mw)))


def without_group(plan: BidPlan) -> BidPlan:
    """A plan whose curves carry the block that is best at the forecast prices, and need no more."""
    if (orders := plan.orders) is None or not orders.group:
        return plan
    # The forecast may have changed since, but the schedule is still that of the block it chose.
    bands, curves = plan.schedule.bands, orders.baseline
    for block in orders.group:
        if np.array_equal(block.scheduled_mw, bands.scheduled_mw):
            sides_mw = (orders.curves.low_mw, orders.curves.high_mw)
            low_mw, high_mw = (np.round(mw + block.mw, 9) + 0.0 for mw in sides_mw)
            curves = Curves(low_mw, high_mw, curves.floor_price)
    return replace(plan, orders=ExchangeOrders(curves, orders.baseline))


class Clearing(NamedTuple):
    """A plan whose position is what its day-ahead `trades` give.

    `is_known` is False where a volume is only what the forecast prices would give. `group` is
    "none" for a plan with no blocks, and "open" until the results are in. `block` is the number of
    the block whose schedule the plan has.
    """

    plan: BidPlan
    trades: tuple[Trade, ...]
    is_known: Flags
    group: GroupOutcome = "none"
    block: int | None = None

    @property
    def day_ahead_mw(self) -> Floats:
        return self.plan.schedule.bands.position_mw


def clear(plan: BidPlan, known: Table) -> Clearing:
    """Apply the day-ahead prices and accepted volumes that are known to a plan as it was bid.

    An accepted volume wins over what the prices imply. What it adds to a bid is no doing of the
    battery's, so the baseline gets the same.
    """
    fate = plan.fate if isinstance(plan, ToldPlan) else SUBMITTED
    plan = without_group(plan) if fate == WITHOUT_GROUP else plan
    schedule, orders = plan.schedule, plan.orders
    stated = stated_trades(known, DAY_AHEAD, schedule.starts_s)
    stated_mw = awarded_mw(stated, schedule.starts_s)
    accepted_mw = filled(stated_mw) if fate == NOT_SUBMITTED else stated_mw
    is_accepted = ~np.isnan(accepted_mw)
    is_known, block = np.ones(len(accepted_mw), dtype=np.bool_), None
    group: GroupOutcome = "none"
    cleared = known.column("day_ahead", schedule.start_s, schedule.end_s)
    if orders is not None:
        is_priced = ~np.isnan(cleared)
        prices = np.where(is_priced, cleared, plan.forecast.prices.day_ahead)
        blocks = {block_name(number): number for number in range(len(orders.group))}
        is_told = fate in (*blocks, GROUP_REJECTED, NOT_SUBMITTED)
        if is_told and all(trade.source != "user" for trade in stated):
            block = blocks.get(fate)
        else:
            block = _accepted_block(orders, prices, is_priced, accepted_mw)
        prices = _implied_prices(orders, prices, is_priced, accepted_mw, block)
        is_flat = orders.curves.low_mw == orders.curves.high_mw
        is_chosen = is_told or not orders.group
        is_known = is_accepted | (is_priced | is_flat if is_chosen else is_priced.all())
        if orders.group and (fate != NOT_SUBMITTED or block is not None):
            outcome: GroupOutcome = "rejected" if block is None else "accepted"
            group = outcome if is_told or is_known.all() else "open"
        schedule = cleared_schedule(schedule, orders, prices, block)
        plan = replace(plan, priced_out=orders.baseline.priced_out(prices))
    implied_mw = filled(accepted_mw, schedule.bands.position_mw)
    implied_mw = np.where(np.isnan(stated_mw), implied_mw, np.nan)
    inferred = by_interval(DAY_AHEAD, "inferred", UNDATED, schedule.starts_s, implied_mw, cleared)
    trades = (*inferred, *stated)
    schedule = schedule.moved_to(awarded_mw(trades, schedule.starts_s))
    return Clearing(replace(plan, schedule=schedule), trades, is_known, group, block)


def cleared_schedule(
    schedule: Schedule, orders: ExchangeOrders, prices: Floats, block: int | None
) -> Schedule:
    """A schedule with the volumes of its curves at some prices, and of one block or none.

    With its group rejected, the battery has no schedule, and the curves' purchases are a surplus.
    """
    bands, energy_mwh = schedule.bands, schedule.energy_mwh
    bid_mw = orders.curves.sold_mw(prices)
    if orders.group:
        chosen = orders.group[block or 0]
        is_run = block is not None
        bid_mw = np.round(bid_mw + is_run * chosen.mw, 9) + 0.0
        bands = replace(bands, scheduled_mw=is_run * chosen.scheduled_mw + 0.0)
        energy_mwh = chosen.energy_mwh if is_run else energy_mwh
    alone_mw, curves = orders.baseline.sold_mw(prices), orders.baseline
    kept_back = curves.priced_out(prices)
    was_kept_back = schedule.baseline.position_mw < curves.high_mw

    def rebid(bands: DispatchBands, bid_mw: Floats) -> DispatchBands:
        """Until a refresh looks at the prices, wind that was not sold is not delivered."""
        bands = bands.moved_to(bid_mw)
        anew_mw = np.where(kept_back, bid_mw, np.inf)
        return replace(
            bands, ceiling_mw=np.where(kept_back == was_kept_back, bands.ceiling_mw, anew_mw)
        )

    bands, baseline = rebid(bands, bid_mw), rebid(schedule.baseline, alone_mw)
    return replace(schedule, bands=bands, energy_mwh=energy_mwh, baseline=baseline)


def _accepted_block(
    orders: ExchangeOrders, prices: Floats, is_priced: Flags, accepted_mw: Floats
) -> int | None:
    """The block that the prices choose, unless the accepted volumes fit another, or none."""
    by_price = orders.best_block(prices)
    if not orders.group or np.isnan(accepted_mw).all():
        return by_price
    curves = orders.curves
    sides_mw = np.where(is_priced, curves.sold_mw(prices), [curves.low_mw, curves.high_mw])

    def misfit_mw(block: int | None) -> float:
        rest_mw = accepted_mw - (0 if block is None else orders.group[block].mw)
        return round(float(np.nansum(np.abs(rest_mw - sides_mw).min(axis=0))), 6)

    candidates: list[int | None] = [by_price, None, *range(len(orders.group))]
    return min(candidates, key=misfit_mw)


def _implied_prices(
    orders: ExchangeOrders, prices: Floats, is_priced: Flags, accepted_mw: Floats, block: int | None
) -> Floats:
    """Where a volume is given and no price, the volume says on which side of the floor it lay.

    A day with no volume at all says only that the orders did not reach the auction.
    """
    if not np.nan_to_num(accepted_mw).any():
        return prices
    curves = orders.curves
    rest_mw = accepted_mw - (0 if block is None else orders.group[block].mw)
    is_low = np.abs(rest_mw - curves.low_mw) < np.abs(rest_mw - curves.high_mw)
    return np.where(is_priced | np.isnan(accepted_mw), prices, curves.floor_price - is_low)

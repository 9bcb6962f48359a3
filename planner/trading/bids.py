"""The bids that a schedule holds for one market day."""

from datetime import date
from typing import NamedTuple

from planner.errors import InputError
from planner.model.market import MarketRules
from planner.trading.orders import FLAT
from planner.trading.plan import BidPlan, Schedule, plan_orders_json


class Bid(NamedTuple):
    """Power sold over an interval. A purchase is negative."""

    start_s: int
    end_s: int
    mw: float


def bids_of_day(schedule: Schedule, day: date, market: MarketRules) -> list[Bid]:
    """The schedule's bids within a day, in whole lots. A plan made mid-day has only the rest."""
    day_start_s, day_end_s = market.day_span_s(day)
    bids = [
        Bid(start_s, start_s + schedule.step_s, in_lots(bid_mw, market.lot_mw))
        for start_s, bid_mw in zip(
            schedule.starts_s, schedule.bands.position_mw.tolist(), strict=True
        )
        if day_start_s <= start_s < day_end_s
    ]
    if not bids:
        raise InputError(f"the plan has no interval on {day}")
    return bids


def same_offer(one: BidPlan, other: BidPlan) -> bool:
    """Whether two plans would send the exchange the same."""

    def offer(plan: BidPlan) -> object:
        return plan.bid_mw.tolist(), plan_orders_json(plan, FLAT)

    return offer(one) == offer(other)


def in_lots(power_mw: float, lot_mw: float) -> float:
    """The nearest whole number of lots, with no float noise and no negative zero."""
    return round(round(power_mw / lot_mw) * lot_mw if lot_mw else power_mw, 9) + 0.0

"""What the plant owes on a day, and how sure that is."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from controller.core.trading.jobs import DayPlan
from planner.arrays import Flags
from planner.model.ledger import ClosedInterval
from planner.model.market import MarketRules
from planner.model.table import Table
from planner.trading.clearing import Clearing, clear, with_intraday
from planner.trading.plan import BidPlan


class Position(NamedTuple):
    """A day's plan as it was bid (`day_plan`), as it cleared, and with its trades (`plan`).

    An interval is `confirmed` once its day-ahead volume is given, or follows from bids that the
    auction can have had. `doubt` says why the others are not.
    """

    day_plan: DayPlan
    clearing: Clearing
    plan: BidPlan
    confirmed: Flags
    doubt: str

    @classmethod
    def of(
        cls, day_plan: DayPlan, known: Table, market: MarketRules, is_disputed: bool
    ) -> "Position":
        """`is_disputed` says that the day's bid file holds other bids than the plan."""
        schedule, clearing = day_plan.plan.schedule, clear(day_plan.plan, known)
        confirmed = ~np.isnan(known.column("accepted_mw", schedule.start_s, schedule.end_s))
        if is_disputed:
            doubt = "its bid file differs from the plan, so give accepted_mw"
        elif day_plan.is_late(market):
            doubt = "its bids were made after gate closure, so give accepted_mw"
        else:
            doubt = "the auction's result has not come, so give day_ahead prices or accepted_mw"
            confirmed = clearing.is_known
        return cls(day_plan, clearing, with_intraday(clearing.plan, known), confirmed, doubt)

    def unconfirmed_intervals(self, now_s: float) -> int:
        return int(np.count_nonzero(~self.confirmed[self.plan.schedule.index(now_s) or 0 :]))


def unconfirmed_alarm(
    positions: Sequence[Position], market: MarketRules, now_s: float
) -> str | None:
    """Orders have until delivery to clear. For late bids, the volumes are due with the results."""
    today = market.day_of(now_s)
    messages = [
        f"the position for {day_plan.day} is not confirmed in {count} intervals: {position.doubt}"
        for position in positions
        if (day_plan := position.day_plan).day == today
        or (day_plan.is_late(market) and now_s >= market.results_time_s(day_plan.day))
        if (count := position.unconfirmed_intervals(now_s))
    ]
    return "; ".join(messages) or None


def rejected_alarm(positions: Sequence[Position], market: MarketRules) -> str | None:
    days = " and ".join(
        str(position.day_plan.day)
        for position in positions
        if position.clearing.group == "rejected" and not position.day_plan.is_late(market)
    )
    if not days:
        return None
    return f"the auction took no block for {days}: the position is what the curves alone cleared to"


def on_cleared_volumes(
    intervals: Sequence[ClosedInterval], plan: BidPlan, table: Table
) -> Sequence[ClosedInterval]:
    """A day's closed intervals on what its orders cleared to, which may have come to light late."""
    if plan.orders is None:
        return intervals
    clearing = clear(plan, table)
    schedule, rebooked = clearing.plan.schedule, []
    for interval in intervals:
        if (row := schedule.index(interval.start_s)) is not None and clearing.is_known[row]:
            bid_mw = float(schedule.bands.bid_mw[row])
            # For time without readings the baseline is booked as the farm is.
            apart_mw = (float(schedule.baseline.bid_mw[row]) - bid_mw) * interval.coverage
            interval = interval.owing(bid_mw)._replace(baseline_bid_mw=bid_mw + apart_mw)
        rebooked.append(interval)
    return rebooked

"""What the plant owes on a day, and how sure that is."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import count

import numpy as np

from controller.core.trading.jobs import DayPlan
from controller.core.trading.receipts import NOTHING_SAID, UNWRITTEN, Handover
from planner.arrays import Flags, Floats, filled
from planner.model.ledger import ClosedInterval
from planner.model.market import MarketRules
from planner.model.table import Table
from planner.model.trades import INTRADAY, net_mw
from planner.model.volumes import stated_trades
from planner.trading.clearing import Clearing, ToldPlan, clear, told
from planner.trading.plan import BidPlan

_NUMBERS = count()


@dataclass(frozen=True, eq=False)
class Position:
    """A day's plan as it was bid (`day_plan`), as it cleared, and with all its trades (`plan`).

    An interval is `confirmed` once its day-ahead volume is given, or follows from bids that the
    auction can have had. `doubt` says why the others are not. `is_astray` says that the auction
    may not have had the bids at all. Each position has its own `number`.
    """

    day_plan: DayPlan
    clearing: Clearing
    plan: BidPlan
    confirmed: Flags
    doubt: str
    is_astray: bool = False
    handover: Handover = NOTHING_SAID
    number: int = field(default_factory=_NUMBERS.__next__)

    @classmethod
    def of(
        cls,
        day_plan: DayPlan,
        known: Table,
        market: MarketRules,
        is_disputed: bool,
        handover: Handover = NOTHING_SAID,
        must_be_placed: bool = False,
    ) -> "Position":
        """`is_disputed` says that the day's bid file holds other bids than the plan.

        Bids written in time count as submitted, unless they `must_be_placed` by the daemon.
        """
        clearing = clear(told(day_plan.plan, handover.fate), known)
        stated = (trade for trade in clearing.trades if trade.source != "inferred")
        confirmed = ~np.isnan(net_mw(stated, day_plan.plan.schedule.starts_s))
        astray = _astray(day_plan, market, handover, must_be_placed)
        if is_disputed and not (handover.is_placed or handover.is_void):
            doubt = "its bid file differs from the plan, so give accepted_mw"
        elif astray:
            doubt = f"{astray}, so give accepted_mw, or run `windkeel confirm`"
        else:
            doubt = "the auction's result has not come, so give day_ahead prices or accepted_mw"
            confirmed = clearing.is_known
        position = cls(day_plan, clearing, clearing.plan, confirmed, doubt, bool(astray), handover)
        return position.after(known)

    def after(self, known: Table) -> "Position":
        """What the auction gave, and the intraday trades that a table states."""
        plan, starts_s = self.clearing.plan, self.plan.schedule.starts_s
        if intraday := stated_trades(known, INTRADAY, starts_s):
            position_mw = self.clearing.day_ahead_mw + filled(net_mw(intraday, starts_s))
            plan = replace(plan, schedule=plan.schedule.moved_to(position_mw))
        return replace(self, plan=plan, number=next(_NUMBERS))

    @property
    def mw(self) -> Floats:
        return self.plan.schedule.bands.position_mw

    @cached_property
    def result(self) -> int:
        """Stands for what the auction gave. Bands that were made for another result are void."""
        day_plan, clearing = self.day_plan, self.clearing
        volumes = clearing.day_ahead_mw.tobytes()
        return hash((day_plan.day, day_plan.revision, clearing.block, volumes))

    def unconfirmed_intervals(self, now_s: float) -> int:
        return int(np.count_nonzero(~self.confirmed[self.plan.schedule.index(now_s) or 0 :]))


def _astray(
    day_plan: DayPlan, market: MarketRules, handover: Handover, must_be_placed: bool
) -> str | None:
    """Why the auction may not have had some bids."""
    if handover.user or handover.is_placed:
        return None
    if day_plan.is_late(market):
        return "its bids were made after gate closure"
    if must_be_placed or handover.exchange:
        return "the exchange was not seen to hold its orders"
    if handover.files == UNWRITTEN:
        return "its bids were not in their folder before gate closure"
    return None


def unconfirmed_alarm(
    positions: Sequence[Position], market: MarketRules, now_s: float
) -> str | None:
    """Orders have until delivery to clear. For bids astray, volumes are due with the results."""
    today = market.day_of(now_s)
    messages = [
        f"the position for {day_plan.day} is not confirmed in {open_count} intervals: "
        f"{position.doubt}"
        for position in positions
        if (day_plan := position.day_plan).day == today
        or (position.is_astray and market.day_ahead(day_plan.day).has_results(now_s))
        if (open_count := position.unconfirmed_intervals(now_s))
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
    if plan.orders is None and not isinstance(plan, ToldPlan):
        return intervals
    clearing = clear(plan, table)
    schedule, rebooked = clearing.plan.schedule, []
    for interval in intervals:
        if (row := schedule.index(interval.start_s)) is not None and clearing.is_known[row]:
            volume_mw = float(clearing.day_ahead_mw[row])
            # For time without readings the baseline is booked as the farm is.
            apart_mw = (float(schedule.baseline.position_mw[row]) - volume_mw) * interval.coverage
            interval = interval.against(volume_mw)._replace(baseline_volume_mw=volume_mw + apart_mw)
        rebooked.append(interval)
    return rebooked

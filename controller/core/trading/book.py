"""The position book: what is owed on each day, as far as that is known."""

from dataclasses import replace
from datetime import date
from typing import NamedTuple

from controller.core.alarms import Alarms
from controller.core.messages import Trouble
from controller.core.trading.bidding import Bidding
from controller.core.trading.blotter import Blotter
from controller.core.trading.input_history import InputHistory
from controller.core.trading.jobs import DayPlan
from controller.core.trading.position import Position, rejected_alarm, unconfirmed_alarm
from controller.core.trading.receipts import Receipts
from controller.settings import Settings
from planner.model.auction import DAY_AHEAD
from planner.model.ledger import ClosedInterval
from planner.model.market import ONE_DAY
from planner.model.table import Table
from planner.times import MINUTE_S


class _Kept(NamedTuple):
    basis: object
    known: Table
    fills: int
    position: Position


class PositionBook:
    """A position is kept with all that it follows from, and worked out anew once that differs.

    `disputed_days` are those whose bid file differs from their plan, so that either may be sold.
    A daemon says whether it `hears_exchange`, and whether it `places_orders` there.
    """

    def __init__(
        self, settings: Settings, bidding: Bidding, history: InputHistory, alarms: Alarms
    ) -> None:
        self.blotter = Blotter(settings.plant, settings.market)
        self.receipts = Receipts()
        self.hears_exchange = self.places_orders = False
        self.disputed_days: frozenset[date] = frozenset()
        self._market = settings.market
        self._holds_unconfirmed = settings.planner.hold_unconfirmed
        self._bidding = bidding
        self._history = history
        self._alarms = alarms
        self._kept: dict[date, _Kept] = {}
        self._alarmed_for: object = None

    def positions(self, now_s: float) -> list[Position]:
        """Today's and tomorrow's, as far as they are bid."""
        return [self._position(day_plan, now_s) for day_plan in self._bidding.standing(now_s)]

    def delivering(self, time_s: float, now_s: float) -> tuple[Position, int] | None:
        """The position of the day that holds a moment, as known now, and the moment's row in it."""
        day_plan = self._bidding.plans.get(self._market.day_of(time_s))
        if day_plan is None or (row := day_plan.plan.schedule.index(time_s)) is None:
            return None
        return self._position(day_plan, now_s), row

    def on_day_ahead_volume(self, interval: ClosedInterval, now_s: float) -> ClosedInterval:
        """As the ledger needs it, since settlement adds the intraday trades as they then are."""
        if (found := self.delivering(interval.start_s, now_s)) is None:
            return interval
        position, row = found
        return interval.against(float(position.clearing.day_ahead_mw[row]))

    def hold(self, now_s: float) -> Trouble | None:
        """A reason of trading to keep the battery at zero."""
        if self._holds_unconfirmed and (found := self.delivering(now_s, now_s)):
            position, row = found
            if not position.confirmed[row]:
                day, doubt = position.day_plan.day, position.doubt
                detail = f"the position for {day} is not confirmed: {doubt}"
                return Trouble("position-unconfirmed", detail)
        return None

    def turn_to(self, now_s: float) -> None:
        """Forget days that are over, and keep the alarms about positions true as time passes."""
        market, positions = self._market, self.positions(now_s)
        if (basis := (now_s // MINUTE_S, positions)) == self._alarmed_for:
            return
        self._alarmed_for, yesterday = basis, market.day_of(now_s) - ONE_DAY
        self._kept = {day: kept for day, kept in self._kept.items() if day >= yesterday}
        self.blotter.forget_before(yesterday)
        unconfirmed = unconfirmed_alarm(positions, market, now_s)
        self._alarms.update("position-unconfirmed", unconfirmed, now_s)
        self._alarms.update("group-rejected", rejected_alarm(positions, market), now_s)

    def _position(self, day_plan: DayPlan, now_s: float) -> Position:
        """A fill leaves the clearing as it is, so that the planner can use again what it has."""
        day, schedule, blotter = day_plan.day, day_plan.plan.schedule, self.blotter
        is_disputed = day in self.disputed_days
        basis = (
            day_plan,
            self._history.tables_taken,
            self._market.day_ahead(day).has_results(now_s),
            blotter.count(day, now_s, intraday=False),
            is_disputed,
            self.receipts.changes,
        )
        if (kept := self._kept.get(day)) is None or kept.basis != basis:
            known = self._history.outcomes(schedule.start_s, schedule.end_s, now_s)
            known = replace(known, trades=blotter.known(day, now_s, intraday=False))
            handover = self.receipts.handover(day, DAY_AHEAD, day_plan.revision)
            position = Position.of(
                day_plan, known, self._market, is_disputed, handover, self.places_orders
            )
            kept = self._kept[day] = _Kept(basis, known, 0, position)
        if (fills := blotter.count(day, now_s, intraday=True)) != kept.fills:
            known = replace(kept.known, trades=blotter.known(day, now_s, intraday=True))
            kept = self._kept[day] = kept._replace(fills=fills, position=kept.position.after(known))
        return kept.position

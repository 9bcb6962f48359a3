"""How far each of today's and tomorrow's auctions has come, and who says so."""

from dataclasses import replace
from datetime import date
from typing import Literal, NamedTuple, TypeAlias

import numpy as np

from controller.core.trading.awards import DayAwards
from controller.core.trading.desk import TradingDesk
from controller.core.trading.position import Position
from controller.core.trading.receipts import UNWRITTEN
from controller.settings import Settings
from planner.arrays import Flags
from planner.model.auction import DAY_AHEAD, Auction
from planner.model.market import ONE_DAY
from planner.model.trades import Trade, net_mw
from planner.model.volumes import stated_trades
from planner.times import MINUTE_S
from planner.trading.clearing import SUBMITTED, WITHOUT_GROUP

RESULTS_OVERDUE_S = 45 * MINUTE_S
State: TypeAlias = Literal["none", "planned", "written", "submitted", "inferred", "confirmed"]
BY_YOUR_WORD = "as told with `windkeel confirm`"
IN_SHADOW = "shadow mode hands in nothing"


class AuctionState(NamedTuple):
    """`source` says in words how the state is known.

    `open_mwh` is the most that a rejected group would leave unsold, or None with no group offered.
    `awaits_results` says that something was offered, and what it won is not known.
    """

    name: str
    day: date
    gate_s: int
    results_s: int
    state: State
    source: str
    open_mwh: float | None = None
    awaits_results: bool = False


class AuctionStates:
    """They are kept with all that they follow from. Gates and results come on the minute."""

    def __init__(self, settings: Settings, desk: TradingDesk) -> None:
        self._settings, self._market = settings, settings.market
        self._desk = desk
        self._kept: tuple[object, tuple[AuctionState, ...]] = None, ()

    def at(self, now_s: float) -> tuple[AuctionState, ...]:
        """Today's and then tomorrow's, each in the order of their gates."""
        desk, market = self._desk, self._market
        positions = desk.book.positions(now_s)
        awards = desk.awards.coming(now_s) if market.services else ()
        basis = now_s // MINUTE_S, positions, awards, desk.book.receipts.changes
        if basis != self._kept[0]:
            today = market.day_of(now_s)
            sold = {each.day_plan.day: each for each in positions}
            states = (
                self._of_bids(auction, sold.get(day), now_s)
                if auction.name == DAY_AHEAD
                else self._of_offers(auction, awards[day != today], now_s)
                for day in (today, today + ONE_DAY)
                for auction in market.auctions(day)
            )
            self._kept = basis, tuple(states)
        return self._kept[1]

    def _of_bids(self, auction: Auction, position: Position | None, now_s: float) -> AuctionState:
        if position is None:
            return _state(auction, "none", "there are no bids")
        day_plan, clearing, handover = position.day_plan, position.clearing, position.handover
        schedule, orders = day_plan.plan.schedule, clearing.plan.orders
        coming = slice(schedule.index(now_s), None)
        is_known = position.confirmed[coming].all()
        stated = [trade for trade in clearing.trades if trade.source != "inferred"]
        if _covers(stated, schedule.starts_s)[coming].all():
            state = _confirmed(auction, stated)
        elif is_known and handover.user not in (None, SUBMITTED):
            state = _state(auction, "confirmed", f"{handover.user}, {BY_YOUR_WORD}")
        elif is_known and auction.has_results(now_s):
            how = "from the orders and the prices" if orders else "a flat bid counts as accepted"
            state = _state(auction, "inferred", how)
        elif handover.is_placed:
            less = ", without the group" * (handover.exchange == WITHOUT_GROUP)
            state = _state(auction, "submitted", f"read back from the exchange{less}")
        elif handover.user:
            state = _state(auction, "submitted", BY_YOUR_WORD)
        elif self._settings.controller.shadow:
            state = _state(auction, "planned", IN_SHADOW)
        elif day_plan.is_late(self._market):
            state = _state(auction, "planned", "made after the gate")
        elif handover.files == UNWRITTEN:
            when = "yet" if auction.is_open(now_s) else "before the gate"
            state = _state(auction, "planned", f"not written {when}")
        else:
            state = _state(auction, "written", "in the bids folder")
        is_awaited = not clearing.is_known[coming].all() or self._desk.book.hears_exchange
        open_mwh = orders.open_mwh(self._market.hours) if orders else 0
        is_offered = not (handover.is_void or day_plan.is_late(self._market))
        return state._replace(
            open_mwh=open_mwh if open_mwh and is_offered else None,
            awaits_results=is_awaited and state.state not in ("planned", "confirmed"),
        )

    def _of_offers(self, auction: Auction, awards: DayAwards, now_s: float) -> AuctionState:
        desk, name, day = self._desk, auction.name, auction.day
        offers = desk.offering.offers.get((day, name))
        handover = desk.book.receipts.handover(day, name, offers.revision if offers else 0)
        known = desk.history.outcomes(auction.start_s, auction.end_s, now_s)
        known = replace(known, trades=desk.book.blotter.known(day, now_s, intraday=False))
        stated = stated_trades(known, name, awards.starts_s)
        is_open = bool(awards.awards[name].open_mw[max(awards.row(now_s), 0) :].any())
        if stated and not is_open:
            state = _confirmed(auction, stated)
        elif handover.is_void:
            state = _state(auction, "confirmed", f"{handover.user}, {BY_YOUR_WORD}")
        elif not offers or not offers.ladders:
            state = _state(auction, "none", "nothing is offered")
        elif not is_open:
            state = _state(auction, "inferred", "from the offers and the prices")
        elif handover.user:
            state = _state(auction, "submitted", BY_YOUR_WORD)
        elif self._settings.controller.shadow:
            state = _state(auction, "planned", IN_SHADOW)
        else:
            state = _state(auction, "written", "in the bids folder")
        return state._replace(awaits_results=is_open and state.state != "planned")


def missing_alarm(states: tuple[AuctionState, ...], now_s: float) -> str | None:
    overdue = " and ".join(
        f"{each.name} for {each.day}"
        for each in states
        if each.awaits_results and now_s >= each.results_s + RESULTS_OVERDUE_S
    )
    return f"the results of {overdue} have not come" if overdue else None


def _state(auction: Auction, state: State, source: str) -> AuctionState:
    return AuctionState(auction.name, auction.day, auction.gate_s, auction.results_s, state, source)


def _confirmed(auction: Auction, stated: list[Trade]) -> AuctionState:
    is_given = any(trade.source == "user" for trade in stated)
    source = "given in the inputs folder" if is_given else "reported by the exchange"
    return _state(auction, "confirmed", source)


def _covers(trades: list[Trade], starts_s: range) -> Flags:
    return ~np.isnan(net_mw(trades, starts_s))

"""Visiting the exchange, beside control: to place the orders, read them back and take results."""

import math
import time
from dataclasses import dataclass
from datetime import date
from functools import partial

import numpy as np

from controller.core.site import SiteController
from controller.core.trading.jobs import DayPlan
from controller.core.trading.position import Position
from controller.core.trading.receipts import DISPLACED
from controller.daemon.aside import Aside
from controller.daemon.clock import Clock
from controller.daemon.job_runner import JobRunner
from controller.logs import log
from controller.settings import Settings
from planner.errors import InputError
from planner.io.exchange.auction import OpenedAuction, open_auction
from planner.io.exchange.client import ExchangeClient, LoginError
from planner.io.exchange.placing import LAST_CHANCE_S, Placing
from planner.io.exchange.results import Results, read_results
from planner.io.services.client import ServiceError
from planner.model.auction import DAY_AHEAD
from planner.model.table import Table
from planner.model.trades import by_interval, counted
from planner.times import MINUTE_S
from planner.trading.clearing import (
    GROUP_REJECTED,
    NOT_SUBMITTED,
    WITHOUT_GROUP,
    clear,
    reported_fate,
    told,
)

RETRY_S, LOOK_EVERY_S, AFTER_REFUSAL_S = 15, MINUTE_S, 2 * MINUTE_S
AFTER_BAD_LOGIN_S, ONCE_FINAL_S = 5 * MINUTE_S, 30 * MINUTE_S
PATIENCE_S = 5 * MINUTE_S
"""An exchange that gives no answer is no alarm for this long, unless the gate is near."""
LAST_CHANGE_S = 30
"""Before the gate: from here on, placing could no longer be finished."""
LONGEST_VISIT_S = 10 * MINUTE_S


@dataclass
class _Errand:
    """What is remembered of one revision. The next visit is due by either clock.

    `fault` is why the last visit that was answered failed, and `silence` why the last was not.
    """

    revision: int
    placing: Placing
    auction_id: str | None = None
    has_curves: bool = False
    fault: str | None = None
    silence: str | None = None
    silent_since_s: float = math.inf
    visited_s: tuple[float, float] = (-math.inf, -math.inf)
    pause_s: float = 0

    def is_due(self, now_s: float) -> bool:
        passed_s = abs(now_s - self.visited_s[0]), time.monotonic() - self.visited_s[1]
        return max(passed_s) >= self.pause_s

    def trouble(self, now_s: float, left_s: float) -> str | None:
        """`left_s` is the time until the gate. Before that, a fault is the orders' alarm."""
        is_pressing = 0 < left_s <= LAST_CHANCE_S or now_s >= self.silent_since_s + PATIENCE_S
        return (self.silence if is_pressing else None) or (self.fault if left_s <= 0 else None)


class ExchangeDesk:
    """Its calls are made in a thread. What they find is taken in at once, on either clock."""

    def __init__(
        self, settings: Settings, site: SiteController, jobs: JobRunner, clock: Clock
    ) -> None:
        assert settings.exchange, "only a config that names an exchange has one"
        self.client = ExchangeClient(settings.exchange)
        self._settings, self._market = settings, settings.market
        self._book, self._jobs, self._clock = site.desk.book, jobs, clock
        self._book.hears_exchange = True
        self._book.places_orders = settings.exchange.submit and not settings.controller.shadow
        self._aside = Aside("the exchange", LONGEST_VISIT_S)
        self._errands: dict[date, _Errand] = {}

    async def catch_up(self) -> None:
        """Make the visits that are due, tomorrow's first."""
        plans = [each.day_plan for each in self._book.positions(self._clock.now_s())]
        self._errands = {each.day: self._errand(each) for each in plans}
        for day_plan in reversed(plans):
            errand = self._errands[day_plan.day]
            if errand.is_due(self._clock.now_s()):
                errand.pause_s = await self._try(day_plan, errand)
                errand.visited_s = self._clock.now_s(), time.monotonic()

    def troubles(self, now_s: float) -> dict[str, str | None]:
        """The messages of its alarms."""
        silence = orders = group = None
        for position in self._book.positions(now_s):
            day, handover = position.day_plan.day, position.handover
            if (errand := self._errands.get(day)) is None:
                continue
            left_s = self._market.day_ahead(day).gate_s - now_s
            if left_s > 0 or all(trade.source == "inferred" for trade in position.clearing.trades):
                silence = errand.trouble(now_s, left_s) or silence
            if day > self._market.day_of(now_s):
                orders = self._order_trouble(position, errand, left_s)
            if left_s > 0 and handover.exchange == WITHOUT_GROUP and self._book.places_orders:
                cause = errand.placing.refusal or "the exchange did not take them"
                group = f"curves stand in for the blocks of {day}: {cause}"
        return {"exchange": silence, "exchange-orders": orders, "exchange-group": group}

    def _order_trouble(self, position: Position, errand: _Errand, left_s: float) -> str | None:
        """Orders that a person submits may differ from the plan's, as long as there are some."""
        day_plan, handover = position.day_plan, position.handover
        if self._settings.controller.shadow or handover.user == NOT_SUBMITTED:
            return None
        if handover.results == NOT_SUBMITTED:
            return f"the auction sold nothing for {day_plan.day}"
        if handover.results or handover.user:
            return None
        if handover.exchange == DISPLACED:
            return f"the orders for {day_plan.day} were changed at the exchange, and are left so"
        if day_plan.is_late(self._market):
            return None
        if handover.is_placed or (errand.has_curves and not self._book.places_orders):
            return None
        if errand.fault or (left_s <= LAST_CHANCE_S and errand.pause_s):
            cause = errand.fault or errand.silence or "it has none"
            return f"the exchange does not hold the orders for {day_plan.day}: {cause}"
        return None

    def _errand(self, day_plan: DayPlan) -> _Errand:
        day, revision, settings = day_plan.day, day_plan.revision, self._settings
        if (errand := self._errands.get(day)) and errand.revision == revision:
            return errand
        terms = day, self._market, settings.grid, settings.site.name
        placing = errand.placing if errand else Placing(*terms)
        placing.aim_at(day_plan.plan)
        return _Errand(revision, placing)

    async def _try(self, day_plan: DayPlan, errand: _Errand) -> float:
        """Make a visit, and return the pause until the next."""
        try:
            pause_s = await self._visit(day_plan, errand)
        except InputError as error:
            errand.fault, errand.auction_id, pause_s = str(error), None, AFTER_REFUSAL_S
        except Exception as error:  # whatever the exchange does, control must go on
            is_known = isinstance(error, ServiceError | TimeoutError)
            cause = str(error) if is_known else f"the visit failed with {type(error).__name__}"
            if cause != errand.silence:
                log.warning("exchange not heard", day=str(day_plan.day), detail=cause)
            errand.silence = cause
            errand.silent_since_s = min(errand.silent_since_s, self._clock.now_s())
            if isinstance(error, LoginError):
                errand.silent_since_s = -math.inf
                return AFTER_BAD_LOGIN_S
            return max(getattr(error, "retry_after_s", None) or 0, RETRY_S)
        else:
            errand.fault = None
        errand.silence, errand.silent_since_s = None, math.inf
        return pause_s

    async def _visit(self, day_plan: DayPlan, errand: _Errand) -> float:
        day, market = day_plan.day, self._market
        find = partial(open_auction, self.client, day, market, self._settings.bids)
        auction = await self._aside.call(partial(find, errand.auction_id))
        errand.auction_id = auction.id
        if auction.state == "cancelled":
            raise InputError(f"the auction for {day} is cancelled")
        await self._tend_orders(day_plan, errand, auction)
        if auction.state != "resultspublished":
            return LOOK_EVERY_S
        results = await self._aside.call(partial(read_results, auction, day, market))
        self._take(day_plan, results)
        return ONCE_FINAL_S if results.is_final else LOOK_EVERY_S

    async def _tend_orders(
        self, day_plan: DayPlan, errand: _Errand, auction: OpenedAuction
    ) -> None:
        """Orders that once stood are not placed again: somebody has meant to change them."""
        day, placing = day_plan.day, errand.placing
        before = self._book.receipts.handover(day, DAY_AHEAD, day_plan.revision).exchange
        left_s = self._market.day_ahead(day).gate_s - self._clock.now_s()
        if self._settings.controller.shadow or (before and auction.state == "resultspublished"):
            return
        is_open = auction.state in ("open", None)
        if not self._book.places_orders or left_s <= 0 or (before and not is_open):
            act = placing.look
        elif not is_open:
            raise InputError("its auction is closed: check `gate_closure` under [market]")
        elif before or left_s <= LAST_CHANGE_S:
            act = placing.tidy
        else:
            act = partial(placing.place, left_s=left_s)
        held = await self._aside.call(partial(act, auction))
        fate = await self._aside.call(partial(placing.fate, auction, held))
        errand.has_curves = bool(held.curves)
        if (fact := fate or (before and DISPLACED)) and fact != before:
            log.info("orders read back", day=str(day), revision=day_plan.revision, state=fact)
            self._jobs.receipts.note(day_plan, "exchange", fact)

    def _take(self, day_plan: DayPlan, results: Results) -> None:
        """Each interval gets one trade, so that a later report corrects an earlier one."""
        starts_s, prices, sold_mw, block_mw, lacks_curves, _ = results
        now_s, blotter, grid = self._clock.now_s(), self._book.blotter, self._settings.grid
        table = Table(starts_s.start, starts_s.step, {"day_ahead": prices})
        self._jobs.inputs.take_fetched(table, now_s)
        handover = self._book.receipts.handover(day_plan.day, DAY_AHEAD, day_plan.revision)
        placed = handover.exchange if handover.is_placed else None
        curves = told(day_plan.plan, WITHOUT_GROUP if placed == WITHOUT_GROUP else GROUP_REJECTED)
        if lacks_curves and clear(curves, table).day_ahead_mw.any():
            return  # at these prices they must have traded, so that is still to be reported
        if (most_mw := np.abs(sold_mw).max()) > 2 * max(grid.export_mw, grid.import_mw):
            raise InputError(
                f"the portfolio traded {most_mw:g} MW for {day_plan.day}, which cannot be this "
                "plant's alone"
            )
        fate = reported_fate(day_plan.plan, sold_mw, block_mw, placed)
        self._jobs.receipts.note(day_plan, "results", fate)
        known = counted(blotter.known(day_plan.day, math.inf, intraday=False), DAY_AHEAD)
        last = {trade.key: trade for trade in known}
        trades = by_interval(DAY_AHEAD, "exchange", now_s, starts_s, sold_mw, prices)
        blotter.record(t for t in trades if t.key not in last or not t.repeats(last[t.key]))

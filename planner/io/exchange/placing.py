"""Bringing the exchange to hold one revision's orders, exactly once.

Each step follows from a fresh look at the orders, and from no memory of what was sent. So a lost
reply, a restart or a lost store doubles nothing. An order's comment says whether it is Windkeel's.
"""

from collections.abc import Mapping
from contextlib import suppress
from datetime import date
from typing import Any
from urllib.parse import quote

from pydantic import ValidationError

from planner.errors import InputError
from planner.io.exchange.auction import OpenedAuction, Owned
from planner.io.exchange.client import DeclinedError
from planner.io.exchange.standing import ROUTES, Kind, Order, Standing, listed_orders, standing
from planner.io.orders.nordpool import BLOCKS_ENDING, CURVES_ENDING, group_name, nordpool_orders
from planner.io.services.client import ServiceError
from planner.model.market import MarketRules
from planner.model.plant import Grid
from planner.trading.clearing import SUBMITTED, WITHOUT_GROUP, without_group
from planner.trading.plan import BidPlan

Bodies = Mapping[Kind, Mapping[str, Any]]
MOST_STEPS = 12


class _BlocksError(Exception):
    """The curves stand, and their blocks were not taken."""


class Placing:
    """One revision of a day's orders. `refusal` says why its group was given up, if it was."""

    def __init__(
        self, plan: BidPlan, day: date, market: MarketRules, grid: Grid, site_name: str
    ) -> None:
        self.refusal: str | None = None
        self._plan, self._day, self._market, self._grid = plan, day, market, grid
        self._comment = f"Placed by Windkeel for {site_name}"
        self._acknowledged: dict[str, Kind] = {}

    def look(self, auction: OpenedAuction) -> Standing:
        """An order that was acknowledged counts, also while the exchange's list lags behind."""
        orders = listed_orders(auction)
        for order_id in self._acknowledged.keys() - {order.order_id for order in orders}:
            with suppress(DeclinedError):
                path = _path(self._acknowledged[order_id], order_id)
                orders.append(auction.client.get(path, Order))
        return standing(orders, group_name(self._day))

    def fate(self, auction: OpenedAuction, held: Standing) -> str | None:
        """Which form of the orders the exchange holds, if either."""
        for fate in (SUBMITTED, WITHOUT_GROUP):
            with suppress(InputError):  # orders that cannot be made are not there
                if held.offers(_as_held(self._bodies(auction, fate))):
                    return fate
        return None

    def place(self, auction: OpenedAuction, *, is_last_chance: bool) -> Standing:
        """Place or amend the orders, and return them as they were read back.

        At the last chance, blocks that get no answer are given up like those that are refused.
        """
        if not self.refusal:
            try:
                return self._bring_about(auction, SUBMITTED)
            except _BlocksError as error:
                if isinstance(error.__cause__, ServiceError) and not is_last_chance:
                    raise error.__cause__ from None
                self.refusal = str(error)
        return self._bring_about(auction, WITHOUT_GROUP)

    def tidy(self, auction: OpenedAuction) -> Standing:
        """Look, and cancel what must never stand: a second copy, and blocks with no curves."""
        held = self.look(auction)
        spare = [
            order
            for orders in held
            for number, order in enumerate(orders)
            if any(order.content == other.content for other in orders[:number])
        ]
        if not any(map(self._is_own, held.curves)):
            spare += held.blocks if held.blocks and not self.fate(auction, held) else []
        elif self.refusal and self.fate(auction, held._replace(blocks=[])) == WITHOUT_GROUP:
            spare += held.blocks  # they were thought lost, and have landed late
        own = {order.order_id: order for order in spare if self._is_own(order)}
        for order in own.values():
            self._patch(auction, order, [])
        return self.look(auction) if own else held

    def _bring_about(self, auction: OpenedAuction, fate: str) -> Standing:
        bodies = self._bodies(auction, fate)
        wanted, posted, was_patched = _as_held(bodies), set[Kind](), False
        for _ in range(MOST_STEPS):
            held = self.tidy(auction)
            if held.offers(wanted) or (self.refusal and self.fate(auction, held) == SUBMITTED):
                return held
            if foreign := [each for each in (*held.curves, *held.blocks) if not self._is_own(each)]:
                raise InputError(
                    f"the portfolio has order {foreign[0].order_id!r:.60}, which Windkeel did not "
                    "place: cancel it, or submit by hand"
                )
            kind, order, is_cancel = _next_step(held, wanted, was_patched)
            if kind in posted:
                break
            if order:
                self._patch(auction, order, [] if is_cancel else bodies[kind][kind])
                was_patched |= not is_cancel
            else:
                posted.add(kind)
                self._post(auction, kind, bodies[kind])
        fault = _BlocksError if "blocks" in posted else InputError
        raise fault("what the exchange reads back is not what was sent")

    def _bodies(self, auction: OpenedAuction, fate: str) -> Bodies:
        plan = without_group(self._plan) if fate == WITHOUT_GROUP else self._plan
        orders = nordpool_orders(
            plan,
            self._day,
            self._market,
            auction.bids,
            self._comment,
            self._grid,
            auction.contracts,
        )
        endings: dict[Kind, str] = {"curves": CURVES_ENDING, "blocks": BLOCKS_ENDING}
        return {kind: orders[ending] for kind, ending in endings.items() if ending in orders}

    def _is_own(self, order: Order) -> bool:
        return order.comment == self._comment or order.order_id in self._acknowledged

    def _post(self, auction: OpenedAuction, kind: Kind, body: Mapping[str, Any]) -> None:
        try:
            reply = auction.client.send("POST", ROUTES[kind], body)
        except (DeclinedError, ServiceError) as error:
            if kind == "blocks":
                raise _BlocksError(str(error)) from error
            raise
        with suppress(ValidationError):
            if order_id := Owned.model_validate_json(reply).order_id:
                self._acknowledged[order_id] = kind

    def _patch(self, auction: OpenedAuction, order: Order, offers: object) -> None:
        """An empty list cancels the order."""
        body = {order.kind: offers, "comment": self._comment}
        auction.client.send("PATCH", _path(order.kind, str(order.order_id)), body)


def _next_step(
    held: Standing, wanted: Standing, was_patched: bool
) -> tuple[Kind, Order | None, bool]:
    """The kind of order to act on, the order unless it is to be posted, and whether to cancel it.

    Curves go first, so that a refusal leaves the old orders whole. A PATCH adds to what is there,
    so blocks are cancelled and posted anew, and so are curves that a PATCH did not put right.
    """
    if not held.curves:
        return "curves", None, False
    has_curves = held._replace(blocks=wanted.blocks).offers(wanted)
    if held.blocks and (has_curves or was_patched or not wanted.blocks):
        return "blocks", held.blocks[0], True
    return ("blocks", None, False) if has_curves else ("curves", held.curves[-1], was_patched)


def _as_held(bodies: Bodies) -> Standing:
    return Standing(*([Order.model_validate(bodies[k])] if k in bodies else [] for k in ROUTES))


def _path(kind: Kind, order_id: str) -> str:
    return f"{ROUTES[kind]}/{quote(order_id, safe='')}"

"""Bringing the exchange to hold a day's orders, exactly once.

Each step follows from a fresh look at the orders, so a lost reply, a restart or a lost store
doubles nothing. An order's comment says whether it is Windkeel's. A PATCH may add to what stands,
so it is only used to cancel.
"""

import math
from collections.abc import Iterable
from contextlib import suppress
from datetime import date
from urllib.parse import quote

from pydantic import ValidationError

from planner.errors import InputError
from planner.io.exchange.auction import OpenedAuction, Owned
from planner.io.exchange.client import DeclinedError
from planner.io.exchange.standing import Content, Order, Standing, listed_orders, standing
from planner.io.orders.nordpool import group_name, nordpool_orders
from planner.io.services.client import ServiceError
from planner.model.market import MarketRules
from planner.model.plant import Grid
from planner.times import MINUTE_S
from planner.trading.clearing import SUBMITTED, WITHOUT_GROUP, without_group
from planner.trading.plan import BidPlan

ROUTES = {"curves": "/curveorders", "blocks": "/blockorders"}
ON_ITS_WAY_S = 4 * MINUTE_S
"""How long blocks may take to show. A second curve order is refused, but a second group is not."""
LAST_CHANCE_S, LAST_AMENDMENT_S = 15 * MINUTE_S, 2 * MINUTE_S
"""Before the gate: when unanswered blocks are given up, and when orders that stand are left."""
MOST_STEPS = 8
MISREAD = "what the exchange reads back is not what was sent"


class Placing:
    """A day's orders. Times count down to the gate, as `left_s` does."""

    def __init__(self, day: date, market: MarketRules, grid: Grid, site_name: str) -> None:
        self._day, self._market, self._grid = day, market, grid
        self._comment = f"Placed by Windkeel for {site_name.strip()}"
        self._own_ids: set[str] = set()
        self._waits_until_s = math.inf

    def aim_at(self, plan: BidPlan) -> None:
        """Take a revision. `refusal` will say why its group was given up, if it is.

        What the exchange has `_taken` is never sent again, however it reads back. `_earlier` is
        what stood before, `_declined` why that is to stand again, and `_silence` why blocks that
        were sent got no answer.
        """
        self.refusal: str | None = None
        self._plans = {SUBMITTED: plan, WITHOUT_GROUP: without_group(plan)}
        self._made: dict[object, Standing] = {}
        self._taken: list[Content] = []
        self._earlier: Standing | None = None
        self._declined: DeclinedError | None = None
        self._silence: ServiceError | None = None

    def look(self, auction: OpenedAuction) -> Standing:
        held = standing(listed_orders(auction), group_name(self._day))
        if held.blocks:
            self._waits_until_s, self._silence = math.inf, None
        return held

    def fate(self, auction: OpenedAuction, held: Standing) -> str | None:
        """Which form of the orders the exchange holds, if either."""
        return next((fate for fate, form in self._forms(auction) if held.offers(form)), None)

    def tidy(self, auction: OpenedAuction) -> Standing:
        """Look, and cancel what must never stand: blocks with no curves, and what landed late."""
        held = self.look(auction)
        spare = [] if any(map(self._is_own, held.curves)) else held.blocks
        for _, form in self._forms(auction):
            orders = sorted(held.orders, key=self._is_own, reverse=True)
            by_content = {order.content: order for order in orders}
            if all(order.content in by_content for order in form.orders):
                kept = [by_content[order.content].order_id for order in form.orders]
                spare = [order for order in orders if order.order_id not in kept]
                break
        own = list(filter(self._is_own, spare))
        self._cancel(auction, own)
        return self.look(auction) if own else held

    def place(self, auction: OpenedAuction, left_s: float) -> Standing:
        """Replace any earlier orders with these, and return them as they were read back."""
        for _ in range(MOST_STEPS):
            if self.fate(auction, held := self.tidy(auction)):
                return held
            if foreign := [order for order in held.orders if not self._is_own(order)]:
                raise InputError(
                    f"the portfolio has order {foreign[0].order_id!r:.60}, which Windkeel did not "
                    "place: cancel it, or submit by hand"
                )
            self._step(auction, held, left_s)
        raise ServiceError(MISREAD)

    def _step(self, auction: OpenedAuction, held: Standing, left_s: float) -> None:
        """Curves go first. If a revision's are declined, the earlier orders are put back."""
        wanted = self._form(auction, WITHOUT_GROUP if self.refusal else SUBMITTED)
        lacks_only_blocks = held.has_curves_of(wanted) and not held.blocks
        if self._earlier is None:
            self._earlier = held
            if lacks_only_blocks:  # an earlier run may have sent them
                self._wait(left_s)
        if self._declined and not held.has_curves_of(wanted):
            wanted = self._earlier
        if self._declined and held.offers(wanted):
            raise self._declined
        is_untouched = held.curves and held.offers(self._earlier) and not self.refusal
        if is_untouched and left_s <= LAST_AMENDMENT_S and not lacks_only_blocks:
            raise InputError("the gate is too near to replace the earlier ones")
        if held.has_curves_of(wanted):
            self._cancel(auction, held.blocks)
            for blocks in wanted.blocks:
                self._post_blocks(auction, blocks, left_s)
        else:
            self._replace(auction, held, wanted.curves[0])

    def _replace(self, auction: OpenedAuction, held: Standing, curves: Order) -> None:
        if curves.content in self._taken:
            raise ServiceError(MISREAD)
        try:
            self._cancel(auction, held.orders)
            self._post(auction, curves)
        except DeclinedError as error:
            can_go_back = self._earlier and self._earlier.curves and not self._declined
            self._declined = error if can_go_back else None
            if not can_go_back:
                raise
            self._silence = None

    def _post_blocks(self, auction: OpenedAuction, blocks: Order, left_s: float) -> None:
        if left_s > self._waits_until_s:
            raise self._silence or ServiceError("the exchange does not show the blocks yet")
        if blocks.content in self._taken or (self._silence and left_s <= LAST_CHANCE_S):
            self.refusal = str(self._silence or MISREAD)
            return
        self._wait(left_s)
        try:
            self._post(auction, blocks)
        except DeclinedError as error:
            self.refusal = str(error)
        except ServiceError as error:
            self._silence = error
            raise

    def _wait(self, left_s: float) -> None:
        self._waits_until_s = max(left_s - ON_ITS_WAY_S, LAST_AMENDMENT_S)

    def _forms(self, auction: OpenedAuction) -> Iterable[tuple[str, Standing]]:
        for fate in self._plans:
            with suppress(InputError):  # orders that cannot be made are not there
                yield fate, self._form(auction, fate)

    def _form(self, auction: OpenedAuction, fate: str) -> Standing:
        if (key := (fate, *auction.contracts)) not in self._made:
            terms = self._day, self._market, auction.bids, self._comment, self._grid
            bodies = nordpool_orders(self._plans[fate], *terms, auction.contracts).values()
            self._made[key] = standing(map(Order.model_validate, bodies), group_name(self._day))
        return self._made[key]

    def _is_own(self, order: Order) -> bool:
        return order.comment == self._comment or order.order_id in self._own_ids

    def _post(self, auction: OpenedAuction, order: Order) -> None:
        body = order.model_dump(by_alias=True, exclude_none=True)
        body |= {"auctionId": auction.id, "comment": self._comment}
        reply = auction.client.send("POST", ROUTES[order.kind], body)
        self._taken.append(order.content)
        with suppress(ValidationError):
            self._own_ids.add(str(Owned.model_validate_json(reply).order_id))

    def _cancel(self, auction: OpenedAuction, orders: list[Order]) -> None:
        """Blocks go first, since they must never stand alone."""
        for order in sorted(orders, key=lambda order: order.kind == "curves"):
            path = f"{ROUTES[order.kind]}/{quote(str(order.order_id), safe='')}"
            auction.client.send("PATCH", path, {order.kind: [], "comment": self._comment})

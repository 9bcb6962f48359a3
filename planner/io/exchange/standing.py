"""The orders that the exchange holds, in a form that can be compared."""

from collections.abc import Iterable
from functools import cached_property
from typing import NamedTuple, TypeAlias

from pydantic import Field

from planner.io.exchange.auction import OpenedAuction, Owned
from planner.io.orders.auction_record import Part, named

STATES = ("new", "accepted", "cancelled", "useraccepted", "resultspublished", "none")
Content: TypeAlias = tuple[tuple[object, ...], ...]


class _Cancellable(Part):
    state: str | int | None = Field(default=None, exclude=True)

    @property
    def is_cancelled(self) -> bool:
        return named(self.state, STATES) == "cancelled"


class _Point(Part):
    price: float
    volume: float


class _Curve(Part):
    contract_id: str
    curve_points: list[_Point]


class _Period(Part):
    contract_id: str
    volume: float


class _Block(_Cancellable):
    name: str | None = None
    price: float
    minimum_acceptance_ratio: float = 1
    exclusive_group: str | None = None
    periods: list[_Period]


class Order(Owned, _Cancellable):
    """A curve order or a list of blocks, as it is sent or as it is read back."""

    comment: str | None = None
    curves: list[_Curve] | None = None
    blocks: list[_Block] | None = None

    @property
    def kind(self) -> str:
        return "curves" if self.curves else "blocks"

    @cached_property
    def content(self) -> Content:
        """What it offers, however that is arranged. It is empty once cancelled."""
        offers: list[tuple[object, ...]] = []
        for curve in self.curves or ():
            points = ((round(p.price, 2), round(p.volume, 3)) for p in curve.curve_points)
            offers.append((curve.contract_id, *sorted(points)))
        for block in self.blocks or ():
            if not block.is_cancelled:
                sales = ((p.contract_id, round(p.volume, 3)) for p in block.periods if p.volume)
                offers.append((block.exclusive_group or "", round(block.price, 2), *sorted(sales)))
        return () if self.is_cancelled else tuple(sorted(offers))


class _Orders(Part):
    curve_orders: list[Order] | None
    block_lists: list[Order] | None = None


class Standing(NamedTuple):
    """The live curve orders of the portfolio's area, and the lists of blocks that go with them."""

    curves: list[Order]
    blocks: list[Order]

    @property
    def orders(self) -> list[Order]:
        return self.curves + self.blocks

    def offers(self, wanted: "Standing") -> bool:
        return [each.content for each in self.orders] == [each.content for each in wanted.orders]

    def has_curves_of(self, wanted: "Standing") -> bool:
        return self.offers(wanted._replace(blocks=self.blocks))


def listed_orders(auction: OpenedAuction) -> list[Order]:
    """All of the portfolio's orders in the area, cancelled ones too."""
    listed = auction.get("orders", _Orders)
    orders = (*(listed.curve_orders or ()), *(listed.block_lists or ()))
    return [order for order in orders if auction.is_portfolios(order)]


def standing(orders: Iterable[Order], group: str) -> Standing:
    """Blocks outside the day's exclusive group are somebody else's business."""
    live = [order for order in orders if order.content]
    return Standing(
        [order for order in live if order.curves],
        [order for order in live if any(b.exclusive_group == group for b in order.blocks or ())],
    )

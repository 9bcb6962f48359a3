"""The orders that the exchange holds, in a form that can be compared."""

from typing import Literal, NamedTuple, TypeAlias

from planner.io.exchange.auction import OpenedAuction, Owned
from planner.io.orders.auction_record import Part, named

Kind: TypeAlias = Literal["curves", "blocks"]
ROUTES: dict[Kind, str] = {"curves": "/curveorders", "blocks": "/blockorders"}
STATES = ("new", "accepted", "cancelled", "useraccepted", "resultspublished", "none")
Content: TypeAlias = list[tuple[object, ...]]


class _Cancellable(Part):
    state: str | int | None = None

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
    price: float
    exclusive_group: str | None = None
    periods: list[_Period]


class Order(Owned, _Cancellable):
    """A curve order or a list of blocks, as it is sent or as it is read back."""

    comment: str | None = None
    curves: list[_Curve] | None = None
    blocks: list[_Block] | None = None

    @property
    def kind(self) -> Kind:
        return "curves" if self.curves else "blocks"

    @property
    def content(self) -> Content:
        """What it offers, however that is arranged. It is empty once cancelled."""
        offers: Content = [
            (c.contract_id, sorted((round(p.price, 2), round(p.volume, 3)) for p in c.curve_points))
            for c in self.curves or ()
        ]
        for block in self.blocks or ():
            if not block.is_cancelled:
                sales = [(p.contract_id, round(p.volume, 3)) for p in block.periods if p.volume]
                offers.append((block.exclusive_group or "", round(block.price, 2), sorted(sales)))
        return [] if self.is_cancelled else sorted(offers)


class _Orders(Part):
    curve_orders: list[Order] | None
    block_lists: list[Order] | None = None


class Standing(NamedTuple):
    """The live curve orders of the portfolio's area, and the lists of blocks that go with them."""

    curves: list[Order]
    blocks: list[Order]

    def offers(self, wanted: "Standing") -> bool:
        return all(
            [order.content for order in held] == [order.content for order in asked]
            for held, asked in zip(self, wanted, strict=True)
        )


def listed_orders(auction: OpenedAuction) -> list[Order]:
    """All of the portfolio's orders in the area, cancelled ones too."""
    listed = auction.get("orders", _Orders)
    orders = (*(listed.curve_orders or ()), *(listed.block_lists or ()))
    return [order for order in orders if auction.is_portfolios(order)]


def standing(orders: list[Order], group: str) -> Standing:
    """Blocks outside the day's exclusive group are somebody else's business."""
    live = [order for order in orders if order.content]
    return Standing(
        [order for order in live if order.curves],
        [order for order in live if any(b.exclusive_group == group for b in order.blocks or ())],
    )

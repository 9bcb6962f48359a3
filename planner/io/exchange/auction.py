"""Finding a day's auction at the exchange."""

from datetime import date
from typing import NamedTuple, TypeVar
from urllib.parse import quote

from pydantic import Field

from planner.errors import InputError
from planner.io.exchange.client import ExchangeClient
from planner.io.orders.auction_record import AuctionRecord, Moment, Part, named
from planner.io.orders.contracts import Contract, record_contracts
from planner.io.orders.settings import BidSettings
from planner.io.tables.areas import area_name
from planner.model.market import MarketRules
from planner.times import HOUR_S, iso

STATES = ("open", "closed", "resultspublished", "cancelled")
EARLIEST_GATE_S = 4 * HOUR_S
"""How long before the configured gate an auction may close, and still be looked at."""
Shape = TypeVar("Shape")


class _Listed(Part):
    id: str
    close_for_bidding: Moment | None = None


class Owned(Part):
    """An order or a result. The exchange may list those of other portfolios and areas too."""

    order_id: str | None = Field(default=None, exclude=True)
    portfolio: str | None = None
    area_code: str | None = None


class OpenedAuction(NamedTuple):
    """An auction's record as of now, and the way to the portfolio's part in it."""

    client: ExchangeClient
    bids: BidSettings
    id: str
    state: str | None
    contracts: list[Contract]

    def get(self, part: str, shape: type[Shape], *, filtered: bool = True) -> Shape:
        portfolio, area = str(self.bids.portfolio), str(self.bids.area_code)
        query = {"portfolios": portfolio, "areas": area} if filtered else {}
        return self.client.get(f"{_path(self.id)}/{part}", shape, **query)

    def is_area(self, code: str | None) -> bool:
        return not code or area_name(code) == area_name(str(self.bids.area_code))

    def is_portfolios(self, owned: Owned) -> bool:
        is_named = (owned.portfolio or "").casefold() in ("", str(self.bids.portfolio).casefold())
        return is_named and self.is_area(owned.area_code)


def open_auction(
    client: ExchangeClient,
    day: date,
    market: MarketRules,
    bids: BidSettings,
    known_id: str | None = None,
) -> OpenedAuction:
    """The auction that sells a day in the area. Of several, the one nearest the gate is taken."""
    auction, faults = market.day_ahead(day), []
    ids = [known_id] if known_id else _listed_ids(client, auction.gate_s, auction.results_s)
    for each in ids:
        record = client.get(_path(each), AuctionRecord)
        try:
            contracts = record_contracts(record, bids.area_code)
        except InputError as error:
            faults.append(f": auction {each!r:.60} {error}")
            continue
        if any(contract.start_s == auction.start_s for contract in contracts):
            return OpenedAuction(client, bids, each, named(record.state, STATES), contracts)
    raise InputError(f"the exchange lists no auction for {day}{faults[0] if faults else ''}")


def _listed_ids(client: ExchangeClient, gate_s: int, results_s: int) -> list[str]:
    span = {"closeBiddingFrom": iso(gate_s - EARLIEST_GATE_S), "closeBiddingTo": iso(results_s)}
    closing_s = {
        each.id: each.close_for_bidding or gate_s
        for each in client.get("/auctions", list[_Listed], **span)
    }
    near = (
        each for each, at_s in closing_s.items() if gate_s - EARLIEST_GATE_S <= at_s <= results_s
    )
    return sorted(near, key=lambda each: abs(closing_s[each] - gate_s))


def _path(auction_id: str) -> str:
    return f"/auctions/{quote(auction_id, safe='')}"

"""Bids as a curve order for Nord Pool's day-ahead auction."""

import math
from collections.abc import Mapping, Sequence

from planner.errors import InputError
from planner.io.orders.contracts import Contract
from planner.io.orders.settings import BidSettings
from planner.io.tables.series import listed
from planner.model.market import MarketRules
from planner.times import iso
from planner.trading.bids import Bid, in_lots

AUCTION_LOT_MW = 0.1


def curve_order(
    bids: Sequence[Bid],
    contracts: Mapping[int, Contract],
    market: MarketRules,
    settings: BidSettings,
    comment: str,
) -> dict[str, object]:
    """An order to trade each bid at any price: flat curves from the lowest price to the highest.

    A bid covers every contract that starts within it, so hourly bids suit a 15-minute auction.
    """
    if market.currency != "EUR" and not {"min_price", "max_price"} <= settings.model_fields_set:
        raise InputError(f"give min_price and max_price under [bids], in {market.currency}")
    first_s, end_s = bids[0].start_s, bids[-1].end_s
    starts_s = sorted(start_s for start_s in contracts if first_s <= start_s < end_s)
    step_s = math.gcd(market.step_s, *(start_s - first_s for start_s in starts_s))
    if missing := [s for s in range(first_s, end_s, step_s) if s not in contracts]:
        raise InputError(
            f"{settings.contracts_file} has no contract for {len(missing)} intervals, "
            f"first {iso(missing[0])}: add them"
        )
    auctions = sorted({contracts[start_s].auction_id for start_s in starts_s})
    if len(auctions) > 1:
        raise InputError(f"{settings.contracts_file} puts the day in auctions {listed(auctions)}")
    if len({contracts[start_s] for start_s in starts_s}) < len(starts_s):
        raise InputError(f"{settings.contracts_file} gives two intervals the same contract id")

    curves = []
    for start_s in starts_s:
        volume = in_lots(-bids[(start_s - first_s) // market.step_s].mw, AUCTION_LOT_MW)
        points = [{"price": p, "volume": volume} for p in (settings.min_price, settings.max_price)]
        curves.append({"contractId": contracts[start_s].contract_id, "curvePoints": points})
    return {
        "auctionId": auctions[0],
        "portfolio": settings.portfolio,
        "areaCode": settings.area_code,
        "comment": comment,
        "curves": curves,
    }

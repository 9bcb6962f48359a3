"""A plan as orders for Nord Pool's day-ahead auction, where a sale is negative.

Source: the data contracts in github.com/NordPool/AuctionApi-StarterKit.
"""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from datetime import date

import numpy as np

from planner.arrays import Ints
from planner.errors import InputError
from planner.io.orders.checks import portfolio_in, term_faults, volume_faults
from planner.io.orders.contracts import Contract, ListedAuction, read_contracts
from planner.io.orders.coverage import covering, of_day_ahead
from planner.io.orders.settings import BidSettings
from planner.io.tables.series import listed
from planner.model.market import MarketRules
from planner.model.plant import Grid
from planner.trading.bids import bids_of_day, in_lots
from planner.trading.clearing import block_name
from planner.trading.orders import Block, Curves
from planner.trading.plan import BidPlan

AUCTION_LOT_MW = 0.1
ORDER_ENDINGS = CURVES_ENDING, BLOCKS_ENDING = ("nordpool.json", "nordpool-blocks.json")


def nordpool_orders(
    plan: BidPlan,
    day: date,
    market: MarketRules,
    settings: BidSettings,
    comment: str,
    grid: Grid | None = None,
    offered: Sequence[Contract] | None = None,
) -> dict[str, dict[str, object]]:
    """The curve order of a plan as it was bid, and any block order, by their files' endings.

    An interval fills every contract within it, so hourly bids suit a 15-minute auction. Unless
    they are `offered`, the contracts are read from their file.
    """
    schedule, bids = plan.schedule, bids_of_day(plan.schedule, day, market)
    source, span_s = "the auction's record", (bids[0].start_s, bids[-1].end_s)
    if offered is None:
        assert settings.contracts_file is not None
        source = str(settings.contracts_file)
        offered = read_contracts(settings.contracts_file, settings.area_code)
    flat_mw = np.array([in_lots(bid_mw, market.lot_mw) for bid_mw in schedule.bands.position_mw])
    curves = plan.orders.curves if plan.orders else Curves(flat_mw, flat_mw, 0)
    group = plan.orders.group if plan.orders else ()

    with _said_of(source):
        offered = of_day_ahead(offered, *span_s, market)
    portfolio = portfolio_in(offered[0].auction, settings) if offered else None
    faults = list(term_faults(portfolio, market)) if portfolio else []
    if faults := [*faults, *volume_faults(curves, group, portfolio, grid)]:
        raise InputError("; ".join(faults))
    if length_s := portfolio and portfolio.length_s:
        offered = [each for each in offered if each.end_s == each.start_s + length_s]
    with _said_of(source):
        contracts = covering(offered, *span_s, market)
    limits = _price_limits(contracts[0].auction, market, settings)
    rows = np.array([schedule.index(contract.start_s) for contract in contracts])
    head: dict[str, object] = {
        "auctionId": contracts[0].auction.id,
        "portfolio": settings.portfolio,
        "areaCode": settings.area_code,
        "comment": comment,
    }
    orders = {CURVES_ENDING: head | {"curves": _curves(curves, contracts, rows, limits)}}
    blocks = [
        {"name": block_name(number), "exclusiveGroup": group_name(day)} | offer
        for number, block in enumerate(group)
        if (offer := _block(block, contracts, rows, limits))
    ]
    return orders | ({BLOCKS_ENDING: head | {"blocks": blocks}} if blocks else {})


def group_name(day: date) -> str:
    return f"battery-{day}"


@contextmanager
def _said_of(source: str) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise InputError(f"{source} {error}") from None


def _price_limits(
    auction: ListedAuction, market: MarketRules, settings: BidSettings
) -> tuple[float, float]:
    """The auction's own if its record gave them, since a curve must reach both exactly."""
    limits = {currency: (lowest, highest) for currency, lowest, highest in auction.price_limits}
    if market.currency in limits:
        return limits[market.currency]
    if limits:
        raise InputError(
            f"auction {listed([auction.id])} takes orders in {listed(sorted(limits))}, and "
            f"`currency` under [market] is {market.currency}"
        )
    if market.currency != "EUR" and not {"min_price", "max_price"} <= settings.model_fields_set:
        raise InputError(f"give min_price and max_price under [bids], in {market.currency}")
    return settings.min_price, settings.max_price


def _curves(
    curves: Curves, contracts: Sequence[Contract], rows: Ints, limits: tuple[float, float]
) -> list[dict[str, object]]:
    return [
        {
            "contractId": contract.id,
            "curvePoints": [
                {"price": price, "volume": _volume(sold_mw)}
                for price, sold_mw in curves.points(row, *limits)
            ],
        }
        for contract, row in zip(contracts, rows.tolist(), strict=True)
    ]


def _block(
    block: Block, contracts: Sequence[Contract], rows: Ints, limits: tuple[float, float]
) -> dict[str, object] | None:
    """A profile from its first sale to its last, or None if it sells nothing."""
    if np.delete(block.mw, rows).any():
        raise InputError("the plan's blocks reach beyond the day: plan that day alone")
    volumes = [_volume(sold_mw) for sold_mw in block.mw[rows].tolist()]
    if not len(selling := np.flatnonzero(volumes)):
        return None
    if not limits[0] <= block.price <= limits[1]:
        raise InputError(
            f"a block's price is {block.price:g}, beyond the auction's limits: give min_price = "
            f"{limits[0]:g} and max_price = {limits[1]:g} under [bids], and plan again"
        )
    periods = [
        {"contractId": contracts[position].id, "volume": volumes[position]}
        for position in range(selling[0], selling[-1] + 1)
    ]
    return {"price": block.price, "minimumAcceptanceRatio": 1, "periods": periods}


def _volume(sold_mw: float) -> float:
    return in_lots(-sold_mw, AUCTION_LOT_MW)

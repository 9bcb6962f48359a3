"""An auction's prices, and what the portfolio traded in it."""

from collections.abc import Iterable
from contextlib import suppress
from datetime import date
from typing import NamedTuple

import numpy as np

from planner.arrays import Floats, filled
from planner.errors import InputError
from planner.io.exchange.auction import OpenedAuction, Owned
from planner.io.exchange.standing import listed_orders, standing
from planner.io.orders.auction_record import Moment, Part, named
from planner.io.orders.nordpool import group_name
from planner.io.services.client import ServiceError
from planner.model.auction import DAY_AHEAD
from planner.model.market import MarketRules
from planner.model.trades import Trade, net_mw

SIDES = ("buy", "sell")
STATUSES = ("", "preliminaryresults", "final")
"""Their numbers are unverified, so none is taken to mean that a figure is to be passed over."""
NO_RESULT = ("notavailable", "initialprice")


class _Delivered(Part):
    delivery_start: Moment
    delivery_end: Moment


class _Trade(_Delivered):
    volume: float | None = None
    side: str | int | None = None
    status: str | int | None = None

    @property
    def sold_mw(self) -> float:
        """The side decides, since the volume's own sign is not documented."""
        if (side := named(self.side, SIDES)) not in SIDES or self.volume is None:
            raise ServiceError("a trade of the exchange's lacks its volume or its side")
        return abs(self.volume) if side == "sell" else -abs(self.volume)


class _OrderResult(Owned):
    exclusive_group: str | None = None
    trades: list[_Trade] | None = None


class _CurrencyPrice(Part):
    currency_code: str
    market_price: float | None = None
    status: str | int | None = None


class _AreaPrices(Part):
    area_code: str | None = None
    prices: list[_CurrencyPrice] | None = None


class _ContractPrices(_Delivered):
    areas: list[_AreaPrices] | None = None


class _Prices(Part):
    contracts: list[_ContractPrices] | None = None


class Results(NamedTuple):
    """For each of a day's intervals: the price, the portfolio's net sale, and its group's part.

    A price is NaN where none is published. `lacks_curves` says that curves stood and have no trade.
    """

    starts_s: range
    prices: Floats
    sold_mw: Floats
    block_mw: Floats
    lacks_curves: bool
    is_final: bool


def read_results(auction: OpenedAuction, day: date, market: MarketRules) -> Results:
    """Trades count without the prices, which other sources can give."""
    starts_s = range(*market.day_span_s(day), market.step_s)
    held = standing(orders := listed_orders(auction), group_name(day))
    traded = _counted(filter(auction.is_portfolios, auction.get("trades", list[_OrderResult])))
    block_ids = {order.order_id for order in held.blocks}
    of_group = (
        trade
        for result, trade in traded
        if result.exclusive_group == group_name(day) or result.order_id in block_ids
    )
    sold_mw, block_mw = (
        filled(_spread(((trade, trade.sold_mw) for trade in trades), starts_s))
        for trades in ((trade for _, trade in traded), of_group)
    )
    prices = np.full(len(starts_s), np.nan)
    with suppress(InputError, ServiceError):
        prices = _prices(auction, market, starts_s)
    of_blocks = {order.order_id for order in orders if order.blocks}
    lacks_curves = bool(held.curves) and all(result.order_id in of_blocks for result, _ in traded)
    statuses = {named(trade.status, STATUSES) for _, trade in traded}
    is_final = not lacks_curves and statuses <= {"final", None} and not np.isnan(prices).any()
    return Results(starts_s, prices, sold_mw, block_mw, lacks_curves, is_final)


def _counted(results: Iterable[_OrderResult]) -> list[tuple[_OrderResult, _Trade]]:
    """An order's final trades in a span take the place of its preliminary ones."""
    listed = [
        (result, trade, named(trade.status, STATUSES), (result.order_id, trade.delivery_start))
        for result in results
        for trade in result.trades or ()
    ]
    settled = {place for *_, status, place in listed if status == "final"}
    return [
        (result, trade)
        for result, trade, status, place in listed
        if status == "final" or (status not in NO_RESULT and place not in settled)
    ]


def _prices(auction: OpenedAuction, market: MarketRules, starts_s: range) -> Floats:
    """Contracts of several lengths lie side by side. The shortest that fill an interval count."""
    by_length: dict[float, dict[float, tuple[_Delivered, float]]] = {}
    for contract in auction.get("prices", _Prices, filtered=False).contracts or ():
        areas = (area for area in contract.areas or () if auction.is_area(area.area_code))
        for price in (price for area in areas for price in area.prices or ()):
            is_result = named(price.status, STATUSES) not in NO_RESULT
            is_wanted = is_result and price.currency_code.upper() == market.currency
            if is_wanted and price.market_price is not None:
                start_s, end_s = contract.delivery_start, contract.delivery_end
                by_length.setdefault(end_s - start_s, {})[start_s] = contract, price.market_price
    prices = np.full(len(starts_s), np.nan)
    for _, priced in sorted(by_length.items()):
        is_filled = np.isclose(_spread(((span, 1) for span, _ in priced.values()), starts_s), 1)
        prices = filled(prices, np.where(is_filled, _spread(priced.values(), starts_s), np.nan))
    return prices


def _spread(amounts: Iterable[tuple[_Delivered, float]], starts_s: range) -> Floats:
    """The sum of some amounts in each interval, each for the share of it that it covers."""
    spans = ((int(span.delivery_start), int(span.delivery_end), value) for span, value in amounts)
    return net_mw((Trade("", DAY_AHEAD, *span, np.nan, 0, "exchange") for span in spans), starts_s)

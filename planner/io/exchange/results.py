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
    trade_id: str | int | None = None
    volume: float
    price: float
    side: str | int
    status: str | int | None = None

    @property
    def sold_mw(self) -> float:
        """The side decides, since the volume's own sign is not documented."""
        if (side := named(self.side, SIDES)) not in SIDES:
            raise ServiceError("a trade of the exchange's is neither a purchase nor a sale")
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

    A price is NaN where none is published, and `sold_mw` is None until the trades are.
    """

    starts_s: range
    prices: Floats
    sold_mw: Floats | None
    block_mw: Floats
    is_final: bool


def read_results(auction: OpenedAuction, day: date, market: MarketRules) -> Results:
    """Trades count without the prices, which other sources can give."""
    starts_s = range(*market.day_span_s(day), market.step_s)
    held = standing(listed_orders(auction), group_name(day))
    results = filter(auction.is_portfolios, auction.get("trades", list[_OrderResult]))
    traded = [(result, trade) for result in results for trade in _counted(result.trades or ())]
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
    # Orders that stood and have no trade at all are more likely not reported yet than priced out.
    is_reported = bool(traded) or not held.curves
    statuses = {named(trade.status, STATUSES) for _, trade in traded}
    is_final = is_reported and statuses <= {"final", None} and not np.isnan(prices).any()
    return Results(starts_s, prices, sold_mw if is_reported else None, block_mw, is_final)


def _counted(trades: Iterable[_Trade]) -> list[_Trade]:
    """A trade that is listed twice counts once, in its final form."""
    results = [trade for trade in trades if named(trade.status, STATUSES) not in NO_RESULT]
    results.sort(key=lambda trade: named(trade.status, STATUSES) == "final")
    return list({(t.trade_id or id(t), t.delivery_start): t for t in results}.values())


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

"""Trying the exchange's login, and the portfolio's terms. Nothing is placed."""

from collections.abc import Iterator
from contextlib import closing
from typing import Literal

from controller.settings import Settings
from planner.errors import InputError, UnreachableError
from planner.io.orders.checks import portfolio_in, term_faults
from planner.model.market import ONE_DAY


def check_exchange(
    settings: Settings, now_s: float
) -> Iterator[tuple[Literal["ok", "warning", "FAILED"], str]]:
    if (exchange := settings.exchange) is None:
        return
    from planner.io.exchange.auction import open_auction
    from planner.io.exchange.client import DeclinedError, ExchangeClient

    if settings.controller.clock == "simulated" and not exchange.is_local:
        yield "warning", "on a simulated clock, only an exchange on loopback is called"
        return
    market, day = settings.market, settings.market.day_of(now_s) + ONE_DAY
    places = exchange.submit and not settings.controller.shadow
    with closing(ExchangeClient(exchange)) as client:
        try:
            client.log_in()
            yield "ok", f"the login works, and the daemon {'submits' if places else 'only reads'}"
            auction = open_auction(client, day, market, settings.bids)
        except (UnreachableError, InputError) as error:
            is_failure = isinstance(error, UnreachableError | DeclinedError)
            yield "FAILED" if is_failure else "warning", str(error)
            return
    portfolio = portfolio_in(auction.contracts[0].auction, settings.bids)
    faults = list(term_faults(portfolio, market)) if portfolio else []
    yield from (("FAILED" if places else "warning", fault) for fault in faults)
    if not faults:
        yield "ok", f"auction {auction.id!r:.60} sells {day}; nothing was placed"

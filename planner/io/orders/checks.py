"""What the portfolio and the plant allow, checked before an order is written or sent."""

from collections.abc import Iterator, Sequence

import numpy as np

from planner.errors import InputError
from planner.io.orders.contracts import ListedAuction, Portfolio
from planner.io.orders.settings import BidSettings
from planner.io.tables.areas import area_name
from planner.io.tables.series import listed
from planner.model.market import MarketRules
from planner.model.plant import Grid
from planner.times import MINUTE_S
from planner.trading.orders import Block, Curves

ROUNDING_MW = 0.05
READ_ONLY = ("none", "read", "readonly")


def portfolio_in(auction: ListedAuction, settings: BidSettings) -> Portfolio | None:
    """The portfolio's terms in its area, or None if the record lists no portfolios."""
    name, area = str(settings.portfolio), area_name(str(settings.area_code))
    named = [each for each in auction.portfolios if each.name.casefold() == name.casefold()]
    if auction.portfolios and not named:
        names = sorted({each.name for each in auction.portfolios})
        raise InputError(f"the auction has no portfolio {listed([name])}, but {listed(names)}")
    found = next((each for each in named if area_name(each.area) in ("", area)), None)
    if named and not found:
        raise InputError(f"portfolio {listed([name])} does not trade in {settings.area_code}")
    return found


def term_faults(portfolio: Portfolio, market: MarketRules) -> Iterator[str]:
    """What keeps a portfolio from taking any of a market's orders."""
    if portfolio.currency and portfolio.currency.upper() != market.currency:
        yield f"the portfolio trades in {portfolio.currency}, and the bids are in {market.currency}"
    if portfolio.permission in READ_ONLY:
        yield f"the permission for the portfolio is {portfolio.permission}"
    if portfolio.length_s and market.step_s % portfolio.length_s:
        yield (
            f"the portfolio trades contracts of {portfolio.length_s / MINUTE_S:g} minutes, which "
            f"cannot carry bids of {market.interval_minutes}"
        )


def volume_faults(
    curves: Curves, group: Sequence[Block], portfolio: Portfolio | None, grid: Grid | None
) -> Iterator[str]:
    """The portfolio's limits cover curves alone, and have the exchange's sign."""
    least_mw, most_mw = float(curves.low_mw.min()), float(curves.high_mw.max())
    if portfolio and portfolio.volume_limits:
        lowest, highest = portfolio.volume_limits
        if -most_mw < lowest - ROUNDING_MW or -least_mw > highest + ROUNDING_MW:
            yield (
                f"the curves' volumes run from {0 - most_mw:g} to {0 - least_mw:g} MW, where a "
                f"sale is negative, and the portfolio's limits are {lowest:g} and {highest:g}"
            )
    most_mw = float(np.max([curves.high_mw, *(curves.high_mw + block.mw for block in group)]))
    if grid and most_mw > grid.export_mw + ROUNDING_MW:
        yield f"the orders can sell {most_mw:g} MW, and export_mw is {grid.export_mw:g}"
    if grid and -least_mw > grid.import_mw + ROUNDING_MW:
        yield f"the orders can buy {-least_mw:g} MW, and import_mw is {grid.import_mw:g}"

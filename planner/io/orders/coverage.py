"""Choosing contracts of one auction and one length that cover a day."""

import math
from collections.abc import Sequence

from planner.errors import InputError
from planner.io.orders.contracts import Contract
from planner.io.tables.series import listed
from planner.model.market import MarketRules
from planner.times import MINUTE_S, iso


def of_day_ahead(
    contracts: Sequence[Contract], start_s: int, end_s: int, market: MarketRules
) -> list[Contract]:
    """Those of a span. Auctions that close after the day-ahead results are intraday ones."""
    results_s = market.day_ahead(market.day_of(start_s)).results_s
    of_day = [
        contract
        for contract in contracts
        if start_s <= contract.start_s < end_s and (contract.auction.closes_s or 0) <= results_s
    ]
    if len(auctions := sorted({contract.auction.id for contract in of_day})) > 1:
        raise InputError(f"puts the day in auctions {listed(auctions)}: keep one")
    return of_day


def covering(
    contracts: Sequence[Contract], start_s: int, end_s: int, market: MarketRules
) -> list[Contract]:
    """Contracts that follow each other from `start_s` to `end_s`, or an error that says why not.

    An auction lists several lengths side by side. The longest that fits into the market's interval
    and leaves no gap is taken.
    """
    by_length = _by_length(contracts, start_s, market) or {market.step_s: {}}
    gaps = {
        length_s: [s for s in range(start_s, end_s, length_s) if s not in by_start]
        for length_s, by_start in by_length.items()
        if market.step_s % length_s == 0
    }
    if not gaps:
        minutes = listed([f"{length_s / MINUTE_S:g}" for length_s in sorted(by_length)])
        raise InputError(
            f"has contracts of {minutes} minutes, which cannot carry bids of "
            f"{market.interval_minutes}: check `interval_minutes` under [market]"
        )
    length_s = min(gaps, key=lambda length_s: (len(gaps[length_s]) * length_s, -length_s))
    if missing := gaps[length_s]:
        raise InputError(
            f"has no contract for {len(missing)} intervals, first {iso(missing[0])}, of "
            f"{length_s / MINUTE_S:g} minutes each: one length must cover the whole day"
        )
    chosen = [by_length[length_s][s] for s in range(start_s, end_s, length_s)]
    if len({contract.id for contract in chosen}) < len(chosen):
        raise InputError("gives two intervals the same contract id")
    return chosen


def _by_length(
    contracts: Sequence[Contract], start_s: int, market: MarketRules
) -> dict[int, dict[int, Contract]]:
    """Contracts by length and start. Those with no end last as long as their starts are apart."""
    open_ended_s = (contract.start_s - start_s for contract in contracts if contract.end_s is None)
    spacing_s = math.gcd(market.step_s, *open_ended_s)
    by_length: dict[int, dict[int, Contract]] = {}
    for contract in contracts:
        length_s = spacing_s if contract.end_s is None else contract.end_s - contract.start_s
        if length_s < MINUTE_S:
            raise InputError(f"has a contract of under a minute, at {iso(contract.start_s)}")
        other = by_length.setdefault(length_s, {}).setdefault(contract.start_s, contract)
        if other.id != contract.id:
            raise InputError(
                f"has contracts {listed([other.id, contract.id])} for {iso(contract.start_s)}: "
                "keep one, or tell them apart with a column `end` or `area`"
            )
    return by_length

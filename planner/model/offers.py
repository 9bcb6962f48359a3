"""Offers of ancillary capacity, and what they win."""

import math
from collections.abc import Iterable, Mapping
from datetime import date, datetime
from itertools import pairwise
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from planner.arrays import Floats, filled
from planner.model.market import MarketRules
from planner.model.services import Service
from planner.model.table import Table
from planner.model.trades import money_per_hour, net_mw
from planner.model.volumes import awarded_mw, stated_trades
from planner.times import iso, seconds


class Ladder(NamedTuple):
    """One block's offer. Each step is a price and MW, accepted whole if the price is reached."""

    start_s: int
    end_s: int
    steps: tuple[tuple[float, float], ...]

    @property
    def mw(self) -> float:
        return round(sum(mw for _, mw in self.steps), 9)

    def accepted_mw(self, price: float) -> float:
        return round(sum(mw for asked, mw in self.steps if asked <= price), 9)

    def asked_per_hour(self, accepted_mw: float, otherwise: float) -> float:
        """What the cheapest steps ask for some MW. Those beyond the offer get `otherwise`."""
        asked = 0.0
        for price, mw in sorted(self.steps):
            asked, accepted_mw = asked + price * min(mw, accepted_mw), max(accepted_mw - mw, 0)
        return asked + (otherwise * accepted_mw if accepted_mw > 1e-9 else 0)


Ladders: TypeAlias = Mapping[str, tuple[Ladder, ...]]
"""For each product, the blocks in which something is offered."""


class Award(NamedTuple):
    """One product in each interval: what is sold, and its pay for an hour, NaN while not known.

    `open_mw` is offered, and has no result yet.
    """

    sold_mw: Floats
    pay_per_hour: Floats
    open_mw: Floats


def award(service: Service, ladders: Iterable[Ladder], known: Table, times_s: range) -> Award:
    """Clear offers on the prices that are known. A stated award wins over that."""
    price = known.column(f"{service.name}_price", times_s.start, times_s.stop)
    stated = stated_trades(known, service.name, times_s)
    stated_mw = awarded_mw(stated, times_s)
    sold_mw, open_mw = filled(stated_mw), np.zeros(len(times_s))
    priced_mw = net_mw((trade for trade in stated if not np.isnan(trade.price)), times_s)
    price = filled(price, money_per_hour(stated, times_s) / np.where(priced_mw, priced_mw, np.nan))
    pay = np.where(sold_mw > 0, sold_mw * price, 0)
    for ladder in ladders:
        first, end = ((edge_s - times_s.start) // times_s.step for edge_s in ladder[:2])
        cleared = known.value(f"{service.name}_price", ladder.start_s)
        won_mw, is_open = ladder.accepted_mw(cleared), math.isnan(cleared)
        steps = ladder if service.pricing == "as-bid" else ladder._replace(steps=())
        rows = slice(max(first, 0), max(min(end, len(times_s)), 0))
        if not stated:  # the usual case, and much the faster
            sold_mw[rows], open_mw[rows] = won_mw, ladder.mw * is_open
            pay[rows] = steps.asked_per_hour(won_mw, cleared)
            continue
        for row in range(rows.start, rows.stop):
            if math.isnan(stated_mw[row]):
                sold_mw[row], open_mw[row] = won_mw, ladder.mw * is_open
            pay[row] = steps.asked_per_hour(sold_mw[row], price[row] if is_open else cleared)
    return Award(sold_mw, pay, open_mw)


def blocks(service: Service, market: MarketRules, day: date) -> list[tuple[int, int]]:
    """A day's blocks. They follow the market's clock, also when that changes."""
    start_s, end_s = market.day_span_s(day)

    def begins_one(time_s: int) -> bool:
        local = datetime.fromtimestamp(time_s, market.zone)
        return (60 * local.hour + local.minute) % service.block_minutes == 0

    return list(pairwise([*filter(begins_one, range(start_s, end_s, market.step_s)), end_s]))


def ladders_json(ladders: Iterable[Ladder]) -> list[dict[str, Any]]:
    return [
        {"time": iso(each.start_s), "end": iso(each.end_s), "steps": list(map(list, each.steps))}
        for each in ladders
    ]


def ladders_from(document: Iterable[Mapping[str, Any]]) -> tuple[Ladder, ...]:
    """Raises ValueError for a step that no offer can have."""
    ladders = tuple(
        Ladder(
            int(seconds(each["time"])),
            int(seconds(each["end"])),
            tuple((float(price), float(mw)) for price, mw in each["steps"]),
        )
        for each in document
    )
    if not all(np.isfinite(step).all() and step[1] >= 0 for each in ladders for step in each.steps):
        raise ValueError("a step is a price and some MW")
    return ladders

"""Settling ancillary services: pay for capacity, called energy and penalties."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np

from planner.arrays import Flags, Floats, filled
from planner.model.market import MarketRules
from planner.model.offers import Award
from planner.model.table import Table

CAPACITY, CALLED_ENERGY, PENALTY = SERVICE_STREAMS = ("capacity", "called-energy", "penalty")
"""Each product has these streams, as in `capacity:afrr_up`."""
Columns: TypeAlias = Mapping[str, Floats]


@dataclass(frozen=True)
class ServiceBooks:
    """By product: what was sold and called, and how much of the called energy had a price.

    `held_share` is of all products together.
    """

    sold_mw: Columns
    called_mw: Columns
    priced_mw: Columns
    held_share: Floats

    def __getitem__(self, kept: Flags) -> "ServiceBooks":
        sold, called, priced = (
            {name: values[kept] for name, values in columns.items()}
            for columns in (self.sold_mw, self.called_mw, self.priced_mw)
        )
        return ServiceBooks(sold, called, priced, self.held_share[kept])

    def total(self, columns: Columns) -> Floats:
        return sum(columns.values(), np.zeros_like(self.held_share))


def called_mw(awards: Mapping[str, Award], measured_mw: Columns, given: Table) -> Columns:
    """The system operator's own figure wins over what the plant reported."""
    return {
        name: filled(each.sold_mw * given.column(f"{name}_activation"), measured_mw[name])
        for name, each in awards.items()
    }


def settle_services(
    awards: Mapping[str, Award],
    called: Columns,
    held_share: Floats,
    given: Table,
    market: MarketRules,
) -> tuple[ServiceBooks, dict[str, Floats]]:
    """The books, and the streams of money.

    ::

        capacity      = hours · pay · held
        penalty       = − hours · pay · (1 − held) · the product's penalty
        called energy = hours · called · its price

    Called energy that has no price earns nothing here, and is left as an imbalance.
    """
    priced_mw, streams = {}, {}
    for service in market.services:
        name, price = service.name, given.column(f"{service.name}_energy_price")
        pay = market.hours * filled(awards[name].pay_per_hour)
        priced_mw[name] = np.where(np.isnan(price), 0.0, called[name])
        streams[f"{CAPACITY}:{name}"] = pay * held_share
        streams[f"{CALLED_ENERGY}:{name}"] = market.hours * priced_mw[name] * filled(price)
        streams[f"{PENALTY}:{name}"] = pay * (held_share - 1) * service.penalty
    sold_mw = {name: each.sold_mw for name, each in awards.items()}
    return ServiceBooks(sold_mw, called, priced_mw, held_share), streams

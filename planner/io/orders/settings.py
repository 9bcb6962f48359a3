"""The `[bids]` section."""

import math
from pathlib import Path
from typing import Self

from pydantic import Field, model_validator

from planner.model.config_section import ConfigSection
from planner.trading.orders import OrderKind, OrderRules


class BidSettings(ConfigSection):
    """Where each day's bids are written, and what a Nord Pool order needs."""

    folder: Path = Path("bids")
    """The daemon writes each day's bids here."""
    order: OrderKind = "flat"
    """A "flat" bid sells at any price. A "curve" offers a curtailable farm's wind only from its
    `floor_price` up. A "group" adds battery schedules, of which the auction picks one."""
    max_blocks: int = Field(default=24, ge=1, le=100)
    """How many blocks the exchange allows in an exclusive group."""
    max_open_mwh: float | None = Field(default=None, gt=0)
    """The most energy that a rejected group may leave unsold. Blocks are dropped until the largest
    is within it. Default: no limit."""
    contracts_file: Path | None = None
    """The auction's record, or a table of its contracts. With it, Nord Pool orders are written."""
    portfolio: str | None = Field(default=None, min_length=1)
    """The Nord Pool portfolio that the order is for."""
    area_code: str | None = Field(default=None, min_length=1)
    """The order's area, as Nord Pool spells it."""
    min_price: float = -600
    """The auction's lowest price, in the market's currency. The default is for EUR.
    A Nord Pool order uses the auction's own, if `contracts_file` is its record."""
    max_price: float = 4000
    """The auction's highest price, in the market's currency. The default is for EUR.
    A Nord Pool order uses the auction's own, if `contracts_file` is its record."""

    @property
    def rules(self) -> OrderRules:
        most_mwh = self.max_open_mwh or math.inf
        return OrderRules(self.order, self.max_blocks, self.min_price, self.max_price, most_mwh)

    @model_validator(mode="after")
    def _order_is_complete(self) -> Self:
        given = (self.contracts_file, self.portfolio, self.area_code)
        if any(given) and not all(given[1:]):
            raise ValueError(
                "a Nord Pool order needs contracts_file or [exchange], portfolio and area_code"
            )
        if self.min_price >= self.max_price:
            raise ValueError("min_price must be below max_price")
        return self

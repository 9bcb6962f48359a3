"""What sold capacity needs of the plant, and how far it was there."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import lru_cache
from typing import NamedTuple, TypeAlias

import numpy as np

from planner.arrays import Flags, Floats, Numbers, filled
from planner.model.envelope import UNBOUNDED, Envelope, rated
from planner.model.market import MarketRules
from planner.model.plant import Battery, PlantSpec
from planner.times import HOUR_S

RECOVERY_S = 2 * HOUR_S
"""Energy that activation drew counts as still there for this long, as under the Nordic rules."""
ROUNDING = 0.002
Capacity: TypeAlias = Mapping[str, Floats]
"""For some products, the MW in each interval."""


class Needs(NamedTuple):
    """The power, the stored energy and the room for more that all sold capacity must have."""

    up_mw: Floats
    down_mw: Floats
    stock_mwh: Floats
    room_mwh: Floats

    @classmethod
    def of(cls, sold: Capacity, market: MarketRules, battery: Battery) -> "Needs | None":
        """None where nothing is sold."""
        parts = [
            np.outer([each.goes_up, each.goes_down, *each.mwh_per_mw(battery)], sold[each.name])
            for each in market.services
            if each.name in sold and sold[each.name].any()
        ]
        return cls(*np.sum(parts, axis=0)) if parts else None

    def kept_from(self, envelope: Envelope, plant: PlantSpec, relief_mwh: Floats) -> Envelope:
        """What is left of an envelope. `relief_mwh` was drawn by activation, and is not yet due.

        Both bounds move by it, since a call the other way would cancel the relief.
        Where the battery has too little power left, it is not driven to make up for that.
        """
        battery, is_shared = plant.battery, plant.grid.bus == "shared"
        stock_mwh = np.maximum(self.stock_mwh - relief_mwh * (self.stock_mwh > 0), 0)
        room_mwh = np.maximum(self.room_mwh + relief_mwh * (self.room_mwh > 0), 0)
        lowest_mwh = np.maximum(envelope.lowest_mwh, battery.min_mwh) + stock_mwh
        highest_mwh = np.minimum(envelope.highest_mwh, battery.max_mwh) - room_mwh
        return Envelope(
            np.minimum(envelope.lowest_mw + self.down_mw, 0),
            np.maximum(envelope.highest_mw - self.up_mw, 0),
            np.where(stock_mwh > 0, lowest_mwh, envelope.lowest_mwh),
            np.where(room_mwh > 0, highest_mwh, envelope.highest_mwh),
            envelope.lowest_export_mw + self.down_mw,
            np.maximum(envelope.highest_export_mw - is_shared * self.up_mw, 0),
        )

    def outgrow(self, limits: Envelope, plant: PlantSpec, wind_mw: Floats) -> Flags:
        """Where even an idle battery cannot hold the capacity. Wind that is NaN is no obstacle."""
        battery, firm_mw = plant.battery, filled(wind_mw) * (not plant.wind.curtailable)
        export_mw = limits.highest_export_mw - firm_mw if plant.grid.bus == "shared" else np.inf
        lowest_mwh = np.maximum(limits.lowest_mwh, battery.min_mwh)
        usable_mwh = np.minimum(limits.highest_mwh, battery.max_mwh) - lowest_mwh
        up_mw = np.minimum(limits.highest_mw, export_mw).clip(0)
        down_mw = np.fmin(-limits.lowest_mw, wind_mw.clip(0) - limits.lowest_export_mw)
        lacks: Flags = (self.up_mw > up_mw + ROUNDING) | (self.down_mw > down_mw + ROUNDING)
        return lacks | (self.stock_mwh + self.room_mwh > usable_mwh + ROUNDING)

    def held_share(
        self,
        plant: PlantSpec,
        limits: Envelope,
        wind_mw: Floats,
        own_mw: Floats,
        ends_mwh: Floats,
        drawn_mwh: Floats,
    ) -> Floats:
        """How much of the capacity was there, beside the battery's own power.

        `ends_mwh` has the energy at each interval's start and end, and `drawn_mwh` what activation
        has drawn within `RECOVERY_S`. What is not known counts as held.
        """
        battery, is_shared = plant.battery, plant.grid.bus == "shared"
        export_room_mw = limits.highest_export_mw - wind_mw if is_shared else np.inf
        has = np.array(
            [
                np.minimum(limits.highest_mw, export_room_mw) - own_mw,
                own_mw - np.maximum(limits.lowest_mw, limits.lowest_export_mw - wind_mw),
                ends_mwh.min(axis=0) - battery.min_mwh + np.maximum(drawn_mwh, 0),
                battery.max_mwh - ends_mwh.max(axis=0) + np.maximum(-drawn_mwh, 0),
            ]
        )
        needs = np.array(self)
        lacks = (needs > 0) & (has < needs - ROUNDING)
        shares: Floats = np.divide(has, needs, out=np.ones_like(has), where=lacks).min(axis=0)
        return np.maximum(shares, 0)


@dataclass(frozen=True, eq=False)
class Obligations:
    """What holds in some intervals, besides the position."""

    limits: Envelope = UNBOUNDED
    sold: Capacity = field(default_factory=dict)

    def envelope(
        self,
        plant: PlantSpec,
        market: MarketRules,
        present: int = 0,
        drawn_lately_mwh: tuple[float, ...] = (),
        live: Envelope = UNBOUNDED,
    ) -> Envelope:
        """What is left for the plant's own use, `prepared`.

        From the row `present` on, there is time to restore what activation has drawn.
        """
        return _envelope(self, plant, market, present, drawn_lately_mwh, live)


NO_OBLIGATIONS = Obligations()


@lru_cache(maxsize=2)  # in each interval, steering asks what the refresh has asked
def _envelope(
    owed: Obligations,
    plant: PlantSpec,
    market: MarketRules,
    present: int,
    drawn_lately_mwh: tuple[float, ...],
    live: Envelope,
) -> Envelope:
    envelope = rated(plant) & owed.limits & live
    if needs := _needs(owed, market, plant.battery):
        relief = np.zeros(len(needs.up_mw))
        relief[present:] = relief_mwh(drawn_lately_mwh, market, len(relief) - present)
        envelope = needs.kept_from(envelope, plant, relief)
    return envelope.prepared(plant.battery, market.hours)


@lru_cache(maxsize=4)
def _needs(owed: Obligations, market: MarketRules, battery: Battery) -> Needs | None:
    return Needs.of(owed.sold, market, battery)


def drawn_mwh(called_mw: Numbers, battery: Battery, hours: float) -> Floats:
    """What activation takes from the store."""
    return battery.energy_after(0.0, 0.0, hours) - battery.energy_after(0.0, called_mw, hours)


def relief_mwh(drawn_lately_mwh: Sequence[float], market: MarketRules, count: int) -> Floats:
    """For the start of this interval and of later ones, what need not be restored yet.

    The intervals that are over come newest first. What they drew is restored evenly within
    `RECOVERY_S`, but with intraday trading not before a trade for it can be delivered.
    """
    span = RECOVERY_S // market.step_s
    wait = min(-(-market.intraday.lead_s // market.step_s), span - 1) if market.intraday else 0
    relief = np.zeros(count)
    relief[:span] = _not_yet_due(span, wait)[:count, : len(drawn_lately_mwh)] @ drawn_lately_mwh
    return relief


@lru_cache(maxsize=4)
def _not_yet_due(span: int, wait: int) -> Floats:
    """For coming intervals (rows), the share of what each past one drew (columns)."""
    ages = np.arange(span) + np.arange(span)[:, None]
    shares: Floats = ((span - ages) / (span - wait)).clip(0, 1)
    return shares

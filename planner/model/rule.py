"""The one rule: from a dispatch band and a wind reading to battery power and curtailment.

Everything here broadcasts, so that one reading and a million scenarios run the same lines.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from planner.arrays import Floats, Numbers, larger, smaller
from planner.model.plant import PlantSpec


@dataclass(frozen=True)
class DispatchBands:
    """What a strategy chooses for each interval. Indexing gives one interval, or a run of them.

    The band is the scheduled battery power, with a reserve on each side that may answer the wind.
    Wind is curtailed to keep output at or below `ceiling_mw`, which is infinite when it is not.
    """

    bid_mw: Floats
    scheduled_mw: Floats
    charge_reserve_mw: Floats
    discharge_reserve_mw: Floats
    ceiling_mw: Floats

    @classmethod
    def idle(cls, bid_mw: Floats) -> "DispatchBands":
        """Bids with no use of the battery and no curtailment."""
        zero_mw = np.zeros_like(bid_mw)
        return cls(bid_mw, zero_mw, zero_mw, zero_mw, np.full_like(bid_mw, np.inf))

    @classmethod
    def joined(cls, runs: Sequence["DispatchBands"]) -> "DispatchBands":
        return cls(*map(np.concatenate, zip(*(vars(run).values() for run in runs), strict=True)))

    def at(self, interval: int, bid_mw: Floats) -> "DispatchBands":
        """One interval's band, around another bid."""
        return DispatchBands(
            bid_mw,
            self.scheduled_mw[interval],
            self.charge_reserve_mw[interval],
            self.discharge_reserve_mw[interval],
            self.ceiling_mw[interval],
        )

    def __len__(self) -> int:
        return len(self.bid_mw)

    def __getitem__(self, intervals: slice | int) -> "DispatchBands":
        return DispatchBands(*[values[intervals] for values in vars(self).values()])


class Dispatch(NamedTuple):
    """What the plant is to do. `wind_limit_mw` is infinite when the wind runs free."""

    battery_mw: Floats
    wind_limit_mw: Floats
    wind_mw: Floats

    @property
    def output_mw(self) -> Floats:
        return self.wind_mw + self.battery_mw


def reserve_rule(bands: DispatchBands, wind_mw: Numbers) -> Floats:
    """The paper's Fig. 2: the battery absorbs the imbalance, as far as its reserves go."""
    imbalance_mw = wind_mw + bands.scheduled_mw - bands.bid_mw
    absorbed_mw = smaller(
        larger(imbalance_mw, -bands.discharge_reserve_mw), bands.charge_reserve_mw
    )
    return bands.scheduled_mw - absorbed_mw


def dispatch(
    bands: DispatchBands,
    plant: PlantSpec,
    available_mw: Numbers,
    energy_mwh: Numbers,
    hours: float,
    ahead_mw: float = 0.0,
) -> Dispatch:
    """Apply the rule, then hold it within the grid's limits and the battery's, which rank higher.

    The result can be held for `hours`. `ahead_mw` is the surplus already delivered in this
    interval, spread over the time that is left of it.
    """
    grid, farm, shared = plant.grid, plant.wind, plant.grid.bus == "shared"
    farm_limit_mw = grid.export_mw if farm.curtailable and not shared else np.inf
    wind_mw = smaller(available_mw, farm_limit_mw)

    battery_mw = reserve_rule(bands, wind_mw + ahead_mw)
    if shared:
        # A farm that cannot be curtailed leaves the battery as the only way to hold the limit.
        least_headroom_mw = 0.0 if farm.curtailable else -np.inf
        battery_mw = smaller(battery_mw, larger(grid.export_mw - wind_mw, least_headroom_mw))
        battery_mw = smaller(battery_mw, grid.export_mw)
    battery_mw = larger(battery_mw, smaller(-grid.import_mw - wind_mw, 0.0))
    lowest_mw, highest_mw = plant.connected_battery.power_range(energy_mwh, hours)
    battery_mw = smaller(larger(battery_mw, lowest_mw), highest_mw)

    if not farm.curtailable:
        return Dispatch(battery_mw, np.full_like(battery_mw, np.inf), wind_mw)
    ceiling_mw = larger(bands.ceiling_mw - ahead_mw, -grid.import_mw)
    if shared:
        ceiling_mw = smaller(ceiling_mw, grid.export_mw)
    limit_mw = smaller(larger(ceiling_mw - battery_mw, 0.0), farm_limit_mw)
    binds = limit_mw < larger(available_mw, farm.capacity_mw)
    return Dispatch(battery_mw, np.where(binds, limit_mw, np.inf), smaller(wind_mw, limit_mw))

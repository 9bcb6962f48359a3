"""The one rule: from a dispatch band and a wind reading to battery power and curtailment.

Everything here broadcasts, so that one reading and a million scenarios run the same lines.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from planner.arrays import Floats, Numbers, clipped, larger, smaller
from planner.model.envelope import Envelope, rated
from planner.model.plant import PlantSpec

Span: TypeAlias = tuple[Numbers, Numbers]


@dataclass(frozen=True)
class DispatchBands:
    """What a strategy chooses for each interval. Indexing gives one interval, or a run of them.

    `position_mw` is what the plant steers toward: in a plan as it is bid, what the bids would sell.
    The band is the scheduled battery power, with a reserve on each side that may answer the wind.
    Wind is curtailed to keep output at or below `ceiling_mw`, which is infinite when it is not.
    """

    position_mw: Floats
    scheduled_mw: Floats
    charge_reserve_mw: Floats
    discharge_reserve_mw: Floats
    ceiling_mw: Floats

    @classmethod
    def idle(cls, position_mw: Floats) -> "DispatchBands":
        """A position with no use of the battery and no curtailment."""
        zero_mw = np.zeros_like(position_mw)
        return cls(position_mw, zero_mw, zero_mw, zero_mw, np.full_like(position_mw, np.inf))

    @classmethod
    def joined(cls, runs: Sequence["DispatchBands"]) -> "DispatchBands":
        return cls(*map(np.concatenate, zip(*(vars(run).values() for run in runs), strict=True)))

    def under(self, ceiling_mw: Floats) -> "DispatchBands":
        reserves_mw = self.charge_reserve_mw, self.discharge_reserve_mw
        return DispatchBands(self.position_mw, self.scheduled_mw, *reserves_mw, ceiling_mw)

    def moved_to(self, position_mw: Any) -> "DispatchBands":
        """The same bands around another position. A ceiling counts from it, and so moves too."""
        return DispatchBands(
            position_mw,
            self.scheduled_mw,
            self.charge_reserve_mw,
            self.discharge_reserve_mw,
            self.ceiling_mw + (position_mw - self.position_mw),
        )

    @property
    def span_mw(self) -> tuple[Floats, Floats]:
        """The band's lowest and highest battery power."""
        scheduled_mw = self.scheduled_mw
        return scheduled_mw - self.charge_reserve_mw, scheduled_mw + self.discharge_reserve_mw

    def __len__(self) -> int:
        return len(self.position_mw)

    def __getitem__(self, intervals: slice | int) -> "DispatchBands":
        if isinstance(intervals, int):  # Python's own numbers are faster than numpy's
            return DispatchBands(*[values.item(intervals) for values in vars(self).values()])
        return DispatchBands(*[values[intervals] for values in vars(self).values()])


class Dispatch(NamedTuple):
    """What the plant is to do. `wind_limit_mw` is infinite when the wind runs free."""

    battery_mw: Floats
    wind_limit_mw: Floats
    wind_mw: Floats

    @property
    def output_mw(self) -> Floats:
        return self.wind_mw + self.battery_mw


def follow(
    to_position: Numbers,
    band: Span,
    energy_bounds: Span | None = None,
    connection: Span | None = None,
    storage: Span | None = None,
) -> Floats:
    """The paper's Fig. 2, and the limits that outrank it, each above the one before.

    The battery does what meets the position, as far as its band goes. The measure may be its
    power, or the energy that it leaves stored.
    """
    done = clipped(to_position, *band)
    for limits in (energy_bounds, connection, storage):
        if limits:
            done = clipped(done, *limits)
    return done


def connected_wind_mw(plant: PlantSpec, envelope: Envelope, available_mw: Numbers) -> Numbers:
    """The wind, as far as a connection that the farm has to itself carries it."""
    if plant.grid.bus == "shared" or not plant.wind.curtailable:
        return available_mw
    return smaller(available_mw, envelope.highest_export_mw)


def connection_mw(
    plant: PlantSpec, envelope: Envelope, wind_mw: Numbers, owed_mw: Numbers = 0.0
) -> tuple[Floats, Floats]:
    """The battery's lowest and highest power beside some wind. Its own limits rank highest.

    Wind is curtailed only for a discharge that is `owed_mw` to a bound on energy.
    """
    least_mw, most_mw = envelope.lowest_export_mw, envelope.highest_export_mw
    lowest_mw = smaller(least_mw - wind_mw, 0.0)  # a lack of wind is no reason to discharge
    highest_mw: Numbers = np.inf
    if plant.grid.bus == "shared":
        # A farm that cannot be curtailed leaves the battery as the only way to hold the limit.
        cleared_mw = larger(owed_mw, 0.0) if plant.wind.curtailable else -np.inf
        headroom_mw = larger(most_mw - wind_mw, cleared_mw)
        highest_mw = larger(smaller(headroom_mw, most_mw), lowest_mw)
    own_mw = envelope.lowest_mw, envelope.highest_mw
    return clipped(lowest_mw, *own_mw), clipped(highest_mw, *own_mw)


def dispatch(
    bands: DispatchBands,
    plant: PlantSpec,
    available_mw: Numbers,
    energy_mwh: Numbers,
    hours: float,
    ahead_mw: float = 0.0,
    *,
    envelope: Envelope | None = None,
    owed_mw: Numbers = 0.0,
) -> Dispatch:
    """Apply the rule within an envelope, which by default is that of the ratings.

    The result can be held for `hours`. `ahead_mw` is the surplus already delivered in this
    interval, spread over the time that is left of it. `owed_mw` is a discharge that bounds on
    energy ask for, where the envelope no longer has them.
    """
    envelope, battery, farm = envelope or rated(plant), plant.battery, plant.wind
    wind_mw = connected_wind_mw(plant, envelope, available_mw)
    for_energy_mw = None
    if envelope.bounds_energy:
        owed_mw, _ = for_energy_mw = envelope.power_to_energy(battery, energy_mwh, hours)
    battery_mw = follow(
        bands.position_mw - (wind_mw + ahead_mw),
        bands.span_mw,
        for_energy_mw,
        connection_mw(plant, envelope, wind_mw, owed_mw),
        battery.power_range(energy_mwh, hours),
    )

    limit_mw: Numbers = np.inf
    if farm.curtailable:
        ceiling_mw = larger(bands.ceiling_mw - ahead_mw, envelope.lowest_export_mw)
        if plant.grid.bus == "shared":
            ceiling_mw = smaller(ceiling_mw, envelope.highest_export_mw)
        limit_mw = connected_wind_mw(plant, envelope, larger(ceiling_mw - battery_mw, 0.0))
    binds = limit_mw < larger(available_mw, farm.capacity_mw)
    if isinstance(binds, bool):
        return Dispatch(battery_mw, limit_mw if binds else np.inf, smaller(wind_mw, limit_mw))
    return Dispatch(battery_mw, np.where(binds, limit_mw, np.inf), smaller(wind_mw, limit_mw))

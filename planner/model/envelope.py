"""The room that the plant has to act in. Planner, rule and protection all read it."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import Any

import numpy as np

from planner.arrays import Flags, Floats, Numbers, filled, larger, smaller
from planner.model.plant import Battery, PlantSpec
from planner.model.table import Table

ANNOUNCED_IN = {
    "lowest_mw": ("charge_limit_mw", -1),
    "highest_mw": ("discharge_limit_mw", 1),
    "lowest_mwh": ("min_energy_mwh", 1),
    "highest_mwh": ("max_energy_mwh", 1),
    "highest_export_mw": ("export_limit_mw", 1),
}
"""The column that announces a bound, and the sign that it has there."""
ROUNDING_MWH = 1e-9
MISSED_SHARE = 0.01
"""Energy this far outside its bounds, as a share of the highest, has missed them."""


@dataclass(frozen=True, eq=False)
class Envelope:
    """The lowest and highest battery power, stored energy and export. It need not contain zero.

    A bound is one number for all intervals, or an array with one for each. `a & b` is the room
    that both leave. The battery is driven back inside the bounds on its energy, whereas its own
    `min_mwh` and `max_mwh` are only never crossed.
    """

    lowest_mw: Numbers = -math.inf
    highest_mw: Numbers = math.inf
    lowest_mwh: Numbers = -math.inf
    highest_mwh: Numbers = math.inf
    lowest_export_mw: Numbers = -math.inf
    highest_export_mw: Numbers = math.inf

    @classmethod
    def announced(cls, table: Table, start_s: int, end_s: int) -> "Envelope":
        """What a table's limits leave of a span."""
        bounds = {}
        for bound, (name, sign) in ANNOUNCED_IN.items():
            if name in table.columns:
                given = sign * np.maximum(table.column(name, start_s, end_s), 0)
                if not np.isnan(given).all():
                    bounds[bound] = filled(given, getattr(UNBOUNDED, bound))
        return cls(**bounds) if bounds else UNBOUNDED

    @classmethod
    def joined(cls, runs: Sequence[tuple["Envelope", int]]) -> "Envelope":
        """Envelopes end to end, each with its count of intervals."""

        def join(name: str) -> Numbers:
            first, *others = parts = [getattr(run, name) for run, _ in runs]
            if all(isinstance(part, float) for part in parts) and {first} >= {*others}:
                return float(first)
            return np.concatenate([np.broadcast_to(getattr(run, name), n) for run, n in runs])

        return cls(*map(join, vars(UNBOUNDED)))

    def __and__(self, other: "Envelope") -> "Envelope":
        if UNBOUNDED in (self, other):
            return self if other is UNBOUNDED else other
        return Envelope(
            larger(self.lowest_mw, other.lowest_mw),
            smaller(self.highest_mw, other.highest_mw),
            larger(self.lowest_mwh, other.lowest_mwh),
            smaller(self.highest_mwh, other.highest_mwh),
            larger(self.lowest_export_mw, other.lowest_export_mw),
            smaller(self.highest_export_mw, other.highest_export_mw),
        )

    def __getitem__(self, index: Any) -> "Envelope":
        """Index each bound that is an array."""
        if self._is_single:
            return self
        return Envelope(*[v if isinstance(v, float) else v[index] for v in vars(self).values()])

    @property
    def _is_single(self) -> bool:
        return np.ndarray not in map(type, vars(self).values())

    @property
    def bounds_energy(self) -> bool:
        lowest, highest = self.lowest_mwh, self.highest_mwh
        are_single = isinstance(lowest, float) and isinstance(highest, float)
        return not are_single or (lowest, highest) != (-math.inf, math.inf)

    def without_energy(self) -> "Envelope":
        return replace(self, lowest_mwh=-math.inf, highest_mwh=math.inf)

    def without_battery(self) -> "Envelope":
        export_mw = self.lowest_export_mw, self.highest_export_mw
        return Envelope(0.0, 0.0, -math.inf, math.inf, *export_mw)

    def prepared(self, battery: Battery, hours: float) -> "Envelope":
        """With bounds on the energy at each interval's end, from which all later ones can be met.

        As given, they hold at an interval's start and end. Where they clash, the highest wins.
        """
        lowest, highest = self.lowest_mwh, self.highest_mwh
        if isinstance(lowest, np.ndarray):
            lowest = _in_time(lowest, battery.energy_after(0.0, self.lowest_mw, hours))
        if isinstance(highest, np.ndarray):
            highest = -_in_time(-highest, -battery.energy_after(0.0, self.highest_mw, hours))
        export_mw = self.lowest_export_mw, self.highest_export_mw
        return Envelope(
            self.lowest_mw, self.highest_mw, smaller(lowest, highest), highest, *export_mw
        )

    def reach_mwh(
        self, battery: Battery, energy_mwh: float, hours: float, count: int
    ) -> tuple[float, float]:
        """The least and the most that can be stored after `count` intervals, once `prepared`."""
        steps_mwh = (
            battery.energy_after(0.0, mw, hours) for mw in (self.highest_mw, self.lowest_mw)
        )
        bounds_mwh = (
            np.clip(mwh, battery.min_mwh, battery.max_mwh)
            for mwh in (self.lowest_mwh, self.highest_mwh)
        )
        rows = np.transpose(np.broadcast_arrays(*steps_mwh, *bounds_mwh, np.zeros(count)))
        least = most = energy_mwh
        for fall, rise, lowest, highest, _ in rows.tolist():
            emptiest, fullest = least + fall, most + rise
            least, most = (min(max(mwh, emptiest), fullest) for mwh in (lowest, highest))
        return least, most

    def power_to_energy(
        self, battery: Battery, energy_mwh: Numbers, hours: float
    ) -> tuple[Floats, Floats]:
        """The powers between which some hours end within the bounds on energy."""
        return (
            battery.power_between(energy_mwh, self.highest_mwh, hours),
            battery.power_between(energy_mwh, self.lowest_mwh, hours),
        )

    def missed_by(self, energy_mwh: Numbers, battery: Battery) -> Flags:
        beyond_mwh = larger(self.lowest_mwh - energy_mwh, energy_mwh - self.highest_mwh)
        return beyond_mwh > MISSED_SHARE * battery.max_mwh


UNBOUNDED = Envelope()


@lru_cache(maxsize=16)
def rated(plant: PlantSpec) -> Envelope:
    """What the ratings leave. A battery with a standing loss must be kept from running down."""
    battery, grid = plant.connected_battery, plant.grid
    lowest_mwh = battery.min_mwh if battery.standing_loss_mw else -math.inf
    bounds = (-battery.charge_mw, battery.discharge_mw, lowest_mwh, math.inf)
    return Envelope(*map(float, (*bounds, -grid.import_mw, grid.export_mw)))


def _in_time(least: Floats, most_rise: Numbers) -> Floats:
    """The least at each interval's end, given how far each later interval can raise it."""
    own, risen = least.copy(), (most_rise + np.zeros(len(least))).cumsum()
    np.maximum(least[:-1], least[1:], out=own[:-1])
    later = np.maximum.accumulate((own - risen)[::-1])[::-1] + risen
    return np.where(later > own + ROUNDING_MWH, later, own)

"""Outages and limits that a table announces."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from planner.arrays import Floats
from planner.model.columns import POWER_LIMIT_COLUMNS
from planner.model.plant import PlantSpec
from planner.model.table import Table


@dataclass(frozen=True)
class Limits:
    """The highest powers in each interval, on top of the plant's own. Infinity is no limit."""

    charge_mw: Floats
    discharge_mw: Floats
    export_mw: Floats

    @classmethod
    def announced(cls, table: Table, start_s: int, end_s: int) -> "Limits | None":
        """A span's limits, if it has any."""
        given_mw = np.array([table.column(name, start_s, end_s) for name in POWER_LIMIT_COLUMNS])
        if np.isnan(given_mw).all():
            return None
        return cls(*np.where(np.isnan(given_mw), np.inf, np.maximum(given_mw, 0)))

    @classmethod
    def none(cls, intervals: int) -> "Limits":
        return cls(*np.full((3, intervals), np.inf))

    @classmethod
    def joined(cls, runs: Sequence["Limits"]) -> "Limits":
        return cls(*map(np.concatenate, zip(*(vars(run).values() for run in runs), strict=True)))

    def __getitem__(self, intervals: slice) -> "Limits":
        return Limits(*(values[intervals] for values in vars(self).values()))


def announced_plant(plant: PlantSpec, table: Table, time_s: float) -> PlantSpec:
    """The plant within the limits of the interval that holds a moment. With none, it is `plant`."""
    given_mw = (table.value(name, time_s) for name in POWER_LIMIT_COLUMNS)
    charge_mw, discharge_mw, export_mw = (
        math.inf if math.isnan(mw) else max(mw, 0) for mw in given_mw
    )
    if export_mw < plant.grid.export_mw:
        plant = plant.model_copy(
            update={"grid": plant.grid.model_copy(update={"export_mw": export_mw})}
        )
    return plant.derated(charge_mw, discharge_mw)

"""From files to one table on the market's grid."""

import csv
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from planner.inputs.settings import InputSettings
from planner.market import Market
from planner.plant import Plant
from planner.table import Table
from planner.times import seconds


class Loaded(NamedTuple):
    """A table, and what was mended or assumed to get it."""

    table: Table
    warnings: tuple[str, ...]


def load_tables(
    paths: Sequence[Path],
    plant: Plant,
    market: Market,
    settings: InputSettings,
    *,
    step_s: int | None = None,
) -> Loaded:
    """Read files and join them on time, at the market's step unless another is given."""
    table = Table(0, step_s or market.step_s, {})
    for path in paths:
        rows = list(csv.DictReader(path.read_text().splitlines()))
        names = [name for name in rows[0] if name != "time"]
        columns = {n: np.array([float(row[n] or "nan") for row in rows]) for n in names}
        table = table.overlaid(Table(int(seconds(rows[0]["time"])), table.step_s, columns))
    return Loaded(table, ())

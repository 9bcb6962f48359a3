"""Results kept on disk, under a digest of everything that they depend on."""

import hashlib
import json
import math
from collections.abc import Sequence
from functools import cache
from pathlib import Path

import controller
import planner
import sim
from planner.io.writing import write_atomically
from sim.studies.comparison import BacktestSetup


class SavedRuns:
    """One small file for each run. Other data, settings or code never find it."""

    def __init__(self, folder: Path, trial: BacktestSetup, strategy: str) -> None:
        table = trial.table
        settings = [trial.plant.model_dump_json(), trial.market.model_dump_json(), strategy]
        settings += map(repr, (trial.market.services, trial.market.intraday, table.trades))
        span = [table.start_s, table.step_s, len(table), trial.first_day, trial.days, trial.rules]
        names = sorted(table.columns)
        digest = hashlib.sha256(
            json.dumps([code_digest(), settings, span, names], default=str).encode()
        )
        for name in names:
            for values in (table.columns[name], *table.issues.get(name, ())):
                digest.update(values.tobytes())
        self.folder = folder / digest.hexdigest()[:24]

    def read(self, key: Sequence[float], count: int) -> list[float] | None:
        """Some figures, or None if they were never saved or their file is damaged."""
        try:
            figures = [float(line) for line in self._path(key).read_text().split()]
        except (FileNotFoundError, ValueError):
            return None
        return figures if len(figures) == count and all(map(math.isfinite, figures)) else None

    def write(self, key: Sequence[float], figures: Sequence[float]) -> None:
        write_atomically(self._path(key), "".join(f"{float(value)!r}\n" for value in figures))

    def _path(self, key: Sequence[float]) -> Path:
        return self.folder / f"{'_'.join(repr(float(part)) for part in key)}.txt"


@cache
def code_digest() -> str:
    """Tells apart any two versions of the code that a backtest runs, released or not."""
    digest = hashlib.sha256()
    for package in (planner, controller, sim):
        for path in sorted(Path(package.__path__[0]).rglob("*.py"), key=Path.as_posix):
            digest.update(path.read_text(encoding="utf-8").encode())
    return digest.hexdigest()

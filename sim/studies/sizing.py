"""Which battery pays best: a backtest for each size, and its net present value."""

import itertools
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple

from planner.model.plant import PlantSpec
from planner.model.service_books import CALLED_ENERGY, CAPACITY, PENALTY
from planner.strategies.registry import StrategyName
from sim.studies.comparison import BacktestSetup
from sim.studies.parallel import Advance, Tick, run_jobs
from sim.studies.saved_runs import SavedRuns

HOURS_IN_YEAR = 365.25 * 24
POWER_SHARES = (0.05, 0.1, 0.2, 0.3, 0.4)
ENERGY_HOURS = (0.1, 0.2, 0.4, 0.8, 1.2)
"""The default grid, in shares and hours of the farm's capacity."""


class Size(NamedTuple):
    power_mw: float
    energy_mwh: float


class Yearly(NamedTuple):
    """A backtest's gain over wind-only, after wear, and its cycles, scaled to a year.

    Of the gain, `capacity_pay` is for ancillary services after penalties, and `called_energy` is
    before the cost of restoring it.
    """

    gain: float
    cycles: float
    capacity_pay: float = 0.0
    called_energy: float = 0.0


@dataclass(frozen=True)
class Costs:
    """What a battery costs, in the market's currency. The two rates are shares for each year."""

    per_mw: float
    per_mwh: float
    fixed: float
    upkeep_rate: float
    discount_rate: float
    years: int

    def investment(self, size: Size) -> float:
        return self.fixed + self.per_mw * size.power_mw + self.per_mwh * size.energy_mwh

    def net_present_value(self, size: Size, yearly_gain: float) -> float:
        """The battery is paid for at once; gain and upkeep come at the end of each year."""
        annuity = sum((1 + self.discount_rate) ** -year for year in range(1, self.years + 1))
        investment = self.investment(size)
        return (yearly_gain - self.upkeep_rate * investment) * annuity - investment


@dataclass(frozen=True)
class Sizing:
    """The results for a grid of sizes, from backtests of some days."""

    strategy: str
    days: int
    costs: Costs
    results: dict[Size, Yearly]

    def value(self, size: Size) -> float:
        return self.costs.net_present_value(size, self.results[size].gain)

    @property
    def best(self) -> Size:
        return max(self.results, key=self.value)

    @property
    def powers_mw(self) -> list[float]:
        return sorted({size.power_mw for size in self.results})

    @property
    def energies_mwh(self) -> list[float]:
        return sorted({size.energy_mwh for size in self.results})

    @property
    def cautions(self) -> list[str]:
        """Reasons not to take the best size at its word."""
        found = []
        axes = (self.powers_mw, self.energies_mwh)
        if self.value(self.best) <= 0:
            found.append("no size in the grid pays for itself at these costs")
        elif any(
            len(axis) > 1 and chosen in (axis[0], axis[-1])
            for chosen, axis in zip(self.best, axes, strict=True)
        ):
            found.append("the best size lies on the grid's edge: a better one may lie beyond it")
        if self.days < 300:
            found.append(f"a year is scaled up from {self.days} days, and seasons differ")
        return found


def size_grid(
    plant: PlantSpec, powers_mw: Iterable[float], energies_mwh: Iterable[float]
) -> list[Size]:
    """Every pair of a power and an energy. Where none are given, they follow the farm's size."""
    capacity_mw = plant.wind.capacity_mw
    axes = (
        sorted(set(given)) or [float(f"{capacity_mw * share:.3g}") for share in shares]
        for given, shares in ((powers_mw, POWER_SHARES), (energies_mwh, ENERGY_HOURS))
    )
    return list(itertools.starmap(Size, itertools.product(*axes)))


def resized(plant: PlantSpec, size: Size) -> PlantSpec:
    """The plant with another battery, whose floor and first charge keep their shares of it."""
    battery = plant.battery
    floor, start = (0.0, 0.5)
    if battery.usable_mwh > 0:
        floor, start = battery.min_mwh / battery.max_mwh, battery.start_mwh / battery.max_mwh
    return plant.with_battery(
        charge_mw=size.power_mw,
        discharge_mw=size.power_mw,
        max_mwh=size.energy_mwh,
        min_mwh=floor * size.energy_mwh,
        initial_mwh=start * size.energy_mwh,
    )


def try_size(
    trial: BacktestSetup, strategy: StrategyName, size: Size, on_day: Tick | None = None
) -> Yearly:
    trial = replace(trial, plant=resized(trial.plant, size))
    result = trial.performance(strategy, trial.run(strategy, on_day, is_one_of_many=True))
    # Scaled to a year, stock at the price of other days than these would swamp a short trial.
    result = replace(result, stock_price=float(result.ledger.prices.day_ahead.mean()))
    years = len(result.ledger) * trial.market.hours / HOURS_IN_YEAR
    money = result.ledger.money
    pay, called = (money.of(CAPACITY) + money.of(PENALTY)).sum(), money.of(CALLED_ENERGY).sum()
    return Yearly(*(float(total) / years for total in (result.gain, result.cycles, pay, called)))


def sweep(
    trial: BacktestSetup,
    strategy: StrategyName,
    sizes: Sequence[Size],
    saved: SavedRuns,
    *,
    workers: int | None = None,
    scheduler: str | None = None,
    advance: Advance = lambda _: None,
) -> dict[Size, Yearly]:
    """Backtest some sizes, here or on a Dask cluster, and save each result as it arrives."""
    work = partial(try_size, trial, strategy)
    if scheduler is None:
        arriving = run_jobs(work, sizes, workers, advance)
    else:
        from sim.studies.cluster import run_on_cluster

        days = trial.checked_days()
        arriving = run_on_cluster(work, sizes, scheduler, lambda jobs: advance(jobs * days))
    results = {}
    for size, yearly in arriving:
        saved.write(size, yearly)
        results[size] = yearly
    return results


def saved_results(saved: SavedRuns, sizes: Iterable[Size]) -> dict[Size, Yearly]:
    """The results that an earlier sweep of the very same inputs left."""
    found = ((size, saved.read(size, len(Yearly._fields))) for size in sizes)
    return {size: Yearly(*figures) for size, figures in found if figures}

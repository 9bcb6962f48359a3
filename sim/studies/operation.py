"""A daemon's own record, in the form of a backtest's result."""

import numpy as np

from controller.store import History
from planner.arrays import Floats
from planner.errors import InputError
from planner.model.ledger import Ledger
from planner.model.market import ONE_DAY, MarketRules
from planner.model.plant import PlantSpec
from planner.model.table import Table
from sim.studies.comparison import Comparison, summarise
from sim.studies.performance import Performance, stock_price


def review_operation(
    history: History, plant: PlantSpec, market: MarketRules, days: int | None = None
) -> Comparison:
    """Assess the intervals that have a price: all of them, or those of the last few days."""
    ledger = history.ledger
    if not len(ledger):
        raise InputError("the store holds no closed interval yet: let `windkeel run` work first")
    unpriced = np.isnan(ledger.money.profit + ledger.baseline.profit)
    if unpriced.all():
        raise InputError(
            "no interval in the store has a day-ahead price yet: put a price file in the inputs "
            "folder, or set up [prices], and let `windkeel run` settle with it"
        )
    first_day, last_day = (market.day_of(t) for t in ledger.times_s[~unpriced][[0, -1]])
    if days is not None and days <= (last_day - first_day).days:
        first_day = last_day - (days - 1) * ONE_DAY
    wanted = ledger.times_s >= market.day_span_s(first_day)[0]
    notes = []
    if left_out := np.count_nonzero(unpriced & wanted):
        notes.append(f"intervals with no day-ahead price yet are left out: {left_out}")

    settled = ledger[wanted & ~unpriced]
    plans = [p for p in history.plans if first_day <= market.day_of(p.forecast.start_s) <= last_day]
    strategies = list(dict.fromkeys(plan.strategy for plan in plans))
    if len(strategies) > 1:
        notes.append(f"these days were planned by several strategies: {', '.join(strategies)}")
    result = Performance(
        strategies[0] if len(strategies) == 1 else "as operated",
        settled,
        plant.battery,
        market,
        _start_mwh(settled, plant, market),
        stock_price(_outcomes(settled, market)),
    )
    return summarise([result], plans, _outcomes(ledger, market), plant, notes)


def _start_mwh(ledger: Ledger, plant: PlantSpec, market: MarketRules) -> float:
    """Back from the first energy that was read."""
    battery = plant.battery
    before_mwh = battery.energy_after(ledger.energy_mwh, ledger.battery_mw, -market.hours)
    return float(next(iter(before_mwh[~np.isnan(before_mwh)]), battery.start_mwh))


def _outcomes(ledger: Ledger, market: MarketRules) -> Table:
    """What was measured and published, with gaps for the rest."""
    start_s = int(ledger.times_s[0])
    rows = (ledger.times_s - start_s) // market.step_s

    def placed(values: Floats) -> Floats:
        column = np.full(rows[-1] + 1, np.nan)
        column[rows] = values
        return column

    columns = {"wind_mw": ledger.available_mw, "day_ahead": ledger.prices.day_ahead}
    sides = (ledger.prices.up, ledger.prices.down)
    for name, prices in zip(("up", "down"), sides, strict=True):
        columns[name] = np.where(ledger.provisional, np.nan, prices)
    return Table(start_s, market.step_s, {name: placed(v) for name, v in columns.items()})

"""What curves earn for the farm alone, over flat bids from the same forecasts."""

import numpy as np

from planner.arrays import Flags, Floats, filled
from planner.model.envelope import Envelope, rated
from planner.model.market import MarketRules
from planner.model.plant import PlantSpec
from planner.model.rule import DispatchBands, dispatch
from planner.model.settlement import settle
from planner.model.table import Table
from planner.trading.curtailment import curtailed
from sim.backtest import BacktestRun


def curves_gain(
    run: BacktestRun, table: Table, plant: PlantSpec, market: MarketRules
) -> Floats | None:
    """Each interval's gain. Both farms curtail on the prices that the run's refreshes expected.

    A flat bid sells what its curve would at the forecast price.
    """
    ledger, curves = run.ledger, [plan.orders.baseline for plan in run.plans if plan.orders]
    if not plant.wind.curtailable or len(curves) != len(run.plans):
        return None
    rows = slice(len(ledger))
    span_s = int(ledger.times_s[0]), int(ledger.times_s[-1]) + market.step_s
    offered_mw = np.concatenate([each.high_mw for each in curves])[rows]
    forecast = np.concatenate([plan.forecast.prices.day_ahead for plan in run.plans])[rows]
    limits = rated(plant) & Envelope.announced(table, *span_s)
    envelope = limits.without_battery()
    wind_mw = filled(ledger.available_mw, ledger.wind_mw)

    def profit(is_kept_back: Flags) -> Floats:
        bands = DispatchBands.idle(offered_mw * ~is_kept_back)
        bands = curtailed(bands, run.expected_prices, is_kept_back, plant, market)
        done = dispatch(
            bands, plant, wind_mw, plant.battery.start_mwh, market.hours, envelope=envelope
        )
        return settle(ledger.prices, market, bands.position_mw, done.output_mw).profit

    floor = plant.wind.floor_price
    return profit(ledger.prices.day_ahead < floor) - profit(forecast < floor)

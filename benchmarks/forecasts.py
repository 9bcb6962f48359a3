"""Forecasts from history beside naive ones, on real prices of several years and areas.

`traded` is the share of hindsight arbitrage that each day's best schedule on a forecast earns.
"""

import time
from datetime import timedelta

import numpy as np

from planner.forecasting.day_ahead import forecast_span
from planner.forecasting.history import filled
from planner.io.tables.loading import load_tables
from planner.model.table import Table
from planner.times import DAY_S
from sim.studies.hindsight import best_trades
from tests.support.environment import SHARED
from windkeel.config import load_config

CASES = [
    ("DK1 2021, with wind", "data/dk1-2021.csv", None, 60),
    ("DK1 2024", "samples/smard.csv", "DK1", 60),
    ("France 2024", "samples/smard.csv", "FR", 60),
    ("NO2 2024", "samples/smard.csv", "NO2", 60),
    ("DK1 2025", "samples/entsoe-new.csv", None, 60),
    ("DK2 2025-26, 15 min", "samples/energinet-day-ahead-15min.csv", None, 15),
]
WARM_UP_DAYS = 7


def measure(table, plant, market):
    """Each forecaster's mean absolute error and trading gain, and the seconds for one forecast."""
    first_day = market.day_of(table.start_s)
    errors, gains, seconds = [], [], []
    for number in range(WARM_UP_DAYS, (table.end_s - table.start_s) // DAY_S - 1):
        start_s, end_s = market.day_span_s(first_day + timedelta(days=number))
        began_s = time.process_time()
        built = forecast_span(table, start_s, end_s, plant, market).prices.day_ahead
        seconds.append(time.process_time() - began_s)
        actual, *earlier = (
            table.column("day_ahead", start_s - back * DAY_S, end_s - back * DAY_S)
            for back in range(8)
        )
        forecasts = [built, earlier[0], np.nanmean(earlier, axis=0), actual]
        errors.append([np.abs(forecast - actual).mean() for forecast in forecasts])
        gains.append([traded(forecast, actual, plant, market) for forecast in forecasts])
    return np.mean(errors, axis=0), np.sum(gains, axis=0), np.mean(seconds)


def traded(forecast, actual, plant, market):
    empty_mwh = plant.battery.min_mwh
    charge_mw, discharge_mw, _ = best_trades(
        forecast, 0 * actual, plant, market.hours, empty_mwh, 0
    )
    return actual @ (discharge_mw - charge_mw)


def main():
    if not SHARED.is_dir():
        return print("skipped: needs the reference data in ../shared")
    site = load_config(SHARED / "data/dk1-2021.toml")
    print(f"{'':<22}{'MAE, EUR/MWh':^30}{'traded, %':^30}")
    print(
        f"{'prices':<22}" + 2 * f"{'Windkeel':>10}{'last day':>10}{'last week':>10}" + "   CPU ms"
    )
    for name, file, area, minutes in CASES:
        zone = site.market.timezone if file.startswith("data") else "Europe/Copenhagen"
        market = site.market.model_copy(update={"interval_minutes": minutes, "timezone": zone})
        reading = site.inputs.model_copy(update={"area": area})
        loaded = load_tables([SHARED / file], site.plant, market, reading).table
        columns = {"day_ahead": loaded.column("day_ahead")}
        columns["forecast_mw"] = filled(loaded.column("forecast_mw"))
        table = Table(loaded.start_s, loaded.step_s, columns)
        errors, gains, seconds = measure(table, site.plant, market)
        figures = [*errors[:3], *(100 * gains[:3] / gains[3])]
        print(f"{name:<22}" + "".join(f"{v:>10.1f}" for v in figures) + f"{1e3 * seconds:>9.1f}")
    return None


if __name__ == "__main__":
    main()

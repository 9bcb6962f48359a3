"""Price forecasts from history, and what a battery earns on them, in several years and areas.

Each day the battery starts where it stopped, and runs the best schedule for a forecast, or the
block of a group that the cleared prices choose. Earnings are a share of those with hindsight.
A case whose file is not in the data is left out.
"""

import time
from datetime import timedelta

import numpy as np

from benchmarks.data_sets import command_line, find, require
from planner.arrays import filled
from planner.forecasting.day_ahead import forecast_span
from planner.io.tables.loading import load_tables
from planner.model.table import Table
from planner.strategies.energy_value.alternatives import SEGMENTS_PER_MOVE, alternative_schedules
from planner.strategies.energy_value.arbitrage import Arbitrage
from planner.strategies.protocol import BiddingProblem
from planner.times import DAY_S
from sim.studies.hindsight import hindsight_gain
from windkeel.config import load_config

CASES = [
    ("DK2 2023-24", "dk2-2023-24.csv", None, 60, "Europe/Copenhagen"),
    ("Belgium 2024-25", "be-2024-25.csv", None, 60, "Europe/Brussels"),
    ("DK1 2021", "dk1-2021.csv", None, 60, "Etc/GMT-1"),
    ("DK1 2025", "dk1-2025-15min.csv", None, 60, "Europe/Copenhagen"),
    ("France 2024", "smard.csv", "FR", 60, "Europe/Paris"),
    ("NO2 2024", "smard.csv", "NO2", 60, "Europe/Oslo"),
    ("DK2 2025-26, 15 min", "energinet-day-ahead-15min.csv", None, 15, "Europe/Copenhagen"),
]
WARM_UP_DAYS = 7
BLOCKS = 24


def forecasts(table, plant, market):
    """Each day's forecast, its cleared prices, the mean of the week before, and the CPU seconds."""
    first_day = market.day_of(table.start_s)
    for number in range(WARM_UP_DAYS, (table.end_s - table.start_s) // DAY_S - 1):
        start_s, end_s = market.day_span_s(first_day + timedelta(days=number))
        began_s = time.process_time()
        forecast = forecast_span(table, start_s, end_s, plant, market)
        seconds = time.process_time() - began_s
        cleared, *earlier = (
            table.column("day_ahead", start_s - back * DAY_S, end_s - back * DAY_S)
            for back in range(8)
        )
        yield forecast, cleared, np.nanmean(earlier, axis=0), seconds


def offers(way, problem, last_week):
    no_wind = np.zeros(len(last_week))
    if way == "group":
        return alternative_schedules(problem, no_wind, BLOCKS)
    arbitrage = Arbitrage(problem, no_wind, SEGMENTS_PER_MOVE)
    return arbitrage.best((arbitrage.expected_prices if way == "own" else last_week)[:, None])


def measure(table, plant, market):
    """Two mean absolute errors, three shares of hindsight, and the milliseconds of a forecast."""
    battery, hours = plant.battery, market.hours
    energy_mwh = dict.fromkeys(("own", "last week", "group"), battery.start_mwh)
    earned, errors, prices, seconds = dict.fromkeys(energy_mwh, 0.0), [], [], []
    for forecast, cleared, last_week, took_s in forecasts(table, plant, market):
        for way in earned:
            offered = offers(
                way, BiddingProblem(forecast, plant, market, energy_mwh[way]), last_week
            )
            chosen = (hours * cleared @ offered.power_mw - offered.cost).argmax()
            power_mw, energy_mwh[way] = offered.power_mw[:, chosen], offered.energy_mwh[-1, chosen]
            wear = battery.wear_cost_per_mwh * np.maximum(power_mw, 0).sum()
            earned[way] += hours * (cleared @ power_mw - wear)
        errors.append(np.abs([forecast.prices.day_ahead, last_week] - cleared).mean(axis=1))
        prices += cleared.tolist()
        seconds.append(took_s)
    prices = np.array(prices)
    best = hindsight_gain(
        prices, 0 * prices, plant, hours, start_mwh=battery.start_mwh, stock_price=prices.mean()
    )
    stock = {way: prices.mean() * (left - battery.start_mwh) for way, left in energy_mwh.items()}
    shares = [100 * (earned[way] + stock[way]) / best for way in earned]
    return [*np.mean(errors, axis=0), *shares, 1e3 * np.mean(seconds)]


def main():
    folder = command_line(__doc__).parse_args().data
    site = load_config(require(folder, "dk2-2023-24.toml"))
    print(f"{'':<22}{'MAE, EUR/MWh':>20}{'earned, % of hindsight':>30}")
    heads = ("Windkeel", "last week", "Windkeel", "last week", "group", "CPU ms")
    print(f"{'prices':<22}" + "".join(f"{head:>10}" for head in heads))
    for name, file, area, minutes, zone in CASES:
        if not (path := find(folder, file)):
            continue
        market = site.market.model_copy(update={"interval_minutes": minutes, "timezone": zone})
        reading = site.inputs.model_copy(update={"area": area})
        loaded = load_tables([path], site.plant, market, reading).table
        columns = {"day_ahead": loaded.column("day_ahead")}
        columns["forecast_mw"] = filled(loaded.column("forecast_mw"))
        figures = measure(Table(loaded.start_s, loaded.step_s, columns), site.plant, market)
        print(f"{name:<22}" + "".join(f"{figure:>10.1f}" for figure in figures), flush=True)


if __name__ == "__main__":
    main()

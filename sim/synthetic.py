"""A made-up but plausible wind farm and market, for the demo, the starter files and tests."""

from datetime import date, timedelta

import numpy as np

from planner.arrays import Floats
from planner.model.market import MarketRules
from planner.model.offers import blocks
from planner.model.plant import PlantSpec
from planner.model.table import Table
from planner.times import HOUR_S

QUANTILE_SCORES = {"q05": -1.645, "q25": -0.674, "q50": 0.0, "q75": 0.674, "q95": 1.645}
WIND_ERROR = 0.5
"""Standard deviation of the forecast's error, on the log-odds of output."""


def generate_table(
    plant: PlantSpec, market: MarketRules, first_day: date, days: int, seed: int = 0
) -> Table:
    """Forecasts and outcomes for whole market days, with prices at a European scale.

    Prices peak in the morning and the evening, and fall when it is windy or sunny. Imbalance
    prices follow a system imbalance that persists, and that leans the way of the farm's own.
    """
    start_s = market.day_span_s(first_day)[0]
    end_s = market.day_span_s(first_day + timedelta(days=days))[0]
    times_s = np.arange(start_s, end_s, market.step_s)
    random = np.random.default_rng(seed)

    def drift(hourly_correlation: float) -> Floats:
        keep = hourly_correlation**market.hours
        values = random.standard_normal(len(times_s))
        for t in range(1, len(values)):
            values[t] = keep * values[t - 1] + np.sqrt(1 - keep**2) * values[t]
        return values

    def output_mw(log_odds: Floats) -> Floats:
        return plant.wind.capacity_mw / (1 + np.exp(-log_odds))

    weather, error = 1.2 * drift(0.97) - 0.3, drift(0.85)
    hour = (times_s - start_s) / HOUR_S % 24
    peaks = 28 * np.exp(-(((hour - 8) / 2) ** 2)) + 48 * np.exp(-(((hour - 18.5) / 2.2) ** 2))
    expected = 62 + peaks - 22 * np.exp(-(((hour - 13) / 2.5) ** 2)) - 11 * weather
    day_ahead = expected + 8 * drift(0.9)
    system_surplus = 0.4 * error + 0.9 * drift(0.75)
    up = day_ahead + 35 * np.maximum(-system_surplus - 0.2, 0)
    down = day_ahead - 28 * np.maximum(system_surplus - 0.2, 0)

    columns = {
        "wind_mw": output_mw(weather + WIND_ERROR * error),
        "forecast_mw": output_mw(weather),
        **{name: output_mw(weather + WIND_ERROR * z) for name, z in QUANTILE_SCORES.items()},
        "day_ahead_forecast": expected,
        "day_ahead": day_ahead,
    }
    if market.settlement == "one-price":
        columns |= {"imbalance_forecast": expected + 2, "imbalance": up + down - day_ahead}
    else:
        columns |= {"up_forecast": expected + 10.5, "down_forecast": expected - 8.5}
        columns |= {"up": up, "down": down}
    if market.intraday:
        columns["intraday_price"] = day_ahead + 0.4 * (up + down - 2 * day_ahead) + 4 * drift(0.6)
    for service in market.services:
        name, by_block = service.name, np.zeros(len(times_s))
        price = (6 + 10 * service.goes_up) * np.exp(
            0.6 * drift(0.97) + 0.4 * drift(0.5) + peaks / 60
        )
        for day in (first_day + timedelta(days=n) for n in range(days)):
            for from_s, until_s in blocks(service, market, day):
                rows = (times_s >= from_s) & (times_s < until_s)
                by_block[rows] = price[rows].mean()
        share = np.clip(
            0.2 * drift(0.3) - 0.15 * system_surplus, -service.goes_down, service.goes_up
        )
        columns |= {f"{name}_price": by_block, f"{name}_activation": share}
        if not name.startswith("fcr"):
            columns[f"{name}_energy_price"] = np.where(share > 0, up + 15, down - 15)
    return Table(start_s, market.step_s, {name: np.round(v, 2) for name, v in columns.items()})

"""What each part of `adaptive` earns on each half of dk1-2021, by leaving it out."""

from dataclasses import replace
from unittest.mock import patch

import numpy as np

from planner.forecasting import forecast, outlook
from planner.forecasting.price_correction import learn_price_correction
from planner.forecasting.spread_response import SpreadResponse, learn_spread_response
from planner.io.tables.loading import load_tables
from planner.strategies import adaptive, deterministic
from sim.backtest import run_backtest
from tests.support.environment import SHARED
from windkeel.config import load_config


def blind_to_wind_error(*arguments):
    if (learned := learn_spread_response(*arguments)) is None:
        return None
    return replace(learned, slopes=learned.slopes._replace(wind_error_mw=np.zeros((2, 1))))


def uncorrected(*arguments):
    learned = learn_price_correction(*arguments)
    return learned and replace(learned, added=0 * learned.added)


LEFT_OUT = {
    "corrected day-ahead prices": (forecast, "learn_price_correction", uncorrected),
    "no price jump into the further day": (outlook, "fading_jump", np.zeros),
    "bids for the battery's response": (adaptive, "SWEEPS", ()),
    "corrected spreads in the bids": (SpreadResponse, "for_bids", None),
    "published imbalance prices": (SpreadResponse, "after_news", lambda *_: 0),
    "spreads that follow the wind error": (forecast, "learn_spread_response", blind_to_wind_error),
    "the wind error as a second state": (adaptive, "refresh", deterministic.refresh),
    "a learned wind correlation": (forecast, "CAUTION_DAYS", 1e12),
}


def half_year_gains(table, plant, market):
    ledger = run_backtest(table, plant, market, "adaptive").ledger
    stored_mwh = np.diff(ledger.energy_mwh, prepend=plant.battery.start_mwh)
    stock = stored_mwh * table.column("day_ahead").mean()
    gains = ledger.money.profit + stock - ledger.baseline.profit
    return np.array([half.sum() for half in np.array_split(gains, 2)])


def main():
    if not SHARED.is_dir():
        return print("skipped: needs the reference data in ../shared")
    config = load_config(SHARED / "data/dk1-2021.toml")
    plant, market = config.plant, config.market
    table = load_tables([SHARED / "data/dk1-2021.csv"], plant, market, config.inputs).table
    whole = half_year_gains(table, plant, market)
    print(f"{'EUR':36}{'first half':>12}{'second half':>12}")
    print(f"{'gain over wind-only':36}{whole[0]:12,.0f}{whole[1]:12,.0f}", flush=True)
    for part, replacement in LEFT_OUT.items():
        with patch.object(*replacement):
            first, second = whole - half_year_gains(table, plant, market)
        print(f"{part:36}{first:+12,.0f}{second:+12,.0f}", flush=True)
    return None


if __name__ == "__main__":
    main()

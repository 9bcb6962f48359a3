"""What each part of `adaptive` earns on each set, by leaving it out. Intervals are paired."""

from dataclasses import replace
from functools import partial
from unittest.mock import patch

import numpy as np

from benchmarks.data_sets import command_line, load_set, set_names
from planner.forecasting import forecast, history, price_correction, price_model
from planner.forecasting import spread_response as spreads
from planner.strategies import adaptive, deterministic
from planner.strategies.energy_value import alternatives
from planner.strategies.energy_value.arbitrage import Arbitrage
from planner.trading.orders import OrderRules
from sim.studies.parallel import run_jobs

best_schedules = Arbitrage.best


def blind_to_wind_error(*arguments):
    if (learned := spreads.learn_spread_response(*arguments)) is None:
        return None
    return replace(learned, slopes=learned.slopes._replace(wind_error_mw=np.zeros((2, 1))))


def uncorrected(*arguments):
    learned = price_correction.learn_price_correction(*arguments)
    return learned and replace(learned, added=0 * learned.added)


def next_day_as_it_is(learned, last_day):
    return last_day.mean() + learned.next_shape


IN_FORECASTS = {
    "holidays": (history, "is_holiday", lambda _: False),
    "price effects by time of day": (
        price_model,
        "fit_by_time_of_day",
        lambda _, y, *__: np.zeros_like(y),
    ),
    "corrected day-ahead prices": (forecast, "learn_price_correction", uncorrected),
    "corrected spreads in the bids": (spreads, "TRUST_SHARES", (0.0,)),
    "spreads that follow the wind error": (forecast, "learn_spread_response", blind_to_wind_error),
    "spreads within the hour": (spreads, "_sawtooth", lambda prices, *_: np.zeros_like(prices)),
    "a learned wind correlation": (forecast, "CAUTION_DAYS", 1e12),
}
IN_DECISIONS = {
    "bids for the battery's response": (adaptive, "SWEEPS", 0),
    "prices that go on past midnight": (
        price_correction.PriceCorrection,
        "next_day",
        next_day_as_it_is,
    ),
    "published imbalance prices": (spreads.SpreadResponse, "after_news", lambda *_: 0),
    "the wind error as a second state": (adaptive, "refresh", deterministic.refresh),
}
IN_GROUPS = {
    "blocks that end with the same energy": (
        Arbitrage,
        "best",
        lambda a, p, _=None: best_schedules(a, p),
    ),
    "refining the blocks": (alternatives, "REFINEMENTS", 0),
}
PARTS = IN_FORECASTS | IN_DECISIONS | IN_GROUPS


def play(folder, job, _tick):
    name, order, part = job
    trial = replace(load_set(folder, name), rules=OrderRules(order))
    if part is None:
        return trial.performance("adaptive", trial.run("adaptive", is_one_of_many=True))
    with patch.object(*PARTS[part]):
        played = trial.run("adaptive", is_one_of_many=part not in IN_FORECASTS)
    return trial.performance("adaptive", played)


def applies(part, trial):
    if part == "corrected spreads in the bids":
        return bool({"up_forecast", "imbalance_forecast"} & {*trial.table.columns})
    return part != "spreads within the hour" or trial.market.hours < 1


def main():
    parser = command_line(__doc__)
    parser.add_argument("--set", action="append", help="default: each that has its own table")
    parser.add_argument("--part", action="append", choices=PARTS, metavar="PART")
    asked = parser.parse_args()
    folder = asked.data
    names = asked.set or [n for n in set_names(folder) if not n.endswith("-active")]
    for name in names:
        trial = load_set(folder, name)
        parts = [part for part in asked.part or PARTS if applies(part, trial)]
        jobs = [(name, "group" if part in IN_GROUPS else "curve", part) for part in parts]
        wholes = [(name, order, None) for order in sorted({order for _, order, _ in jobs})]
        results = dict(run_jobs(partial(play, folder), wholes + jobs, None, lambda _: None))
        for _, order, part in jobs:
            lead = results[name, order, None].lead_over(results[name, order, part])
            low, high = lead.interval or (np.nan, np.nan)
            print(
                f"{name:16}{part:38}{lead.amount:+10,.0f}  {low:+,.0f} to {high:+,.0f}", flush=True
            )


if __name__ == "__main__":
    main()

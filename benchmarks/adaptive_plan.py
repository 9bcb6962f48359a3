"""An `adaptive` plan of 96 intervals beside the usual two-stage scenario LP.

The plan's time is all of `make_plan`, expected profit included. The LP's is HiGHS alone. Both sets
of bids are then played on the same fresh wind, with the battery refreshed in every interval.
"""

import time
from dataclasses import replace

import numpy as np

from benchmarks.data_sets import command_line, require
from planner.forecasting.wind_errors import ranked_paths
from planner.model.rule import dispatch
from planner.model.settlement import settle
from planner.trading.planning import make_plan
from tests.support.paper import shared_case
from tests.support.strategies import refreshed, scenario_lp

SCENARIOS, FRESH_PATHS = 100, 60


def timed(work, repeats):
    """The median CPU time of some work, and its result."""
    times_s = []
    for _ in range(repeats):
        began_s = time.process_time()
        result = work()
        times_s.append(time.process_time() - began_s)
    return float(np.median(times_s)), result


def wind_paths_mw(problem, count):
    forecast = problem.forecast
    persistence = forecast.dynamics.hourly_wind_correlation**problem.market.hours
    ranks = ranked_paths(persistence, len(forecast), count)
    return np.take_along_axis(forecast.wind.samples(count), ranks, axis=1).T


def played(plan, problem, wind_mw):
    """The day's profit on one path, with the energy left valued at the mean price."""
    market, prices = problem.market, problem.forecast.prices
    energy_mwh, profit = problem.energy_mwh, 0.0
    for t, now_mw in enumerate(wind_mw):
        bands = refreshed(plan, problem, t, energy_mwh=energy_mwh, wind_mw=now_mw).bands[0]
        done = dispatch(bands, problem.plant, now_mw, energy_mwh, market.hours)
        profit += settle(prices[t], market, bands.position_mw, done.output_mw).profit
        energy_mwh = float(
            problem.plant.battery.energy_after(energy_mwh, done.battery_mw, market.hours)
        )
    return profit + (energy_mwh - problem.energy_mwh) * prices.day_ahead.mean()


def main():
    cases = require(command_line(__doc__).parse_args().data, "uniform-96.csv").parent
    problem = shared_case("uniform-96", cases)
    # A new problem each time, so that nothing is remembered from the run before.
    plan_s, plan = timed(lambda: make_plan(shifted(problem), "adaptive"), 25)
    refresh_s, _ = timed(lambda: refreshed(plan, problem, wind_mw=40), 25)
    solve = scenario_lp(problem, wind_paths_mw(problem, SCENARIOS), problem.energy_mwh)
    lp_s, (lp_bids_mw, _) = timed(solve, 3)

    lp_bands = replace(plan.schedule.bands, position_mw=lp_bids_mw)
    lp_plan = replace(plan, schedule=replace(plan.schedule, bands=lp_bands))
    paths_mw = wind_paths_mw(problem, FRESH_PATHS)
    ours, theirs = (np.array([played(p, problem, w) for w in paths_mw]) for p in (plan, lp_plan))
    print(f"{'':14}{'time':>10}{'profit, DKK':>14}")
    print(f"{'scenario LP':14}{lp_s * 1000:7.0f} ms{theirs.mean():14,.0f}")
    print(f"{'adaptive':14}{plan_s * 1000:7.1f} ms{ours.mean():14,.0f}")
    print(f"{'one refresh':14}{refresh_s * 1000:7.1f} ms")
    error = (ours - theirs).std(ddof=1) / np.sqrt(FRESH_PATHS)
    print(f"adaptive is {lp_s / plan_s:.0f} times faster; the profits' difference is ± {error:.0f}")


def shifted(problem):
    """The problem with its prices moved by a rounding error."""
    prices = problem.forecast.prices
    prices = replace(prices, day_ahead=prices.day_ahead + time.perf_counter() % 1 * 1e-9)
    return replace(problem, forecast=replace(problem.forecast, prices=prices))


if __name__ == "__main__":
    main()

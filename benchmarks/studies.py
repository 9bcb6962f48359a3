"""How long a backtest, a sizing sweep and a day's orders take, and how backtests grow with days.

Commands run one after the other, with all cores. `--beside CHECKOUT` runs that checkout's too.
Times are those of the whole command, start-up and scores included.
"""

import os
import subprocess
import sys
import time
from datetime import date, timedelta
from itertools import groupby
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

from benchmarks.data_sets import command_line, config_with, files_of, load_set
from controller.core.site import SiteController
from controller.settings import Settings
from planner.forecasting.day_ahead import forecast_span
from planner.io.writing import table_csv
from planner.model.knowledge import HISTORY_S
from planner.strategies.protocol import BiddingProblem
from planner.times import DAY_S
from planner.trading.orders import OrderRules
from planner.trading.planning import make_plan
from sim.studies.parallel import THREAD_LIMITS
from sim.synthetic import generate_table
from tests.support.environment import ROOT, WINDKEEL

HISTORY_DAYS = HISTORY_S // DAY_S
SWEEP_DAYS, FEW_DAYS = 14, 40
STEPS = ("backtest", "sweep", "group", "offers", "growth")


def cost(checkout, folder, *arguments):
    """Seconds on the clock and of CPU, and the largest process's peak in MB."""
    environment = os.environ | dict.fromkeys(THREAD_LIMITS, "1") | {"PYTHONPATH": str(checkout)}
    quiet = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
    began_s, command = time.perf_counter(), [*WINDKEEL, *map(str, arguments)]
    process = subprocess.Popen(command, cwd=folder, env=environment, **quiet)
    _, status, usage = os.wait4(process.pid, 0)
    assert status == 0, f"{command} failed"
    peak_mb = usage.ru_maxrss / (1e6 if sys.platform == "darwin" else 1e6 / 1024)
    return time.perf_counter() - began_s, usage.ru_utime + usage.ru_stime, peak_mb


def compare(folder, runs):
    """Each run is a checkout and a command. Ratios are to the first."""
    first = None
    for label, (checkout, *arguments) in runs.items():
        if checkout:
            clock_s, cpu_s, peak_mb = own = cost(checkout.resolve(), folder, *arguments)
            first = first or own
            print(
                f"{label:24}{clock_s:6.1f} s ({clock_s / first[0]:.2f}), CPU {cpu_s:.1f} s "
                f"({cpu_s / first[1]:.2f}), {peak_mb:.0f} MB",
                flush=True,
            )


def time_offers(trial, first_day):
    site = SiteController(Settings(**dict(trial.plant), market=trial.market))
    site.desk.take_inputs(trial.table)
    times_s = []
    for day in (first_day + timedelta(days=n) for n in range(20)):
        auctions = site.desk.offering.coming(trial.market.day_ahead(day).bid_s)
        began_s = time.process_time()
        for bid_s, due in groupby(auctions, lambda auction: auction.bid_s):
            site.scheduler.offer_job(tuple(due), site.plant_state(bid_s)).run()
        times_s.append(time.process_time() - began_s)
    print(f"a day's offers          {np.median(times_s):6.3f} s, at most {max(times_s):.3f} s")


def time_groups(trial, first_day):
    plant, market, times_s = trial.plant, trial.market, []
    for day in (first_day + timedelta(days=n) for n in range(20)):
        began_s = time.process_time()
        forecast = forecast_span(trial.table, *market.day_span_s(day), plant, market)
        problem = BiddingProblem(forecast, plant, market, plant.battery.start_mwh)
        plan = make_plan(problem, "adaptive", OrderRules("group"))
        times_s.append((time.process_time() - began_s, len(plan.orders.group)))
    seconds, blocks = np.array(times_s).T
    print(
        f"forecast and group      {np.median(seconds):6.3f} s, at most {seconds.max():.3f} s",
        end="",
    )
    print(f", with {np.median(blocks):.0f} blocks of {len(forecast)} intervals", flush=True)


def time_growth(trial, config, folder):
    """On generated days, after enough of them that every forecast has its full history."""
    start, running = date(2021, 1, 1), {}
    for days in (FEW_DAYS, 10 * FEW_DAYS):
        table = Path(folder, f"{days}.csv")
        table.write_text(
            table_csv(generate_table(trial.plant, trial.market, start, HISTORY_DAYS + days))
        )
        span = ["--first-day", start + timedelta(days=HISTORY_DAYS), "--strategy", "adaptive"]
        running[f"{days} generated days"] = ROOT, "backtest", table, "--config", config, *span
    compare(folder, {label: (*run, "--workers", 1) for label, run in running.items()})


def main():
    parser = command_line(__doc__)
    parser.add_argument("--set", default="dk1-2025-26")
    parser.add_argument("--beside", type=Path, metavar="CHECKOUT")
    parser.add_argument("--only", choices=STEPS, action="append")
    asked = parser.parse_args()
    full, (table, config) = load_set(asked.data, asked.set), files_of(asked.data, asked.set)
    first_day = full.market.day_of(full.table.start_s) + timedelta(days=HISTORY_DAYS)
    with TemporaryDirectory() as folder:
        plain = config_with(asked.data, asked.set, folder, plain=True)
        trial = load_set(asked.data, asked.set, plain)
        year = ["backtest", table, "--strategy", "adaptive", "--order", "group", "--config"]
        years = {
            "backtest": (ROOT, *year, plain),
            "beside": (asked.beside, *year, plain),
            "with all its markets": (ROOT, *year, config),
        }
        sweep = ["size", table, "--config", plain, "--first-day", first_day, "--fresh"]
        sweeps = {f"25 sizes, {SWEEP_DAYS} days": (ROOT, *sweep, "--days", SWEEP_DAYS)}
        steps = {
            "backtest": lambda: compare(folder, years),
            "sweep": lambda: compare(folder, sweeps),
            "group": lambda: time_groups(trial, first_day),
            "offers": lambda: time_offers(full, first_day),
            "growth": lambda: time_growth(trial, plain, folder),
        }
        for step in asked.only or steps:
            steps[step]()


if __name__ == "__main__":
    main()

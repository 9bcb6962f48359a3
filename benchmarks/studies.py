"""How long a backtest, a sizing sweep and a group's plan take, and how backtests grow with days.

With `--beside CHECKOUT`, that checkout runs the same commands at the same moment on another core.
Times are CPU seconds of the whole command, start-up and scores included.
"""

import os
import subprocess
import sys
import time
from datetime import date, timedelta
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

from benchmarks.data_sets import command_line, files_of, load_set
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
SWEEP_DAYS, FEW_DAYS = 14, 50


class Running:
    def __init__(self, checkout, folder, *arguments):
        environment = os.environ | dict.fromkeys(THREAD_LIMITS, "1") | {"PYTHONPATH": str(checkout)}
        command = [*WINDKEEL, *map(str, arguments), "--workers", "1"]
        quiet = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
        self._process = subprocess.Popen(command, cwd=folder, env=environment, **quiet)

    def cost(self):
        """CPU seconds and peak MB, once it has ended."""
        _, status, usage = os.wait4(self._process.pid, 0)
        assert status == 0, f"{self._process.args} failed"
        peak_mb = usage.ru_maxrss / (1e6 if sys.platform == "darwin" else 1e6 / 1024)
        return usage.ru_utime + usage.ru_stime, peak_mb


def compare(beside, folder, arguments, variants):
    """The other checkout runs the plain command once, while this one runs each variant."""
    other = beside and Running(beside.resolve(), folder, *arguments)
    costs = {
        label: Running(ROOT, folder, *arguments, *more).cost() for label, more in variants.items()
    }
    other_s, other_mb = other.cost() if other else (None, None)
    for label, (seconds, peak_mb) in costs.items():
        ratio = (
            f"; beside: {other_s:.1f} s, {other_mb:.0f} MB, {other_s / seconds:.2f} times as long"
            if other
            else ""
        )
        print(f"{label:24}{seconds:6.1f} s, {peak_mb:.0f} MB{ratio}", flush=True)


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
        running[days] = Running(ROOT, folder, "backtest", table, "--config", config, *span)
    for days, each in running.items():
        print(
            f"{f'{days} generated days':24}" + "{:6.1f} s, {:.0f} MB".format(*each.cost()),
            flush=True,
        )


def main():
    parser = command_line(__doc__)
    parser.add_argument("--set", default="be-2024-25")
    parser.add_argument("--beside", type=Path, metavar="CHECKOUT")
    parser.add_argument("--only", choices=("backtest", "sweep", "group", "growth"), action="append")
    asked = parser.parse_args()
    trial, (table, config) = load_set(asked.data, asked.set), files_of(asked.data, asked.set)
    first_day = trial.market.day_of(trial.table.start_s) + timedelta(days=HISTORY_DAYS)
    site = [table, "--config", config, "--strategy", "adaptive"]
    orders = {"backtest, flat": [], "backtest, group": ["--order", "group"]}
    sweep = ["size", *site, "--first-day", first_day, "--days", SWEEP_DAYS, "--fresh"]
    with TemporaryDirectory() as folder:
        steps = {
            "backtest": lambda: compare(asked.beside, folder, ["backtest", *site], orders),
            "sweep": lambda: compare(
                asked.beside, folder, sweep, {f"25 sizes, {SWEEP_DAYS} days": []}
            ),
            "group": lambda: time_groups(trial, first_day),
            "growth": lambda: time_growth(trial, config, folder),
        }
        for step in asked.only or steps:
            steps[step]()


if __name__ == "__main__":
    main()

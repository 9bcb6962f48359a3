"""Time and memory of the `adaptive` backtest of a year, and how its time grows with the days.

The year runs as a user runs it, start-up and scores included, and its ledger is audited. Growth is
measured on generated data, after enough days that every forecast has its full history.
"""

import json
import resource
import subprocess
import sys
import time
from datetime import date, timedelta
from pathlib import Path
from tempfile import TemporaryDirectory

from planner.model.knowledge import HISTORY_S
from planner.times import DAY_S
from sim.backtest import run_backtest
from sim.synthetic import generate_table
from tests.support.environment import SHARED, windkeel
from windkeel.config import load_config

TABLE, CONFIG = SHARED / "data/dk1-2021.csv", SHARED / "data/dk1-2021.toml"
FEW_DAYS = 100


def audited_year(strategy, folder):
    """Seconds taken, and the profit that the audit finds."""
    ledger = Path(folder) / f"{strategy}.csv"
    began_s = time.perf_counter()
    windkeel("backtest", TABLE, "--config", CONFIG, "--strategy", strategy, "--ledger", ledger)
    taken_s = time.perf_counter() - began_s
    audit = [sys.executable, SHARED / "audit_ledger.py", CONFIG, TABLE, ledger]
    return taken_s, json.loads(subprocess.check_output(audit))["profit_with_stock"]


def generated_run_s(days):
    config, start, history_days = load_config(CONFIG), date(2021, 1, 1), HISTORY_S // DAY_S
    table = generate_table(config.plant, config.market, start, history_days + days)
    first_day, began_s = start + timedelta(days=history_days), time.process_time()
    run_backtest(table, config.plant, config.market, "adaptive", first_day=first_day)
    return time.process_time() - began_s


def main():
    if not SHARED.is_dir():
        return print("skipped: needs the reference data in ../shared")
    with TemporaryDirectory() as folder:
        year_s, profit = audited_year("adaptive", folder)
        used = resource.getrusage(resource.RUSAGE_CHILDREN)
        gain = profit - audited_year("wind-only", folder)[1]
    cost = f"{used.ru_utime + used.ru_stime:.1f} s of CPU, {used.ru_maxrss / 1024:.0f} MB"
    print(f"dk1-2021   {year_s:6.1f} s  {cost}, audited gain {gain:,.0f} EUR", flush=True)
    few_s, many_s = generated_run_s(FEW_DAYS), generated_run_s(10 * FEW_DAYS)
    print(f"{FEW_DAYS:5} days {few_s:6.1f} s")
    print(f"{10 * FEW_DAYS:5} days {many_s:6.1f} s  {many_s / few_s:.1f} times as long")
    return None


if __name__ == "__main__":
    main()

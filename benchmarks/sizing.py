"""How much faster a 5 by 5 sizing sweep of a year runs on two cores than on one.

That is 50 backtests. `python -m benchmarks.sizing 30` plays only the first 30 days of each.
"""

import json
import sys
import time
from tempfile import TemporaryDirectory

from sim.studies.parallel import THREAD_LIMITS, usable_cores
from tests.support.environment import SHARED, windkeel

TABLE, CONFIG = SHARED / "data/dk1-2021.csv", SHARED / "data/dk1-2021.toml"


def sweep(workers, options):
    with TemporaryDirectory() as folder:
        arguments = [TABLE, "--config", CONFIG, "--workers", workers, "--json", *options]
        began_s = time.perf_counter()
        done = windkeel("size", *arguments, cwd=folder, env=dict.fromkeys(THREAD_LIMITS, "1"))
        return time.perf_counter() - began_s, json.loads(done.stdout)


def main():
    if not SHARED.is_dir():
        return print("skipped: needs the reference data in ../shared")
    if usable_cores() < 2:
        return print("skipped: needs two cores")
    options = ["--days", sys.argv[1]] if sys.argv[1:] else []
    (one_s, on_one), (two_s, on_two) = (sweep(workers, options) for workers in (1, 2))
    print(f"{len(on_one['sizes'])} sizes of {on_one['days']} days")
    print(f"one core   {one_s:8.1f} s\ntwo cores  {two_s:8.1f} s\nspeed-up   {one_s / two_s:8.2f}")
    print(f"results    {'equal' if on_one == on_two else 'DIFFERENT':>8}")
    return None


if __name__ == "__main__":
    main()

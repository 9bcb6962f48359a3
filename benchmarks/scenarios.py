"""Time and memory for a million and ten million days of wind under the paper's four strategies.

Each count runs in a new process, which also reads Case 2 and makes the four plans.
"""

import resource
import subprocess
import sys
import time

from planner.trading.planning import make_plan
from sim.paper.study import PAPER_STRATEGIES
from sim.paper.trials import try_bands
from tests.support.environment import SHARED
from tests.support.paper import shared_case

COUNTS = (1_000_000, 10_000_000)


def measure(count):
    began_s = time.perf_counter()
    problem = shared_case("case2")
    bands = {name: make_plan(problem, name).schedule.bands for name in PAPER_STRATEGIES}
    outcomes = try_bands(bands, problem, count, correlation=0.8, seed=0)
    assert all(outcome.profit.count == count for outcome in outcomes.values())
    seconds, usage = time.perf_counter() - began_s, resource.getrusage(resource.RUSAGE_SELF)
    peak_mb = usage.ru_maxrss / (1e6 if sys.platform == "darwin" else 1e6 / 1024)
    print(f"{count:>12,}{seconds:>9.1f}{time.process_time():>8.1f}{peak_mb:>9.0f}")


def main():
    if not (SHARED / "cases").is_dir():
        return print("skipped: needs the reference data in ../shared")
    if len(sys.argv) > 1:
        return measure(int(sys.argv[1]))
    print(f"{'scenarios':>12}{'seconds':>9}{'CPU s':>8}{'peak MB':>9}", flush=True)
    for count in COUNTS:
        subprocess.run([sys.executable, "-m", __spec__.name, str(count)], check=True)
    return None


if __name__ == "__main__":
    main()

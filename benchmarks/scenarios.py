"""Time and memory for a million and ten million days of wind under the paper's four strategies.

Each count runs in a new process, which also reads Case 2 and makes the four plans.
"""

import resource
import subprocess
import sys
import time

from benchmarks.data_sets import command_line, require
from planner.trading.planning import make_plan
from sim.paper.study import PAPER_STRATEGIES
from sim.paper.trials import try_bands
from tests.support.paper import shared_case

COUNTS = (1_000_000, 10_000_000)


def measure(cases, count):
    began_s = time.perf_counter()
    problem = shared_case("case2", cases)
    bands = {name: make_plan(problem, name).schedule.bands for name in PAPER_STRATEGIES}
    outcomes = try_bands(bands, problem, count, correlation=0.8, seed=0)
    assert all(outcome.profit.count == count for outcome in outcomes.values())
    seconds, usage = time.perf_counter() - began_s, resource.getrusage(resource.RUSAGE_SELF)
    peak_mb = usage.ru_maxrss / (1e6 if sys.platform == "darwin" else 1e6 / 1024)
    print(f"{count:>12,}{seconds:>9.1f}{time.process_time():>8.1f}{peak_mb:>9.0f}")


def main():
    parser = command_line(__doc__)
    parser.add_argument("--count", type=int, help="measure this count alone")
    asked = parser.parse_args()
    cases = require(asked.data, "case2.csv").parent
    if asked.count:
        return measure(cases, asked.count)
    print(f"{'scenarios':>12}{'seconds':>9}{'CPU s':>8}{'peak MB':>9}", flush=True)
    for count in COUNTS:
        subprocess.run([sys.executable, "-m", __spec__.name, cases, f"--count={count}"], check=True)
    return None


if __name__ == "__main__":
    main()

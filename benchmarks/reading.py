"""Time and memory to read a year of quarter-hours with 19 quantiles, and a year of wide SCADA.

Each file is read by `windkeel inspect` in a new process, several times, and the best run counts.
With `--beside CHECKOUT`, that checkout reads the first file too.
"""

import argparse
import os
import subprocess
import sys
import time
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

from planner.times import DAY_S, iso, seconds
from tests.support.environment import ROOT
from tests.support.table_files import SITE_TOML

START_S = int(seconds("2025-01-01T00:00Z"))
RUNS = 3


def write(path, names, step_s, row_of):
    random = np.random.default_rng(0)
    with path.open("w") as file:
        file.write(",".join(["time", *names]) + "\n")
        for time_s in range(START_S, START_S + 365 * DAY_S, step_s):
            file.write(",".join([iso(time_s), *map(str, np.round(row_of(random), 3))]) + "\n")
    return path


def quantile_row(random):
    """The wind, the day-ahead, up and down prices, and the quantiles."""
    powers_mw, price = np.sort(random.uniform(0, 100, 19)), random.uniform(20, 120)
    return [random.choice(powers_mw), price, price + 10, price - 10, *powers_mw]


def measure(path, config, checkout):
    """Seconds, CPU seconds and peak MB of one run."""
    command = [sys.executable, "-m", "windkeel", "inspect", path, "--config", config]
    began_s = time.perf_counter()
    with subprocess.Popen(
        command,
        stdout=subprocess.DEVNULL,
        cwd=checkout,
        env=os.environ | {"PYTHONPATH": str(checkout)},
    ) as process:
        _, status, usage = os.wait4(process.pid, 0)
    assert status == 0
    peak_mb = usage.ru_maxrss / (1e6 if sys.platform == "darwin" else 1e6 / 1024)
    return time.perf_counter() - began_s, usage.ru_utime + usage.ru_stime, peak_mb


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--beside", type=Path, metavar="CHECKOUT")
    beside = parser.parse_args().beside
    quantiles = ["wind_mw", "day_ahead", "up", "down", *(f"q{n:02}" for n in range(5, 100, 5))]
    sensors = ["wind_mw", *(f"Sensor {n}" for n in range(120))]
    with TemporaryDirectory() as name:
        folder = Path(name)
        (config := folder / "config.toml").write_text(SITE_TOML)
        files = [
            write(folder / "quantiles", quantiles, 900, quantile_row),
            write(folder / "scada", sensors, 600, lambda r: r.uniform(0, 100, 121)),
        ]
        print(f"{'file':<12}{'MB':>6}{'seconds':>9}{'CPU s':>8}{'peak MB':>9}")
        cases = {path.name: (path, config, ROOT) for path in files}
        cases |= {"beside": (files[0], config, beside.resolve())} if beside else {}
        runs = np.min([[measure(*case) for case in cases.values()] for _ in range(RUNS)], axis=0)
        for (label, (path, *_)), (wall_s, cpu_s, peak_mb) in zip(cases.items(), runs, strict=True):
            size_mb = path.stat().st_size / 1e6
            print(f"{label:<12}{size_mb:>6.0f}{wall_s:>9.2f}{cpu_s:>8.2f}{peak_mb:>9.0f}")


if __name__ == "__main__":
    main()

"""Thirty simulated days under kills, broker restarts and plant faults. An argument is the seed."""

import sys
from tempfile import TemporaryDirectory

from tests.support.chaos import run_chaos


def main():
    seed = int(sys.argv[1]) if sys.argv[1:] else 0
    with TemporaryDirectory() as folder:
        outcome = run_chaos(folder, days=30, kills=60, broker_restarts=12, seed=seed)
    for name, value in vars(outcome).items():
        print(f"{name:<20}{value}")
    sys.exit(bool(outcome.breaches))


if __name__ == "__main__":
    main()

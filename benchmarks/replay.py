"""How long 30 days take through broker, daemon and simulator, each in its own process."""

import shutil
import time
from contextlib import ExitStack
from tempfile import TemporaryDirectory

from benchmarks.data_sets import command_line, files_of, require
from tests.support.environment import free_port
from tests.support.processes import Deployment, Mosquitto

DAYS = 30


def replay(config, table, *finer_wind, embedded):
    with TemporaryDirectory() as folder, ExitStack() as stack:
        port = free_port() if embedded else stack.enter_context(Mosquitto(folder)).port
        sections = {"mqtt": {"embedded": embedded}, "controller": {"clock": "simulated"}}
        site = stack.enter_context(Deployment(folder, port, base=config, **sections))
        shutil.copy(table, site.inputs)
        began_s = time.perf_counter()
        site.start().run("simulate", table, *finer_wind, "--days", DAYS)
        seconds = time.perf_counter() - began_s
        site.run("export", ledger := site.folder / "ledger.csv")
        audit = site.run("audit", ledger, table, *finer_wind, "--orders", site.settings.bids.folder)
        return seconds, audit.stdout.splitlines()[0]


def main():
    folder = command_line(__doc__).parse_args().data
    table, config = files_of(folder, "dk1-2021")
    winds = {"15 min": [require(folder, "dk1-2021-wind-15min.csv")], "hourly": []}
    print(f"{'broker':<10}{'wind':<8}{'seconds':>8}  audit")
    for broker in ("mosquitto", "embedded"):
        for wind, finer in winds.items():
            seconds, audit = replay(config, table, *finer, embedded=broker == "embedded")
            print(f"{broker:<10}{wind:<8}{seconds:>8.1f}  {audit}", flush=True)


if __name__ == "__main__":
    main()

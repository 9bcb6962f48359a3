"""How long 30 days take through broker, daemon and simulator, each in its own process."""

import shutil
import subprocess
import sys
import time
from contextlib import ExitStack
from tempfile import TemporaryDirectory

from tests.support.environment import SHARED, free_port
from tests.support.processes import Deployment, Mosquitto

DATA = SHARED / "data"
TABLE, FINE_WIND = DATA / "dk1-2021.csv", DATA / "dk1-2021-wind-15min.csv"
CONFIG = DATA / "dk1-2021.toml"
DAYS = 30


def replay(tables, *, embedded):
    with TemporaryDirectory() as folder, ExitStack() as stack:
        port = free_port() if embedded else stack.enter_context(Mosquitto(folder)).port
        sections = {"mqtt": {"embedded": embedded}, "controller": {"clock": "simulated"}}
        site = stack.enter_context(Deployment(folder, port, base=CONFIG, **sections))
        shutil.copy(TABLE, site.inputs)
        began_s = time.perf_counter()
        site.start().run("simulate", *tables, "--days", DAYS)
        seconds = time.perf_counter() - began_s
        site.run("export", ledger := site.folder / "ledger.csv")
        audit = "-"
        if FINE_WIND not in tables:
            command = [sys.executable, SHARED / "audit_ledger.py", CONFIG, TABLE, ledger]
            audit = subprocess.run(command, capture_output=True, text=True, check=True).stdout
        return seconds, site.query("SELECT count(*) FROM plans")[0][0], audit.strip()


def main():
    if not DATA.is_dir():
        return print("skipped: needs the reference data in ../shared")
    print(f"{'broker':<10}{'wind':<8}{'seconds':>8}{'plans':>7}  audit")
    for broker in ("mosquitto", "embedded"):
        for wind, tables in (("15 min", [TABLE, FINE_WIND]), ("hourly", [TABLE])):
            seconds, plans, audit = replay(tables, embedded=broker == "embedded")
            print(f"{broker:<10}{wind:<8}{seconds:>8.1f}{plans:>7}  {audit}")
    return None


if __name__ == "__main__":
    main()

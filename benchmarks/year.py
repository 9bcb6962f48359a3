"""The memory of the daemon and its worker over a simulated year, with everything on."""

import asyncio
import time
from datetime import date
from functools import partial
from tempfile import TemporaryDirectory

import httpx
import psutil

from benchmarks.inbox import inbox
from planner.io.writing import table_csv, write_atomically
from planner.model.market import ONE_DAY
from sim.simulator import Simulator
from sim.span import wind_to_play
from sim.synthetic import generate_table
from tests.support.environment import free_port
from tests.support.exchange import LOGIN, Exchange
from tests.support.processes import Deployment, wait_for

DAYS = 365
REPORT_EVERY_DAYS = 30


def main():
    sections = {
        "mqtt": {"embedded": True},
        "controller": {"clock": "simulated"},
        "web": {"port": free_port()},
        "wind": {"curtailable": True},
        "market": {"area": "DK1"},
        "ancillary": {name: {"max_mw": 8} for name in ("afrr_up", "afrr_down", "mfrr_up")},
        "intraday": {"lead_minutes": 60},
    }
    with (
        TemporaryDirectory() as folder,
        inbox() as port,
        Deployment(folder, free_port(), **sections) as site,
        Exchange(site.settings.market, lambda: simulator.plant.now_s) as exchange,
    ):
        site.configure(**exchange.sections)
        settings, began_s = site.settings, time.perf_counter()
        table = generate_table(settings.plant, settings.market, date(2025, 1, 1), DAYS + 4)
        wind, placed = wind_to_play(table, settings.market, DAYS), []
        simulator = Simulator(settings, settings.simulator, wind)

        exchange.price = partial(table.value, "day_ahead")

        def await_exchange(now_s):
            """The daemon answers a tick without waiting for it, so the clock must."""
            auction = settings.market.day_ahead(settings.market.day_of(now_s) + ONE_DAY)
            if now_s == auction.bid_s:
                wait_for(lambda: len(site.logged("orders read back")) > len(placed), "the orders")
                placed.append(auction.day)
            elif now_s == auction.gate_s:
                exchange.requests.clear()
            elif now_s == auction.results_s:
                wait_for(lambda: "GET prices" in exchange.requests, "the results to be asked for")

        def deliver(day):
            """As at a real site, one file is overwritten each day."""
            start_s = table.start_s + day * 86400
            days = table.window(max(start_s - 86400, table.start_s), start_s + 3 * 86400)
            write_atomically(site.inputs / "latest.csv", table_csv(days))

        def report(_):
            await_exchange(simulator.plant.now_s)
            day, rest_s = divmod(int(simulator.plant.now_s) + 3600 - wind.start_s, 86400)
            if not rest_s:
                deliver(day)
            if not rest_s and day and (day % REPORT_EVERY_DAYS == 0 or day == DAYS):
                httpx.get(f"http://127.0.0.1:{settings.web.port}/metrics").raise_for_status()
                worker = min(site.workers(), key=psutil.Process.create_time)
                processes = psutil.Process(site.process.pid), worker
                daemon_mb, worker_mb = (process.memory_info().rss / 1e6 for process in processes)
                print(f"{day:>4}{daemon_mb:>11.1f}{worker_mb:>11.1f}{daemon_mb + worker_mb:>10.1f}")

        print(f"{'day':>4}{'daemon MB':>11}{'worker MB':>11}{'total MB':>10}")
        deliver(0)
        site.start(WINDKEEL_NOTIFY_URLS=f"json://127.0.0.1:{port}", **LOGIN)
        asyncio.run(simulator.play(report))
        ((intervals,),) = site.query("SELECT count(*) FROM settlements")
        store_mb, seconds = site.store.stat().st_size / 1e6, time.perf_counter() - began_s
        print(f"orders were placed on {len(placed)} days; offences: {exchange.offences or 'none'}")
        print(f"{intervals} intervals in {seconds:.0f} s; the store is {store_mb:.1f} MB")


if __name__ == "__main__":
    main()

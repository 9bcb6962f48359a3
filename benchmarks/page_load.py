"""Reading-to-setpoint latency while clients use the operator page."""

import asyncio
import json
import multiprocessing
import socket
import time
from contextlib import ExitStack
from tempfile import TemporaryDirectory

import httpx
import numpy as np
import psutil

from benchmarks.latency import client
from planner.times import iso
from tests.support.environment import free_port
from tests.support.live import day_of, live_deployment
from tests.support.processes import Mosquitto, wait_for

PASSES = 3
READINGS = 500
PAUSE_S = 0.007
LONGEST_LOAD_S = 60
EVERY_S = {"/api/status": 1, "/api/recent": 2}


def request(path):
    return f"GET {path} HTTP/1.1\r\nHost: localhost\r\n\r\n".encode()


def nobody(port, paths):
    """The baseline."""


def one_page(port, paths):
    """The status each second, the last minutes every second one, and the rest every fifth."""
    with httpx.Client(base_url=f"http://127.0.0.1:{port}", trust_env=False) as page:
        for second in range(LONGEST_LOAD_S):
            for path in paths:
                if second % EVERY_S.get(path, 5) == 0:
                    page.get(path).raise_for_status()
            time.sleep(1)


def slow_clients(port, paths):
    """Half never finish their request, and half never read the answers."""
    with ExitStack() as stack:
        for sent in (request("/")[:20], request("/vendor/uPlot.iife.min.js") * 200) * 25:
            stack.enter_context(socket.create_connection(("127.0.0.1", port))).sendall(sent)
        time.sleep(LONGEST_LOAD_S)


def eager_clients(port, paths):
    """Twenty-one that ask again as soon as they are answered."""

    async def ask(path):
        reader, writer = await asyncio.open_connection("127.0.0.1", port)
        writer.write(request(path) * 2000)
        while await reader.read(1 << 20):
            pass

    async def ask_together():
        await asyncio.wait_for(asyncio.gather(*map(ask, paths * 3)), LONGEST_LOAD_S)

    asyncio.run(ask_together())


LOADS = (nobody, one_page, slow_clients, eager_clients)


async def time_answers_ms(broker_port):
    waits_ms = []
    async with client(broker_port) as link:
        await link.subscribe("windkeel/example/setpoint", qos=1)

        async def send(name, **fields):
            payload = json.dumps({"time": iso(time.time()), **fields})
            await link.publish(f"windkeel/example/{name}", payload, qos=1)

        await send("battery", energy_mwh=20, power_mw=0)
        for count in range(READINGS):
            await asyncio.sleep(PAUSE_S)
            while len(link.messages):  # a heartbeat must not pass for an answer
                await anext(link.messages)
            began_s = time.perf_counter()
            await send("wind", power_mw=40 + count % 20)
            answer = await anext(link.messages)
            waits_ms.append(1000 * (time.perf_counter() - began_s))
        assert json.loads(answer.payload)["reason"] == "rule"
    return waits_ms


def main():
    """The loads take turns, so that all meet the same machine."""
    waits_ms = {load: [] for load in LOADS}
    sections = {
        "market": {"interval_minutes": 15},
        "planner": {"strategy": "adaptive"},
        "controller": {"heartbeat_seconds": 5, "stale_after_seconds": 30},
        "web": {"port": (port := free_port())},
    }
    with (
        TemporaryDirectory() as folder,
        Mosquitto(folder) as broker,
        live_deployment(folder, broker.port, **sections) as site,
    ):
        site.start()
        wait_for(lambda: site.logged("planned"), "a plan")
        paths = [*EVERY_S, "/api/position", "/api/events", "/api/days"]
        paths += [f"/api/days/{day_of(site, n)}" for n in (0, 1)]
        for load in LOADS * PASSES:
            clients = multiprocessing.Process(target=load, args=[port, paths], daemon=True)
            clients.start()
            waits_ms[load] += asyncio.run(time_answers_ms(broker.port))
            assert load is nobody or clients.is_alive(), "the load ended early"
            clients.terminate()
            time.sleep(1)  # for the requests that are still queued
        resident_mb = psutil.Process(site.process.pid).memory_info().rss / 1e6
    print(f"{'clients':<14}{'median ms':>10}{'p99 ms':>9}")
    for load in LOADS:
        median, p99 = np.percentile(waits_ms[load], [50, 99])
        print(f"{load.__name__.replace('_', ' '):<14}{median:>10.2f}{p99:>9.2f}")
    print(f"the daemon's main process holds {resident_mb:.0f} MB")


if __name__ == "__main__":
    main()

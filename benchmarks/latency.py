"""Reading-to-setpoint latency, beside a bare aiomqtt echo on the same broker in the same run.

The daemon serves aFRR, and has an address to notify.
With `--beside CHECKOUT`, the daemon of another checkout is measured in that run too.
"""

import argparse
import asyncio
import json
import multiprocessing
import socket
import time
from contextlib import ExitStack
from pathlib import Path
from tempfile import TemporaryDirectory

import aiomqtt
import numpy as np

from benchmarks.inbox import inbox
from planner.times import iso
from tests.support.environment import ROOT, free_port
from tests.support.live import live_deployment, write_forecast
from tests.support.processes import Mosquitto, wait_for

ROUNDS = 3000
PAUSE_S = 0.003
AFRR = {"max_mw": 8, "offer": False, "direction": "up", "energy_hours": 1, "block_minutes": 60}
AFRR |= {"gate_closure": "01:00", "results_time": "02:00"}


def client(port):
    no_delay = (socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    return aiomqtt.Client("127.0.0.1", port, socket_options=[no_delay])


async def echo(port):
    async with client(port) as link:
        await link.subscribe("windkeel/echo/wind", qos=1)
        async for message in link.messages:
            await link.publish("windkeel/echo/setpoint", message.payload, qos=1)


def serve_echo(port):
    asyncio.run(echo(port))


async def measure(port, daemons, rounds):
    """Take turns in a shuffled order, so that all meet the same machine."""
    waits_ms, rng = {site: [] for site in ("echo", *daemons)}, np.random.default_rng(0)
    async with client(port) as link:
        await link.subscribe("windkeel/+/setpoint", qos=1)

        async def send(site, name, **fields):
            payload = json.dumps({"time": iso(time.time()), **fields})
            await link.publish(f"windkeel/{site}/{name}", payload, qos=1)

        for count in range(rounds):
            for site in daemons if count % 100 == 0 else ():
                await send(site, "activation", mw={"afrr_up": 0})
                await send(site, "battery", energy_mwh=20, power_mw=0)
            for site in rng.permutation(list(waits_ms)):
                await asyncio.sleep(PAUSE_S)
                while len(link.messages):  # a heartbeat must not pass for an answer
                    await anext(link.messages)
                began_s = time.perf_counter()
                await send(site, "wind", power_mw=40 + count % 20)
                async for answer in link.messages:
                    if answer.topic.value == f"windkeel/{site}/setpoint":
                        break
                waits_ms[site].append(1000 * (time.perf_counter() - began_s))
                assert site == "echo" or json.loads(answer.payload)["reason"] == "rule"
    return waits_ms


def start_daemon(stack, folder, port, name, checkout):
    sections = {
        "site": {"name": name},
        "planner": {"strategy": "adaptive"},
        "controller": {"heartbeat_seconds": 5, "stale_after_seconds": 30},
        "web": {"port": free_port()},
    }
    environment = {}
    if checkout == ROOT:
        sections["ancillary"] = {"afrr_up": AFRR}
        environment["WINDKEEL_NOTIFY_URLS"] = f"json://127.0.0.1:{stack.enter_context(inbox())}"
    site = stack.enter_context(live_deployment(Path(folder, name), port, **sections))
    write_forecast(site, "today.csv", accepted_mw=50, afrr_up_accepted_mw=8)
    # Without the second, `python -m` would find the code in the working folder first.
    site.start(PYTHONPATH=str(checkout), PYTHONSAFEPATH="1", **environment)
    wait_for(lambda: site.logged("planned") and site.logged("connected"), "a plan")


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--beside", type=Path, metavar="CHECKOUT")
    parser.add_argument("--rounds", type=int, default=ROUNDS)
    asked = parser.parse_args()
    checkouts = {"windkeel": ROOT}
    if asked.beside:
        if not (asked.beside / "windkeel" / "__main__.py").exists():
            parser.error(f"{asked.beside} is not a checkout of Windkeel")
        checkouts["beside"] = asked.beside.resolve()
    with TemporaryDirectory() as folder, Mosquitto(folder) as broker, ExitStack() as stack:
        echoing = multiprocessing.Process(target=serve_echo, args=[broker.port], daemon=True)
        echoing.start()
        stack.callback(echoing.terminate)
        for name, checkout in checkouts.items():
            start_daemon(stack, folder, broker.port, name, checkout)
        waits_ms = asyncio.run(measure(broker.port, list(checkouts), asked.rounds))
    print(f"{'':<10}{'median ms':>10}{'p99 ms':>9}{'worst ms':>10}")
    for site, waits in waits_ms.items():
        median, p99, worst = np.percentile(waits, [50, 99, 100])
        print(f"{site:<10}{median:>10.2f}{p99:>9.2f}{worst:>10.2f}")
    for other in ("echo", *list(checkouts)[1:]):
        ratio = np.median(waits_ms["windkeel"]) / np.median(waits_ms[other])
        print(f"ratio of medians, windkeel to {other}: {ratio:.2f}")


if __name__ == "__main__":
    main()

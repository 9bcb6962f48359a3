"""Reading-to-setpoint latency, beside a bare aiomqtt echo on the same broker in the same run."""

import asyncio
import json
import multiprocessing
import socket
import time
from tempfile import TemporaryDirectory

import aiomqtt
import numpy as np

from planner.times import iso
from tests.support.environment import free_port
from tests.support.live import live_deployment
from tests.support.processes import Mosquitto, wait_for

ROUNDS = 3000
PAUSE_S = 0.003
SITES = ("echo", "example")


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


async def measure(port):
    """Alternate between the two, so that both meet the same machine."""
    waits_ms = {site: [] for site in SITES}
    async with client(port) as link:
        await link.subscribe("windkeel/+/setpoint", qos=1)

        async def send(site, name, **fields):
            payload = json.dumps({"time": iso(time.time()), **fields})
            await link.publish(f"windkeel/{site}/{name}", payload, qos=1)

        for count in range(ROUNDS):
            if count % 100 == 0:
                await send("example", "battery", energy_mwh=20, power_mw=0)
            for site in SITES:
                await asyncio.sleep(PAUSE_S)
                while len(link.messages):  # a heartbeat must not pass for an answer
                    await anext(link.messages)
                began_s = time.perf_counter()
                await send(site, "wind", power_mw=40 + count % 20)
                async for answer in link.messages:
                    if answer.topic.value == f"windkeel/{site}/setpoint":
                        break
                waits_ms[site].append(1000 * (time.perf_counter() - began_s))
        assert json.loads(answer.payload)["reason"] == "rule"
    return waits_ms


def main():
    with TemporaryDirectory() as folder, Mosquitto(folder) as broker:
        echoing = multiprocessing.Process(target=serve_echo, args=[broker.port], daemon=True)
        echoing.start()
        sections = {
            "planner": {"strategy": "adaptive"},
            "controller": {"heartbeat_seconds": 5, "stale_after_seconds": 30},
            "web": {"port": free_port()},
        }
        with live_deployment(folder, broker.port, **sections) as site:
            site.start()
            wait_for(lambda: site.logged("planned"), "a plan")
            waits_ms = asyncio.run(measure(broker.port))
        echoing.terminate()
    print(f"{'':<10}{'median ms':>10}{'p99 ms':>9}{'worst ms':>10}")
    for label, site in zip(("echo", "windkeel"), SITES, strict=True):
        median, p99, worst = np.percentile(waits_ms[site], [50, 99, 100])
        print(f"{label:<10}{median:>10.2f}{p99:>9.2f}{worst:>10.2f}")
    print(f"ratio of medians: {np.median(waits_ms['example']) / np.median(waits_ms['echo']):.2f}")


if __name__ == "__main__":
    main()

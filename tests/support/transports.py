"""A transport that runs in the test's own process, with a receiver that only listens."""

import asyncio
import time
from contextlib import asynccontextmanager

from controller.core.messages import Setpoint
from controller.transport.mapped import MappedTransport
from controller.transport.mqtt.transport import MqttTransport
from tests.support.environment import free_port
from tests.support.processes import PATIENCE_S
from tests.support.sites import make_settings

ONLINE = {"state": "online", "clock": "wall", "paused": False, "alarms": []}
SERVICES = {
    "market": {"area": "DK1"},
    "ancillary": {"afrr_up": {"max_mw": 5}, "afrr_down": {"max_mw": 5}},
}


async def until(look):
    deadline_s = time.monotonic() + PATIENCE_S
    while not (found := look()):
        assert time.monotonic() < deadline_s, "gave up waiting"
        await asyncio.sleep(0.01)
    return found


def setpoint(battery_mw, wind_limit_mw=None):
    return Setpoint(time.time(), time.time() + 60, battery_mw, wind_limit_mw, "rule")


def site_settings(port=None, mqtt=(), **sections):
    """With no port, the broker is absent."""
    mqtt = {"embedded": False, "port": port or free_port(), **dict(mqtt)}
    return make_settings(site={"name": "example"}, mqtt=mqtt, **sections)


class Listener:
    def __init__(self, settings):
        self.transport = (MappedTransport if settings.is_mapped else MqttTransport)(settings)
        self.connections = 0
        self.newest, self.heard = {}, []

    async def on_connect(self):
        self.connections += 1
        await self.transport.report("status", ONLINE)

    async def on_receive(self, source, received):
        self.newest[source] = received
        self.heard.append((source, received))

    async def received(self, source, kind):
        """The next message of a kind."""
        self.newest.pop(source, None)
        return await until(lambda: isinstance(found := self.newest.get(source), kind) and found)

    async def trouble(self, code):
        return await until(lambda: self.transport.troubles[code])


@asynccontextmanager
async def running(settings):
    listener = Listener(settings)
    await listener.transport.claim()
    listener.task = asyncio.create_task(listener.transport.run(listener))
    await asyncio.sleep(0)
    try:
        yield listener
    finally:
        await listener.transport.close(setpoint(0), {"state": "offline"})
        listener.task.cancel()

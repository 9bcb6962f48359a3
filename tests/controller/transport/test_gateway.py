"""The daemon's transport and the simulated gateway, on a real broker."""

import asyncio
import time

from controller.core.messages import Activation, BatteryReading, LimitOrder, Setpoint, WindReading
from controller.transport.mqtt.payloads import decode, encode
from sim.mapped_plant import MappedPlantLink
from tests.support.environment import require
from tests.support.processes import MOSQUITTO, Mosquitto
from tests.support.transports import SERVICES, running, setpoint, site_settings, until


def tag(name, **keys):
    return {"topic": "tags", "path": f"values[id={name}].v", **keys}


SECTIONS = SERVICES | {
    "signals": {
        "wind_mw": tag("park.p"),
        "battery_mw": tag("bess.p"),
        "energy_mwh": tag("bess.e"),
        "battery_available": tag("bess.ok", on_change=True),
        "export_limit_mw": tag("order"),
        "activation_mw": {"afrr_up": tag("up")},
    },
    "outputs": {"ancillary_mw": {"afrr_up": {"topic": "serve", "unit": "kW"}}},
}


class Plant:
    def __init__(self, settings):
        self.link, self.served_mw = MappedPlantLink(settings, holds_s=3), None

    async def on_connect(self):
        pass

    async def on_message(self, topic, payload):
        if topic.endswith("setpoint"):
            self.served_mw = decode(Setpoint, payload).ancillary_mw

    async def say(self, source, message):
        await self.link.send(f"windkeel/example/{source}", encode(message))

    async def play(self):
        while True:
            await self.say("battery", BatteryReading(time.time(), 22, 1))
            await self.say("wind", WindReading(time.time(), 50))
            await asyncio.sleep(0.05)


def test_a_gateway_that_must_be_kept_awake_and_sends_lists_of_what_changed(tmp_path):
    require(MOSQUITTO, "mosquitto")
    keep_alive = {"keep_alive_topic": "wake", "keep_alive_seconds": 0.2}

    async def main():
        plant = Plant(site_settings(broker.port, keep_alive, **SECTIONS))
        tasks = [asyncio.create_task(job) for job in (plant.link.run(plant), plant.play())]
        await until(lambda: plant.link.connected)
        async with running(site_settings(broker.port, **SECTIONS)) as daemon:
            await until(lambda: daemon.connections)
            await asyncio.sleep(0.3)
            assert daemon.heard == []
        async with running(site_settings(broker.port, keep_alive, **SECTIONS)) as daemon:
            assert (await daemon.received("activation", Activation)).mw == {"afrr_up": 0}
            await asyncio.sleep(0.8)  # longer than one keep-alive lasts
            assert (await daemon.received("battery", BatteryReading))[1:4] == (22, 1, True)
            assert daemon.newest["limit"].export_mw is None
            await plant.say("limit", LimitOrder(time.time(), 30))
            await until(lambda: daemon.newest["limit"].export_mw == 30)
            await daemon.transport.send(setpoint(0)._replace(ancillary_mw={"afrr_up": 4}))
            await until(lambda: plant.served_mw == {"afrr_up": 4})
        for task in tasks:
            task.cancel()

    with Mosquitto(tmp_path) as broker:
        asyncio.run(main())

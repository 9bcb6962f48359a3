"""What is published while the daemon is away, with a real broker."""

import asyncio
import time

from controller.core.messages import Fill, LimitOrder, WindReading
from controller.transport.mqtt.connection import connect
from controller.transport.mqtt.payloads import encode
from tests.support.environment import free_port, require
from tests.support.processes import MOSQUITTO, Mosquitto
from tests.support.transports import running, site_settings, until

OWN = "windkeel/example/"
SIGNALS = {"wind_mw": {"topic": "w"}, "export_limit_mw": {"topic": "order"}}


def broker(tmp_path, more=""):
    require(MOSQUITTO, "mosquitto")
    port = free_port()
    config = f"listener {port} 127.0.0.1\nallow_anonymous true\nset_tcp_nodelay true\n"
    return Mosquitto(tmp_path, port, config + more)


async def heard_on_return(settings):
    """What a daemon is told before it can publish anything."""
    async with running(settings) as daemon:
        before = []
        daemon.on_connect = lambda: asyncio.sleep(0, before.append(list(daemon.heard)))
        return (await until(lambda: before))[0]


def test_fills_and_orders_wait_for_the_daemon_and_its_shadow_and_readings_do_not(tmp_path):
    mosquitto = broker(tmp_path, "max_queued_messages 120\n")
    daemons = [site_settings(mosquitto.port, controller={"shadow": s}) for s in (False, True)]
    now_s = int(time.time())
    missed = [("trade", Fill(now_s, f"T-{n}", now_s // 60 * 60, 15, 1, 50)) for n in range(100)]
    missed.append(("limit", LimitOrder(now_s, 25)))

    async def main():
        for settings in daemons:
            assert await heard_on_return(settings) == []
        async with connect(daemons[0].mqtt, []) as plant:
            for source, message in missed:
                await plant.send(OWN + source, encode(message))
                await plant.send(OWN + "wind", encode(WindReading(now_s, 40)))
        for settings in daemons:
            assert await heard_on_return(settings) == missed
            assert await heard_on_return(settings) == []

    with mosquitto:
        asyncio.run(main())


def test_a_gateways_order_waits_too_and_its_undated_reading_does_not_pass_for_fresh(tmp_path):
    mosquitto = broker(tmp_path, "queue_qos0_messages true\n")
    settings = site_settings(mosquitto.port, signals=SIGNALS)

    async def main():
        await heard_on_return(settings)
        async with connect(settings.mqtt, []) as gateway:
            await gateway.send("order", b"25")
            await gateway.send("w", b"40")
        ((source, order),) = await heard_on_return(settings)
        assert (source, order.export_mw) == ("limit", 25)

    with mosquitto:
        asyncio.run(main())

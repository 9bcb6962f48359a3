"""Twins, takeovers and ACLs, with the transport in this process and a real broker."""

import asyncio
import json
import signal
import socket
import threading
import time
from contextlib import AsyncExitStack, closing

import pytest

from controller.core.messages import RejectedError, WindReading
from controller.transport.mqtt import connection, guard, remote
from controller.transport.mqtt.broker import embedded_broker
from controller.transport.mqtt.connection import BrokerError, connect
from planner.errors import InputError
from planner.times import iso
from tests.support.environment import free_port, require
from tests.support.modbus import FakeDevice, plant_sections
from tests.support.processes import MOSQUITTO, Mosquitto, Peer
from tests.support.transports import ONLINE, Listener, running, setpoint, site_settings, until
from windkeel.commands.check.preflight import preflight

STATUS = "windkeel/example/status"
DAEMONS_ID = "windkeel-example-daemon"


@pytest.fixture
def broker(tmp_path):
    require(MOSQUITTO, "mosquitto")
    with Mosquitto(tmp_path) as started:
        yield started


def beating(action):
    """Do something again and again, as a daemon sends its status."""

    async def repeat():
        while True:
            await action()
            await asyncio.sleep(0.05)

    return asyncio.create_task(repeat())


@pytest.mark.parametrize("mqtt", [{}, {"client_id": "other"}])
def test_a_second_daemon_is_refused_and_the_first_never_notices(broker, mqtt):
    async def main():
        async with running(site_settings(broker.port)) as first:
            beat = beating(lambda: first.transport.report("status", ONLINE))
            await until(lambda: first.connections)
            with pytest.raises(InputError, match=r"another daemon \(process \d+ on .*already"):
                await Listener(site_settings(broker.port, mqtt)).transport.claim()
            assert first.connections == 1
            assert not any(first.transport.troubles.values())
            beat.cancel()

    asyncio.run(main())


def test_the_status_of_a_daemon_that_lost_power_is_no_twin(broker, monkeypatch):
    monkeypatch.setattr(remote, "STATUS_EVERY_S", 0)

    async def main():
        settings = site_settings(broker.port)
        async with connect(settings.mqtt, []) as dead:
            await dead.send(STATUS, json.dumps(ONLINE).encode(), retain=True)
        async with running(settings) as daemon:
            await until(lambda: daemon.connections)

    asyncio.run(main())


def test_of_two_that_started_at_once_under_different_ids_the_later_ends(broker):
    async def main():
        both = [Listener(site_settings(broker.port, {"client_id": name})) for name in "ab"]
        for each in both:
            await each.transport.claim()
        first, second = (asyncio.create_task(each.transport.run(each)) for each in both)
        beat = beating(lambda: both[0].transport.report("status", ONLINE))
        with pytest.raises(InputError, match="already running"):
            await second
        assert not first.done()
        beat.cancel()
        await both[0].transport.close(setpoint(0), {})

    asyncio.run(main())


def test_a_client_that_takes_the_id_is_named_and_a_restart_of_the_broker_is_not(broker):
    async def main():
        async with running(settings := site_settings(broker.port)) as daemon:
            await until(lambda: daemon.connections)
            broker.kill()
            broker.start()
            await until(lambda: daemon.connections == 2)
            assert not daemon.transport.troubles["takeover"]
            await daemon.transport.report("status", ONLINE)
            async with connect(settings.mqtt, [], identifier=DAEMONS_ID):
                pass
            assert f"taken over the client id {DAEMONS_ID}" in await daemon.trouble("takeover")

    asyncio.run(main())


def test_an_evicted_daemon_writes_nothing_and_waits_until_the_other_has_stopped(broker):
    async def main(device):
        async with running(settings := site_settings(broker.port, **plant_sections(device))) as old:
            await until(lambda: old.connections)
            async with connect(settings.mqtt, [], identifier=DAEMONS_ID) as usurper:
                online = json.dumps(ONLINE).encode()
                beat = beating(lambda: usurper.send(STATUS, online, retain=True))
                assert "another daemon has taken over" in await old.trouble("takeover")
                assert not await old.transport.send(setpoint(5))
                await old.received("wind", WindReading)
                await old.received("wind", WindReading)
                assert (device.writes, old.connections, beat.done()) == ([], 1, False)
                beat.cancel()
                await usurper.send(STATUS, b'{"state": "offline"}', retain=True)
            await until(lambda: old.connections == 2)
            await old.transport.send(setpoint(5))
            await until(lambda: device.get(200, "i") == 5000)

    with FakeDevice() as device:
        asyncio.run(main(device))


@pytest.mark.parametrize(
    ("then", "complaint"),
    [
        ({"state": "offline"}, "it went offline"),
        (ONLINE | {"daemon": {"pid": 7}}, "process 7"),
        (ONLINE | {"paused": True, "alarms": [{"code": "output", "message": "no way"}]}, "no way"),
    ],
)
def test_pause_claims_nothing_unless_the_zero_reaches_the_plant(broker, then, complaint):
    async def main():
        settings = site_settings(broker.port)
        async with connect(settings.mqtt, ["windkeel/example/command"]) as daemon:
            await daemon.send(STATUS, json.dumps(ONLINE).encode(), retain=True)
            pausing = asyncio.create_task(remote.command(settings, "pause"))
            await anext(daemon.messages)
            for status in (ONLINE | {"paused": True}, then):
                await daemon.send(STATUS, json.dumps(status).encode())
            with pytest.raises(BrokerError, match=f"may not be held: .*{complaint}"):
                await pausing

    asyncio.run(main())


def test_an_acl_that_drops_setpoints_fails_the_check_and_raises_an_alarm(tmp_path, monkeypatch):
    require(MOSQUITTO, "mosquitto")
    monkeypatch.setattr(guard, "PROVE_EVERY_S", 0.05)
    port, acl = free_port(), tmp_path / "acl"
    acl.write_text(f"topic read #\ntopic write {STATUS}\n")
    config = f"listener {port} 127.0.0.1\nallow_anonymous true\nacl_file {acl}\n"

    def check():
        found = preflight(site_settings(port), 0)
        return [(verdict, text) for verdict, subject, text in found if subject == "broker"][-1]

    async def main(broker):
        async with running(site_settings(port, outputs={"battery_mw": {"topic": "set"}})) as daemon:
            beat = beating(lambda: daemon.transport.send(setpoint(1)))
            await until(
                lambda: "set and windkeel/" in (daemon.transport.troubles["delivery"] or "")
            )
            acl.write_text("topic readwrite #\n")
            broker.process.send_signal(signal.SIGHUP)
            await until(lambda: not daemon.transport.troubles["delivery"])
            beat.cancel()

    with Mosquitto(tmp_path, port, config) as broker:
        verdict, text = check()
        assert (verdict, "setpoint does not come back" in text) == ("FAILED", True)
        asyncio.run(main(broker))
        with closing(Peer(port).connected()) as plant:
            assert check()[0] == "ok"
            sent = plant.next("setpoint", since=0)
        assert (sent["reason"], sent["battery_mw"]) == ("check", 0)
        assert sent["valid_until"] < iso(time.time() - 3600)


def test_a_broker_may_refuse_the_newer_topics_and_hang_up_on_them(broker, monkeypatch):
    """Mosquitto drops in silence, so its client is made to answer as stricter brokers do."""
    listen_to, send = connection.BrokerConnection.listen_to, connection.BrokerConnection.send

    async def refuse_some(self, topics):
        refused = [topic for topic in topics if topic.endswith(("meter", "price"))]
        return refused + await listen_to(self, [each for each in topics if each not in refused])

    async def hang_up(self, topic, payload, **options):
        if topic.endswith("position"):
            self._client.socket().shutdown(socket.SHUT_RDWR)
            await until(self._disconnected.done)
        await send(self, topic, payload, **options)

    monkeypatch.setattr(connection.BrokerConnection, "listen_to", refuse_some)
    monkeypatch.setattr(connection.BrokerConnection, "send", hang_up)

    async def main():
        async with running(site_settings(broker.port)) as daemon:
            for connections in (1, 2, 3, 3):
                await until(lambda n=connections: daemon.connections == n)
                await daemon.transport.report("status", ONLINE)
                await daemon.transport.report("position", {})
            assert await daemon.transport.send(setpoint(1))
            assert not any(daemon.transport.troubles.values())

    asyncio.run(main())


def test_a_connect_that_finishes_after_its_time_out_evicts_nobody(broker, monkeypatch):
    mqtt, released, late = site_settings(broker.port).mqtt, threading.Event(), []
    create_connection = socket.create_connection

    def slow(*arguments, **options):
        released.wait()
        late.append(create_connection(*arguments, **options))
        return late[0]

    async def main():
        with monkeypatch.context() as patch:
            patch.setattr(socket, "create_connection", slow)
            patch.setattr(connection, "ANSWER_WITHIN_S", 0.3)
            with pytest.raises(BrokerError, match="does not answer"):
                async with connect(mqtt, [], identifier="same"):
                    pass
        async with connect(mqtt, [], identifier="same") as live:
            released.set()
            await until(lambda: (late and late[0].fileno() < 0) or live._disconnected.done())
            await live.send("still/here", b"")

    asyncio.run(main())


@pytest.mark.parametrize("embedded", [False, True])
def test_a_retained_value_with_no_time_is_never_fresh_and_outputs_are_not_retained(
    broker, embedded
):
    sections = {"signals": {"wind_mw": {"topic": "w"}}, "outputs": {"battery_mw": {"topic": "set"}}}
    settings = site_settings(None if embedded else broker.port, {"embedded": embedded}, **sections)

    async def main():
        async with AsyncExitStack() as stack:
            if embedded:
                await stack.enter_async_context(embedded_broker(settings.mqtt))
            gateway = await stack.enter_async_context(connect(settings.mqtt, ["w"]))
            await gateway.send("w", b"45", retain=True)
            await anext(gateway.messages)
            daemon = await stack.enter_async_context(running(settings))
            assert (await daemon.received("wind", RejectedError)).cause == "old"
            await gateway.send("w", b"46", retain=True)
            assert (await until(lambda: getattr(daemon.newest["wind"], "power_mw", 0))) == 46
            await daemon.transport.send(setpoint(5))
            await gateway.listen_to(["set"])
            await daemon.transport.send(setpoint(6))
            assert (
                await anext(m.payload async for m in gateway.messages if m.topic.value == "set")
                == b"6"
            )

    asyncio.run(main())

"""`windkeel probe`, in this process, against devices that were mapped wrongly."""

import asyncio
import re
import time

import pytest
import typer

from controller.core.messages import LimitOrder
from controller.core.site import SiteController
from controller.daemon.persistence import Persistence
from controller.transport import step_test as steps
from controller.transport.mqtt.broker import embedded_broker
from controller.transport.mqtt.connection import connect
from controller.transport.mqtt.payloads import encode
from controller.transport.probe import probing, refuse_if_controlled
from controller.transport.step_test import step_response, step_test
from planner.errors import InputError
from tests.support.environment import free_port
from tests.support.modbus import (
    IN_WATTS,
    FakeDevice,
    SunSpecDevice,
    lay_out,
    plant_sections,
    register,
)
from tests.support.processes import Deployment
from tests.support.transports import ONLINE, SERVICES, running, setpoint, site_settings, until
from windkeel.commands.check.preflight import preflight
from windkeel.commands.probe import probe
from windkeel.commands.probe.commissioning import commission, stored_site

EMBEDDED = {"embedded": True}


@pytest.fixture
def device():
    with FakeDevice() as started:
        yield started


def sightings(device, **signals):
    async def main():
        sections = plant_sections(device)
        sections["signals"] |= signals
        async with probing(site_settings(**sections)) as seeing:
            await until(lambda: seeing.samples)
            return {each.name: each for each in seeing.sightings(time.time())}

    return asyncio.run(main())


@pytest.mark.parametrize(
    ("name", "signal", "raw", "fault", "doubt"),
    [
        ("wind_mw", register(30), 45_000, "kW for MW", ""),
        ("wind_mw", register(30, unit="kW"), 45, "", "a thousand times larger than kW"),
        ("wind_mw", register(30), 0xFFFF, "has no data", ""),
        ("energy_mwh", register(30), 55, "", 'needs unit = "%"'),
        ("energy_mwh", register(30, scale=0.01, unit="%", of_mwh=40), 55, "", "a share of 1"),
        ("meter_mw", {"topic": "silent"}, 0, "nothing has arrived", ""),
        ("export_limit_mw", {"topic": "silent"}, 0, "", "no order has arrived"),
        ("export_limit_mw", register(30), 999, "", "list in no_limit"),
    ],
)
def test_slips_of_unit_are_pointed_out(device, name, signal, raw, fault, doubt):
    device.put(30, "H", raw)
    seen = sightings(device, **{name: signal})
    wrong = seen.pop(name)
    assert (bool(wrong.fault), bool(wrong.doubt)) == (bool(fault), bool(doubt))
    assert (fault or doubt) in (wrong.fault or wrong.doubt)
    assert not any(each.fault or each.doubt for each in seen.values())
    assert device.writes == []


@pytest.mark.parametrize(
    ("gain", "stored_mwh", "fault"),
    [
        (1, -0.1, ""),
        (-1, 0, "wrong sign"),
        (1, 0.1, "in both"),
        (0.1, 0, "scale"),
        (0, 0, "no ans"),
    ],
)
def test_a_step_gives_the_sign_the_scale_and_the_delay(gain, stored_mwh, fault):
    trace = [(at_s, 0.3 + 2 * gain * min(max(at_s - 2, 0) / 3, 1)) for at_s in range(10)]
    response = step_response(2, 0.3, trace, stored_mwh)
    assert response.gain == pytest.approx(gain)
    assert response.delay_s == (4 if gain else None)
    assert [fault in each for each in response.faults] == [True] * bool(fault)


def test_a_battery_that_runs_away_ends_the_test_at_zero(device):
    sections, responses = plant_sections(device), []
    sections["outputs"]["battery_mw"] |= {"scale": 0.1}

    async def main():
        async with probing(site_settings(**sections)) as seeing:
            await until(lambda: seeing.samples)
            await step_test(seeing, 1, 2, responses.append)

    asyncio.run(main())
    assert [response.gain for response in responses] == [10]
    assert device.get(200, "i") == 0


@pytest.mark.parametrize("source", ["store", "signal", "topic"])
def test_a_step_test_does_not_lift_the_system_operators_limit(device, tmp_path, source):
    sections = plant_sections(device) | {"storage": {"path": tmp_path / "site.db"}}
    sections["outputs"]["wind_limit_mw"] = register(220)
    if source == "signal":
        sections["signals"]["export_limit_mw"] = register(30)
        device.put(30, "H", 25)
    settings = site_settings(mqtt=EMBEDDED, wind={"curtailable": True}, **sections)
    order = LimitOrder(time.time() - 3600, 25)

    async def main():
        async with embedded_broker(settings.mqtt), connect(settings.mqtt, []) as operator:
            if source == "store":
                (site := SiteController(settings)).observe(order, time.time())
                await (persistence := Persistence(settings, site)).save()
                await persistence.store.close()
            elif source == "topic":
                await operator.send("windkeel/example/limit", encode(order), retain=True)
            async with probing(settings, await stored_site(settings)) as seeing:
                await until(lambda: seeing.samples and seeing.link.connected)
                await step_test(seeing, 1, 0.2, lambda _: None)

    asyncio.run(main())
    assert device.get(220, "H") == 25


def test_an_order_and_an_activation_are_shown(device, capsys, monkeypatch):
    monkeypatch.setenv("COLUMNS", "200")
    sections = plant_sections(device) | SERVICES
    sections["signals"]["export_limit_mw"] = register(30, no_limit=0xFFFF)
    sections["signals"]["activation_mw"] = {"afrr_up": register(31, unit="kW")}
    device.holding.update({30: 0xFFFF, 31: 2500})
    assert commission(site_settings(**sections), 0.5, None)
    shown = capsys.readouterr().out
    assert re.search(r"export_limit_mw +ppc register 30 +65535 +no limit", shown)
    assert re.search(r"activation_mw.afrr_up +ppc register 31 +2500 +2.500 MW", shown)


@pytest.mark.parametrize(
    ("timer", "verdict"),
    [
        ("works", "The revert timer works"),
        ("ignored", "the battery still gave +1.000 MW"),
        ("holds zero", "see revert_timer"),
        ("not renewed", "still being renewed"),
    ],
)
def test_the_watchdog_warning_stays_until_the_timer_is_proved(
    timer, verdict, tmp_path, capsys, monkeypatch
):
    def warns():
        return any("no proved SunSpec revert timer" in text for *_, text in preflight(settings, 0))

    monkeypatch.setattr(steps, "SEND_EVERY_S", 0.2)
    with SunSpecDevice(timer) as device:
        storage = {"path": tmp_path / "site.db"}
        settings = site_settings(mqtt=EMBEDDED, storage=storage, **device.sections)
        assert warns()
        commission(settings, 0.8, 1)
        assert verdict in capsys.readouterr().out
        assert device.get(device.points[704, "WSet"], "i") == 0
        assert warns() == (timer != "works")
        lay_out(device, IN_WATTS | {1: {"Mn": "Test", "Vr": "1.1"}})
        assert warns()


def test_a_timer_that_holds_the_battery_at_zero_can_be_turned_off():
    async def main():
        async with running(site_settings(**device.sections)) as daemon:
            await daemon.transport.send(setpoint(2))
            await until(lambda: getattr(daemon.newest.get("battery"), "power_mw", 0) == 2)

    with SunSpecDevice("holds zero") as device:
        device.put(device.points[704, "WSetRvrtTms"], "I", 60)
        device.sections["modbus"]["ppc"]["revert_timer"] = False
        asyncio.run(main())


def test_no_test_while_a_daemon_is_heard_or_moves_the_heartbeat(device):
    sections = plant_sections(device) | {"controller": {"heartbeat_seconds": 0.1}}
    settings = site_settings(mqtt=EMBEDDED, **sections)

    async def refused(cause, meanwhile):
        checking = asyncio.create_task(refuse_if_controlled(settings))
        while not (await asyncio.wait([checking], timeout=0.05))[0]:
            await meanwhile()
        assert cause in str(checking.exception())

    async def beat():
        device.holding[210] += 1

    async def main():
        async with probing(settings):
            await refused("heartbeat (ppc register 210) is moving", beat)
            async with running(settings) as daemon:
                await until(lambda: daemon.connections)
                await refused(
                    "a daemon (process", lambda: daemon.transport.report("status", ONLINE)
                )

    asyncio.run(main())


def test_the_command_exits_1_for_a_silent_plant_and_refuses_unsafe_tests(tmp_path, capsys):
    site = Deployment(tmp_path, free_port(), mqtt=EMBEDDED)
    with pytest.raises(typer.Exit) as ended:
        probe(seconds=0.1, config=site.config)
    assert ended.value.exit_code == 1
    assert re.search(r"windkeel/example/wind +nothing has arrived", capsys.readouterr().out)
    for options in ({"test_mw": 6}, {"test_mw": -1}, {"test_mw": 1, "seconds": 600}):
        with pytest.raises(InputError, match="small and short"):
            probe(config=site.config, **options)
    with pytest.raises(InputError, match="needs a sound"):
        probe(seconds=0.1, test_mw=1, config=site.config)
    site.configure(controller={"shadow": True})
    with pytest.raises(InputError, match="shadow mode writes nothing"):
        probe(test_mw=1, config=site.config)

"""SunSpec devices whose registers pysunspec2 lays out, and reads back."""

import asyncio

import pytest
from sunspec2.modbus.client import SunSpecModbusClientDeviceTCP

from controller.core.messages import BatteryReading
from tests.support.modbus import CONTROLS, IN_WATTS, lay_out
from tests.support.transports import running, setpoint, site_settings, until
from windkeel.commands.check.preflight import preflight

IN_PER_CENT = {
    103: {"W": 500, "W_SF": 4},
    702: {"WMaxRtg": 2500, "W_SF": 4},
    704: {"WSetEna": 0, "WSetMod": 1, "WSetPct": 0, "WSetPct_SF": -1},
    802: {"SoC": 550, "SoC_SF": -1, "WHRtg": 4000, "WHRtg_SF": 4, "State": 99},
}


def controls(device):
    device.inner = set()
    client = SunSpecModbusClientDeviceTCP(ipaddr="127.0.0.1", ipport=device.port)
    client.scan()
    return {name: point.cvalue for name, point in client.models[704][0].points.items()}


def findings(settings):
    found = preflight(settings, 0)
    return [(verdict, text) for verdict, subject, text in found if subject == "plant"]


def test_readings_setpoint_and_revert_timer_are_found(device):
    settings = site_settings(modbus=lay_out(device, IN_WATTS))
    assert [verdict for verdict, _ in findings(settings)] == ["ok", "warning"]
    assert device.writes == []

    async def main():
        async with running(settings) as daemon:
            reading = await daemon.received("battery", BatteryReading)
            assert reading[1:6] == (22, -1.234, True, 15, 18)
            await daemon.transport.send(setpoint(-6.5))
            await until(lambda: len(device.writes) == 7)
            await daemon.received("battery", BatteryReading)
            expected = {"WSet": -6.5e6, "WSetMod": 1, "WSetEna": 1}
            expected |= {"WSetRvrt": 0, "WSetRvrtTms": 60, "WSetEnaRvrt": 1}
            assert expected.items() <= controls(device).items()

            lay_out(device, IN_WATTS | {701: {"W": 50, "W_SF": 5, "InvSt": 6}})
            await daemon.received("battery", BatteryReading)
            assert (await daemon.received("battery", BatteryReading))[2:4] == (5, False)

            device.stop()
            await daemon.trouble("modbus")
            lay_out(device, IN_WATTS)
            device.start()
            await daemon.transport.send(setpoint(1))
            await until(lambda: len(device.writes) == 14)
            assert controls(device)["WSetRvrtTms"] == 60

    asyncio.run(main())
    assert controls(device)["WSet"] == 0


def test_older_models_at_another_base_with_a_setpoint_in_per_cent_and_no_timer(device):
    settings = site_settings(modbus=lay_out(device, IN_PER_CENT, base=50000))
    device.holes = {40000}
    verdict, text = findings(settings)[-1]
    assert (verdict, "nothing takes the battery to zero" in text) == ("warning", True)

    async def main():
        async with running(settings) as daemon:
            reading = await daemon.received("battery", BatteryReading)
            assert reading[1:6] == (22, 5, False, None, None)
            await daemon.transport.send(setpoint(-5))
            await until(lambda: len(device.writes) == 4)
            await daemon.received("battery", BatteryReading)
            assert {"WSetPct": -20, "WSetMod": 0, "WSetEna": 1}.items() <= controls(device).items()

    asyncio.run(main())


def first_reading(modbus):
    async def main():
        async with running(site_settings(modbus=modbus)) as daemon:
            return await daemon.received("battery", BatteryReading)

    return asyncio.run(main())


@pytest.mark.parametrize(
    ("connection", "storage", "bank", "available"),
    [
        (1, 0, 3, True),
        (1, 1, 4, True),
        (0, 0, 3, False),
        (1, 2, 3, False),
        (1, 0, 99, False),
        (1, 0, 1, False),
    ],
)
def test_a_running_inverter_does_not_speak_for_its_battery(
    device, connection, storage, bank, available
):
    models = IN_WATTS | {802: {"State": bank}}
    models[701] = models[701] | {"ConnSt": connection}
    models[713] = models[713] | {"Sta": storage}
    assert first_reading(lay_out(device, models)).available == available


@pytest.mark.parametrize("code", [6, 10, 11])
def test_a_busy_reply_is_neither_the_end_of_the_map_nor_a_missing_one(device, code):
    modbus = lay_out(device, IN_WATTS | {802: {"State": 99}})
    device.busy.update({40000: [code], device.points[802, "ID"]: [code] * 2})
    assert not first_reading(modbus).available


def test_a_device_that_stays_busy_is_not_taken_for_a_smaller_one(device):
    modbus = lay_out(device, IN_WATTS | {802: {"State": 99}})
    device.busy[device.points[802, "ID"]] = [6] * 100
    verdict, text = findings(site_settings(modbus=modbus))[0]
    assert (verdict, "device busy" in text) == ("FAILED", True)


def test_a_map_needs_no_end_model(device):
    modbus = lay_out(device, IN_WATTS)
    device.holes = {max(device.holding)}
    assert first_reading(modbus).energy_mwh == 22


@pytest.mark.parametrize(
    ("models", "base", "complaint"),
    [
        (IN_WATTS, 100, "no SunSpec marker"),
        (IN_WATTS | {713: {}}, 0, "no SunSpec point for energy_mwh"),
        (IN_WATTS | {704: CONTROLS}, 0, "no power setpoint"),
    ],
)
def test_a_device_that_lacks_something_says_what(device, models, base, complaint):
    verdict, text = findings(site_settings(modbus=lay_out(device, models, base)))[-1]
    assert verdict == "FAILED"
    assert complaint in text

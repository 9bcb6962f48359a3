"""SunSpec devices whose registers pysunspec2 lays out, and reads back."""

import asyncio
import struct

import pytest
from sunspec2.file.client import FileClientModel
from sunspec2.modbus.client import SunSpecModbusClientDeviceTCP

from controller.core.messages import BatteryReading
from tests.support.transports import running, setpoint, site_settings, until
from windkeel.commands.check.preflight import preflight

CONTROLS = {"WSetEna": 0, "WSetMod": 0, "WSetEnaRvrt": 0, "WSetRvrtTms": 0}
IN_WATTS = {
    1: {"Mn": "Test"},
    701: {"W": -1234, "W_SF": 3, "InvSt": 3},
    702: {"WChaRteMax": 15000, "WDisChaRteMax": 18000, "W_SF": 3},
    704: CONTROLS | {"WSet": 77, "WSetRvrt": 99, "WSet_SF": 2},
    713: {"WHAvail": 2200, "WH_SF": 4},
}
IN_PER_CENT = {
    103: {"W": 500, "W_SF": 4},
    702: {"WMaxRtg": 2500, "W_SF": 4},
    704: {"WSetEna": 0, "WSetMod": 1, "WSetPct": 0, "WSetPct_SF": -1},
    802: {"SoC": 550, "SoC_SF": -1, "WHRtg": 4000, "WHRtg_SF": 4, "State": 99},
}


def lay_out(device, models, base=40000):
    content = b"SunS"
    for number, points in models.items():
        model = FileClientModel(model_id=number, data={"ID": number, **points})
        body = bytes(model.get_mb())[4:]
        content += struct.pack(">2H", number, len(body) // 2) + body
    content += b"\xff\xff\0\0"
    device.holding.update(enumerate(struct.unpack(f">{len(content) // 2}H", content), base))
    return {"ppc": device.section | {"sunspec": True}}


def controls(device):
    client = SunSpecModbusClientDeviceTCP(ipaddr="127.0.0.1", ipport=device.port)
    client.scan()
    return {name: point.cvalue for name, point in client.models[704][0].points.items()}


def findings(settings):
    found = preflight(settings, 0)
    return [(verdict, text) for verdict, subject, text in found if subject == "plant"]


def test_readings_setpoint_and_revert_timer_are_found(device):
    settings = site_settings(modbus=lay_out(device, IN_WATTS))
    assert [verdict for verdict, _ in findings(settings)] == ["ok"]
    assert device.writes == []

    async def main():
        async with running(settings) as daemon:
            reading = await daemon.received("battery", BatteryReading)
            assert reading[1:] == (22, -1.234, True, 15, 18)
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
            assert reading[1:] == (22, 5, False, None, None)
            await daemon.transport.send(setpoint(-5))
            await until(lambda: len(device.writes) == 4)
            await daemon.received("battery", BatteryReading)
            assert {"WSetPct": -20, "WSetMod": 0, "WSetEna": 1}.items() <= controls(device).items()

    asyncio.run(main())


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

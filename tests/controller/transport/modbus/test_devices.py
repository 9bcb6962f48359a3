"""Devices are read and commanded. The broker is absent throughout, which must not matter."""

import asyncio

import pytest
from hypothesis import given
from hypothesis import strategies as st

from controller.core.messages import (
    Activation,
    BatteryReading,
    LimitOrder,
    MeterReading,
    RejectedError,
    WindReading,
)
from controller.settings.signals import ModbusDevice, Place
from controller.transport.modbus.registers import blocks, from_words, setpoint_words
from tests.support.modbus import FakeDevice, plant_sections, register
from tests.support.transports import SERVICES, running, setpoint, site_settings, until

KINDS = ("int16", "uint16", "int32", "uint32", "float32")
ORDERS = [ModbusDevice(host="ppc", word_order=order) for order in ("high-first", "low-first")]


def test_known_values_in_both_word_orders():
    assert from_words([0x4248, 0], "float32", ORDERS[0]) == 50
    assert from_words([0xFC18, 0xFFFF], "int32", ORDERS[1]) == -1000
    assert setpoint_words(-1, Place(**register(0, "int32", unit="kW")), ORDERS[1]) == [
        0xFC18,
        0xFFFF,
    ]


@given(st.floats(-70, 70) | st.floats(-1e7, 1e7), st.sampled_from(KINDS), st.sampled_from(ORDERS))
def test_a_setpoint_is_written_within_a_count_or_refused(value_mw, kind, device):
    lowest, highest = {
        "int16": (-32768, 32768),
        "uint16": (-1, 65535),
        "int32": (-(2**31), 2**31),
        "uint32": (-1, 2**32 - 1),
        "float32": (-1e38, 1e38),
    }[kind]
    output, value_kw = Place(**register(0, kind, unit="kW")), round(value_mw * 1000, 6)
    if lowest < value_kw < highest:
        written = from_words(setpoint_words(value_mw, output, device), kind, device)
        assert written == pytest.approx(value_kw, abs=1, rel=1e-6)
    else:
        with pytest.raises(ValueError, match="does not fit"):
            setpoint_words(value_mw, output, device)


def test_blocks_join_what_is_near_and_keep_to_the_protocols_limit():
    spans = [range(start, start + 2) for start in (0, 2, 30, 60, 92, 124, 300)]
    assert blocks(spans, 32) == [range(94), range(124, 126), range(300, 302)]
    assert blocks(spans[:3], 0) == [range(4), range(30, 32)]


def test_two_devices_both_tables_and_a_hole_between_registers(device):
    async def main(meter):
        sections = plant_sections(device)
        sections["modbus"]["grid"] = meter.section | {"word_order": "low-first"}
        sections["signals"] |= {
            "meter_mw": register(0, "int32", device="grid", table="input", exponent_address=2),
            "charge_limit_mw": register(21),
        }
        meter.input.update({0: 9950, 2: 0xFFFE})
        device.put(21, "H", 0xFFFF)
        device.holes = {15}
        async with running(site_settings(**sections)) as daemon:
            assert (await daemon.received("meter", MeterReading)).power_mw == 99.5
            assert (await daemon.received("wind", WindReading)).power_mw == 100
            assert (await daemon.received("battery", BatteryReading))[1:6] == (
                10,
                0,
                True,
                None,
                None,
            )
            assert daemon.transport.troubles["modbus"] is None
            assert device.requests[:4] == [(3, 10, 12), (3, 10, 2), (3, 20, 2), (3, 200, 2)]

            device.holes = {21}
            assert "illegal data address" in await daemon.trouble("modbus")
            assert "refuses a read" in str(await daemon.received("battery", RejectedError))
            await daemon.received("wind", WindReading)
            device.put(10, "f", float("nan"))
            assert (await daemon.received("wind", RejectedError)).cause == "no-data"

    with FakeDevice() as meter:
        asyncio.run(main(meter))


def test_a_setpoint_that_does_not_fit_gives_zero_an_alarm_and_no_heartbeat(device):
    async def main():
        sections = plant_sections(device)
        sections["outputs"]["battery_mw"] = register(220, "int16", unit="kW", scale=0.1)
        async with running(site_settings(**sections)) as daemon:
            await daemon.transport.send(setpoint(-3))
            await until(lambda: device.get(220, "h") == -30000 and device.get(210, "H") == 1)
            await daemon.transport.send(setpoint(-4))
            assert "-40000 does not fit in int16" in await daemon.trouble("output")
            await until(lambda: device.get(220, "h") == 0)
            assert not await daemon.transport.send(setpoint(-4))
            await daemon.received("wind", WindReading)
            assert device.get(210, "H") == 1
            await daemon.transport.send(setpoint(1))
            await until(lambda: not daemon.transport.troubles["output"])

    asyncio.run(main())
    assert device.get(220, "h") == 0


def test_a_refused_write_is_an_alarm(device):
    async def main():
        device.read_only = {200}
        async with running(site_settings(**plant_sections(device))) as daemon:
            await daemon.transport.send(setpoint(5))
            assert "refuses a write to register 200" in await daemon.trouble("output")

    asyncio.run(main())
    assert device.get(210, "H") == 0


def test_a_device_that_returns_gets_only_the_newest_setpoint(device):
    async def main():
        sections = plant_sections(device)
        sections["modbus"]["ppc"] |= {"single_writes": False}
        device.stop()
        async with running(site_settings(**sections)) as daemon:
            for battery_mw in (5, 6, 7):
                await daemon.transport.send(setpoint(battery_mw))
            assert "cannot be reached" in await daemon.trouble("output")
            device.start()
            await until(lambda: device.get(210, "H"))
            assert device.get(200, "i") == 7000
            assert device.writes == [(16, 200, 2), (16, 210, 1)]

    asyncio.run(main())


def test_an_order_and_the_services_in_registers(device):
    sections = plant_sections(device) | SERVICES
    sections["signals"] |= {
        "export_limit_mw": register(30, "int16", no_limit=-1),
        "activation_mw": {"afrr_up": register(31, "int16", unit="kW")},
    }
    sections["outputs"]["ancillary_mw"] = {"afrr_up": register(220, unit="kW")}
    device.holding.update({30: 40, 31: 2500})

    async def main():
        async with running(site_settings(**sections)) as daemon:
            assert (await daemon.received("activation", Activation)).mw == {"afrr_up": 2.5}
            await daemon.transport.send(setpoint(1)._replace(ancillary_mw={"afrr_up": 4}))
            await until(lambda: device.holding[220] == 4000)
            await daemon.received("battery", BatteryReading)
            assert [source for source, _ in daemon.heard[:3]] == ["limit", "activation", "battery"]

            device.put(30, "h", -(2**15))
            assert (await daemon.received("limit", RejectedError)).cause == "no-data"
            device.put(30, "h", -1)
            await daemon.received("limit", LimitOrder)
            await daemon.received("battery", BatteryReading)
            orders = [each for _, each in daemon.heard if isinstance(each, LimitOrder)]
            assert [order.export_mw for order in orders] == [40, None]

    asyncio.run(main())
    assert device.holding[220] == 0


def test_shadow_mode_reads_and_writes_nothing(device):
    async def main():
        settings = site_settings(**plant_sections(device), controller={"shadow": True})
        async with running(settings) as daemon:
            await daemon.transport.send(setpoint(5))
            await daemon.received("battery", BatteryReading)

    asyncio.run(main())
    assert device.writes == []

"""A gateway's payloads become readings, and setpoints become its payloads."""

import json
import math
import re
from contextlib import suppress

import pytest
from hypothesis import given
from hypothesis import strategies as st
from pydantic import ValidationError

from controller.core.messages import (
    Activation,
    BatteryReading,
    LimitOrder,
    RejectedError,
    Setpoint,
    WindReading,
)
from controller.transport.mqtt.gateway import read_samples
from controller.transport.mqtt.link import Retained
from controller.transport.points import PlantPoints, misfits, output_doubts
from controller.transport.signals import ReadingAssembler
from planner.times import iso
from tests.support.environment import ROOT
from tests.support.modbus import register
from tests.support.sites import MIDNIGHT_S as NOW_S
from tests.support.sites import make_settings, planned_site, read
from tests.support.transports import SERVICES
from windkeel.config import load_config

PPC = {"ppc": {"host": "127.0.0.1"}}


class Gateway:
    def __init__(self, settings=None, **signals):
        settings = settings or make_settings(signals=signals)
        self.points = PlantPoints(settings, print)
        self._assembler = ReadingAssembler(self.points.names, settings.controller)

    def says(self, topic, payload, after_s=0):
        payload = payload if isinstance(payload, bytes) else json.dumps(payload).encode()
        samples = read_samples(self.points.by_topic[topic], payload, NOW_S + after_s)
        self.received = dict(self._assembler.take(samples, NOW_S + after_s))
        return next(iter(self.received.values()), None)


def wind(payload, **keys):
    return Gateway(wind_mw={"topic": "w", **keys}).says("w", payload)


@pytest.mark.parametrize(
    ("payload", "keys"),
    [
        (45, {}),
        (b" +45.0\r\n", {}),
        (b'\xef\xbb\xbf"45"', {}),
        ({"value": 45000}, {"unit": "kW"}),
        ({"p": "-4.5e7"}, {"path": "p", "unit": "W", "sign": -1}),
        (4500, {"unit": "%", "of_mw": 100, "scale": 0.01}),
        ({"park": [{"p": 1}, {"p": 45}]}, {"path": "park.1.p"}),
        ({"v": [7, {"id": "a.q", "p": 1}, {"id": "a.p", "p": 45}]}, {"path": "v[id=a.p].p"}),
        ([{"n": 3, "p": 1}, {"n": 3, "p": 45}], {"path": "[n=3].p"}),
        ({"m": [{"tag": "[plc]p", "v": {"x": 45}}]}, {"path": "m[tag=[plc]p].v.x"}),
        ({"fields": {"park.p": 45}}, {"path": "fields.park.p"}),
        ({"value": 45, "q": "GOOD"}, {"quality_path": "q"}),
        ({"value": 45, "q": 192}, {"quality_path": "q", "good": 192}),
    ],
)
def test_ways_to_say_45_mw(payload, keys):
    assert wind(payload, **keys) == WindReading(NOW_S, 45)


@pytest.mark.parametrize(
    "stamp", [iso(NOW_S - 2), NOW_S - 2, str(NOW_S - 2), *((NOW_S - 2) * 1000**n for n in (1, 3))]
)
def test_ways_to_say_the_time_and_a_retained_one_is_as_good(stamp):
    payload = Retained(json.dumps({"value": 45, "ts": stamp}).encode())
    assert wind(payload, time_path="ts") == WindReading(NOW_S - 2, 45)


@pytest.mark.parametrize(
    ("payload", "keys", "cause"),
    [
        (Retained(b"45"), {}, "old"),
        *((payload, {}, "no-data") for payload in (None, b"NaN", {"value": None})),
        (-9999, {"no_data": -9999}, "no-data"),
        ("N/A", {"no_data": ["n/a"]}, "no-data"),
        *((payload, {}, "bad-value") for payload in (True, b"", b"4,5", b"1e999", b"9" * 400, {})),
        ({"other": 45}, {"path": "p"}, "bad-value"),
        *(({"value": 45, "t": t}, {"time_path": "t"}, "bad-value") for t in (0, "noon", None)),
        ({"value": 45}, {"time_path": "t"}, "bad-value"),
        *(({"value": 45, "q": q}, {"quality_path": "q"}, "bad-quality") for q in (0, "bad", None)),
        ({"value": 45}, {"quality_path": "q"}, "bad-quality"),
        (b"[" * 5000, {}, "bad-json"),
        (b"1" * 20_000, {}, "oversized"),
    ],
    ids=lambda value: str(value)[:24],
)
def test_what_cannot_be_a_value_is_rejected_by_cause_and_place(payload, keys, cause):
    rejection = wind(payload, **keys)
    assert rejection.cause == cause
    assert str(rejection).startswith("wind_mw (")


def split_battery(**more):
    return Gateway(battery_mw={"topic": "p"}, energy_mwh={"topic": "e"}, **more)


def test_the_oldest_value_dates_a_reading_and_is_named_when_it_goes_stale():
    gateway = split_battery()
    assert str(gateway.says("e", 22)) == "no battery_mw has arrived"
    assert gateway.says("p", 3, 10) == BatteryReading(NOW_S, 22, 3)
    assert gateway.says("p", 3, 11) is None
    assert gateway.says("e", None, 12).cause == "no-data"
    assert gateway.says("p", 4, 29) == BatteryReading(NOW_S, 22, 4)
    assert str(gateway.says("p", 4, 30)) == "energy_mwh (e) has no data"
    assert gateway.says("e", 21, 31) == BatteryReading(NOW_S + 30, 21, 4)
    assert str(gateway.says("e", 21, 60)).startswith("battery_mw has gone stale")


ON_CHANGE = {"publishes_on_change": ["battery"]}
SPLIT = {"battery_mw": {"topic": "p"}, "energy_mwh": {"topic": "e"}}


@pytest.mark.parametrize("flag", [b"1", Retained(b"1")])
@pytest.mark.parametrize(("keys", "controller"), [({"on_change": True}, {}), ({}, ON_CHANGE)])
def test_a_flag_that_is_published_once_holds_until_it_is_in_doubt(flag, keys, controller):
    signals = SPLIT | {"battery_available": {"topic": "ok", **keys}}
    gateway = Gateway(make_settings(signals=signals, controller=controller))
    gateway.says("ok", flag)
    gateway.says("e", 22, 5000)
    assert gateway.says("p", 3, 5000) == BatteryReading(NOW_S + 5000, 22, 3)
    assert gateway.says("ok", b"{torn", 5001).cause == "bad-json"
    assert gateway.says("p", 4, 5002).power_mw == 4
    assert gateway.says("ok", None, 5003).cause == "no-data"
    assert not isinstance(gateway.says("p", 5, 5004), BatteryReading)


def test_on_change_the_newest_measurement_dates_a_reading_and_a_flag_never_does():
    signals = SPLIT | {"battery_available": {"topic": "ok"}}
    gateway = Gateway(make_settings(signals=signals, controller=ON_CHANGE))
    gateway.says("p", Retained(b"20"))
    gateway.says("e", Retained(b"22"))
    assert gateway.says("ok", 1).time_s == 0
    assert gateway.says("e", 12, 1800) == BatteryReading(NOW_S + 1800, 12, 20)
    assert gateway.says("ok", 0, 1900) == BatteryReading(NOW_S + 1800, 12, 20, available=False)


def test_a_list_of_only_the_tags_that_changed():
    def tags(**values):
        return {"values": [{"id": name, "v": value} for name, value in values.items()]}

    signals = {
        name: {"topic": "b", "path": f"values[id={at['topic']}].v"} for name, at in SPLIT.items()
    }
    settings = make_settings(signals=signals, controller=ON_CHANGE)
    gateway = Gateway(settings)
    assert gateway.says("b", tags(p=3, e=22)) == BatteryReading(NOW_S, 22, 3)
    assert gateway.says("b", tags(e=21), 1) == BatteryReading(NOW_S + 1, 21, 3)
    assert gateway.says("b", tags(fan=1), 2) is None
    assert not [*output_doubts(settings)]
    placed = make_settings(signals={"battery_mw": {"topic": "b", "path": "values.0.p"}})
    assert "takes values.0.p by its place" in next(output_doubts(placed))


def test_an_order_counts_however_old_and_only_its_source_lifts_it():
    gateway = Gateway(
        export_limit_mw={"topic": "o", "unit": "kW", "no_data": -9, "no_limit": "off"}
    )
    assert gateway.says("o", Retained(b"10000")) == LimitOrder(NOW_S, 10)
    assert gateway.says("o", 10_000, 9000) is None
    assert gateway.says("o", Retained(b"0"), 9001) == LimitOrder(NOW_S + 9001, 0)
    for unreadable in (b"", b"NaN", b"{", -9, "none", False, {}, {"other": None}):
        assert isinstance(gateway.says("o", unreadable, 9002), RejectedError)
    for lifting in (None, {"value": None}, b"OFF"):
        gateway.says("o", 5000, 9003)
        assert gateway.says("o", lifting, 9003) == LimitOrder(NOW_S + 9003, None)


def test_an_order_is_not_lifted_by_an_older_or_a_doubtful_null():
    gateway = Gateway(export_limit_mw={"topic": "o", "time_path": "t", "quality_path": "q"})
    order = {"value": 10, "t": NOW_S - 1e6, "q": "good"}
    assert gateway.says("o", order) == LimitOrder(NOW_S, 10)
    assert gateway.says("o", order | {"value": None, "q": "bad"}).cause == "bad-quality"
    assert gateway.says("o", order | {"value": None, "t": NOW_S - 2e6}).cause == "out-of-order"


def test_activation_has_all_its_products_and_comes_before_the_battery():
    paths = {"battery_mw": "p", "energy_mwh": "e"}
    signals = {name: {"topic": "b", "path": path} for name, path in paths.items()}
    signals["activation_mw"] = {
        "afrr_up": {"topic": "b", "path": "up"},
        "afrr_down": {"topic": "down", "sign": -1, "on_change": True},
    }
    gateway = Gateway(make_settings(signals=signals, **SERVICES))
    assert str(gateway.says("down", 1)) == "no activation_mw.afrr_up has arrived"
    gateway.says("b", {"p": 4, "e": 22, "up": 5}, 100)
    assert list(gateway.received.values()) == [
        Activation(NOW_S + 100, {"afrr_up": 5, "afrr_down": -1}),
        BatteryReading(NOW_S + 100, 22, 4),
    ]


def test_an_activation_that_holds_is_told_with_each_battery_reading():
    signals = SPLIT | {"activation_mw": {"afrr_up": {"topic": "up"}}}
    gateway = Gateway(make_settings(signals=signals, controller=ON_CHANGE, **SERVICES))
    gateway.says("up", 5)
    assert gateway.says("e", 22, 600) == Activation(NOW_S + 600, {"afrr_up": 5})


def test_a_value_from_the_future_or_the_past_does_not_hide_behind_another():
    gateway = Gateway(battery_mw={"topic": "p", "time_path": "t"}, energy_mwh={"topic": "e"})
    gateway.says("e", 22)
    assert gateway.says("p", {"value": 1, "t": NOW_S + 3600}).time_s == NOW_S + 3600
    assert gateway.says("p", {"value": 2, "t": NOW_S + 2}, 2).power_mw == 2
    assert gateway.says("p", {"value": 3, "t": NOW_S + 1}, 3).cause == "out-of-order"


@pytest.mark.parametrize(
    ("keys", "yes", "no"),
    [
        ({}, 1, 0),
        ({}, b"ON", b"false"),
        ({"available_when": ["Running", 4]}, "running", "fault"),
        ({"bit": 2}, 0b0101, 0b1011),
        ({"bit": 0, "available_when": 0}, 2, 3),
    ],
)
def test_a_battery_that_says_that_it_is_away_needs_no_values(keys, yes, no):
    gateway = split_battery(battery_available={"topic": "ok", **keys})
    away = gateway.says("ok", no)
    assert not away.available
    assert math.isnan(away.energy_mwh)
    gateway.says("e", 22)
    assert gateway.says("p", 0) == BatteryReading(NOW_S, 22, 0, available=False)
    assert gateway.says("ok", yes) == BatteryReading(NOW_S, 22, 0)


def test_an_unknown_state_is_no_yes():
    assert "available_when" in str(split_battery(battery_available={"topic": "ok"}).says("ok", 7))


def test_available_wind_lapses_without_holding_the_wind_up():
    gateway = Gateway(wind_mw={"topic": "w"}, available_mw={"topic": "a"})
    assert gateway.says("w", 60) == WindReading(NOW_S, 60)
    gateway.says("a", 80)
    assert gateway.says("w", 60, 29) == WindReading(NOW_S + 29, 60, 80)
    assert gateway.says("w", 50, 30) == WindReading(NOW_S + 30, 50)


def test_what_is_not_mapped_of_a_reading_stays_on_windkeels_topic():
    gateway = Gateway(charge_limit_mw={"topic": "limit", "unit": "kW"})
    gateway.says("limit", 5000)
    native = {"time": iso(NOW_S), "energy_mwh": 22, "power_mw": 1}
    topic = "windkeel/site/battery"
    assert gateway.says(topic, native | {"discharge_limit_mw": 7})[1:6] == (22, 1, True, 5, 7)
    assert gateway.says(topic, native)[1:6] == (22, 1, True, 5, None)


LEAVES = st.none() | st.booleans() | st.floats() | st.integers() | st.floats(-30, 60) | st.text()
DOCUMENTS = st.dictionaries(st.sampled_from("petq"), LEAVES | st.lists(LEAVES) | st.just(NOW_S))


@given(st.lists(DOCUMENTS | st.binary(), max_size=4))
def test_no_payload_crashes_the_controller_or_gives_an_unsafe_setpoint(payloads):
    gateway = Gateway(
        battery_mw={"topic": "b", "path": "p", "time_path": "t"},
        energy_mwh={"topic": "b", "path": "e"},
        battery_available={"topic": "b", "path": "q", "bit": 0},
    )
    site = planned_site()
    read(site, 0, 30)
    for payload in payloads:
        if isinstance(received := gateway.says("b", payload, 1), BatteryReading):
            with suppress(RejectedError):
                site.observe(received, NOW_S + 1)
    assert abs(site.decide(NOW_S + 1).battery_mw) <= 10


def test_outputs_are_bare_or_share_an_object():
    outputs = {
        "battery_mw": {"topic": "set", "path": "pcs.p", "time_path": "t", "unit": "kW", "sign": -1},
        "heartbeat": {"topic": "set", "path": "pcs.beat"},
        "wind_limit_mw": {"topic": "limit", "unit": "%", "of_mw": 200},
    }
    points = PlantPoints(make_settings(outputs=outputs), print)
    sent = [dict(points.command(Setpoint(NOW_S, 0, *mw, "rule"))) for mw in ((1.1, 61), (0, None))]
    assert json.loads(sent[0]["set"]) == {"pcs": {"p": -1100, "beat": 1}, "t": iso(NOW_S)}
    assert sent[1]["set"].startswith(b'{"pcs": {"p": 0, "beat": 2}')
    assert [each["limit"] for each in sent] == [b"30.5", b"50"]
    shadow = make_settings(outputs=outputs, controller={"shadow": True})
    assert PlantPoints(shadow, print).command(Setpoint(NOW_S, 0, 1, None, "rule")) == []
    assert not make_settings(outputs=outputs, controller={"clock": "simulated"}).is_mapped


def test_each_products_capacity_goes_out_and_is_zero_unless_it_is_given():
    paths = {name: {"topic": "set", "path": f"tags[id={name}].v"} for name in SERVICES["ancillary"]}
    points = PlantPoints(make_settings(outputs={"ancillary_mw": paths}, **SERVICES), print)
    for served_mw, up_mw in (({"afrr_up": 4}, 4), (None, 0)):
        ((_, payload),) = points.command(Setpoint(NOW_S, 0, 0, None, "rule", "", served_mw))
        tags = [{"id": "afrr_up", "v": up_mw}, {"id": "afrr_down", "v": 0}]
        assert json.loads(payload) == {"tags": tags}


def test_a_product_with_no_output_or_too_small_a_register_is_warned_of():
    outputs = {"battery_mw": {"topic": "set"}, "ancillary_mw": {"afrr_up": register(0, unit="W")}}
    settings = make_settings(modbus=PPC, outputs=outputs, **SERVICES)
    assert "no ancillary_mw.afrr_down" in [*output_doubts(settings)][-1]
    assert "ancillary_mw.afrr_up cannot carry 5 MW" in next(misfits(settings))


def test_an_output_with_no_watchdog_or_too_small_a_register_is_warned_of():
    settings = make_settings(modbus=PPC, outputs={"battery_mw": register(0, unit="kW")})
    assert "nothing takes the battery to zero" in next(output_doubts(settings))
    assert [misfit[:40] for misfit in misfits(settings)] == [
        "[outputs] battery_mw cannot carry -20 MW"
    ]


def test_the_gateway_example_reads_the_payloads_in_its_comments():
    path = ROOT / "deploy" / "gateway.toml"
    gateway, text = Gateway(settings := load_config(path)), path.read_text()
    telegraf, sent = (json.loads(found) for found in re.findall(r'\{".*\}', text))
    assert gateway.says("park/power", 45210.5).power_mw == 45.2105
    assert gateway.says("telegraf/bess", telegraf) == BatteryReading(1781092805, 22, 6)
    ((topic, payload),) = gateway.points.command(Setpoint(NOW_S, 0, -6, None, "rule"))
    assert (topic, json.loads(payload)) == ("bess/set", sent | {"beat": 1})
    assert not [*output_doubts(settings), *misfits(settings)]


@pytest.mark.parametrize(
    ("sections", "complaint"),
    [
        ({"signals": {"wind_mw": {}}}, "either a topic or a device"),
        ({"signals": {"wind_mw": {"topic": "park/#"}}}, "name one topic"),
        ({"signals": {"wind_mw": {"topic": "w", "address": 1}}}, "address is for a device"),
        ({"signals": {"wind_mw": {"topic": "w", "unit": "kWh"}}}, "the unit cannot be kWh"),
        ({"signals": {"energy_mwh": {"topic": "e", "unit": "%"}}}, "what 100 % is"),
        ({"signals": {"energy_mwh": {"topic": "e", "unit": "%", "of_mw": 9}}}, "should be of_mwh"),
        ({"signals": {"wind_mw": {"topic": "w", "bit": 1}}}, "battery_available alone"),
        ({"signals": {"wind_mw": {"device": "ppc", "address": 1}}}, "an address and a type"),
        ({"signals": {"wind_mw": register(65535, "int32")}}, "past the last register"),
        ({"signals": {"wind_mw": register(1)}}, "no [modbus.ppc]"),
        ({"modbus": PPC}, "is not used"),
        ({"signals": {"wind_mw": {"topic": "w", "no_limit": 0}}}, "export_limit_mw alone"),
        ({"signals": {"activation_mw": {"fcr": {"topic": "a"}}}}, "no [ancillary.fcr]"),
        ({"outputs": {"ancillary_mw": {"fcr": {"topic": "a"}}}}, "no [ancillary.fcr]"),
        ({"mqtt": {"keep_alive_topic": "k"}}, "names no topic"),
        ({"mqtt": {"keep_alive_topic": "k/#"}}, "name one topic"),
        (
            {"mqtt": {"keep_alive_topic": "w"}, "signals": {"wind_mw": {"topic": "w"}}},
            "wind_mw too",
        ),
        (
            {
                "outputs": {
                    "battery_mw": {"topic": "s", "path": "a[n=p].v"},
                    "heartbeat": {"topic": "s", "path": "a.beat"},
                }
            },
            "overwrite",
        ),
        ({"outputs": {"heartbeat": {"topic": "h", "unit": "kW"}}}, "unit has no meaning"),
        ({"outputs": {"battery_mw": register(1, "int32"), "heartbeat": register(2)}}, "overwrite"),
        ({"outputs": {"battery_mw": {"topic": "s"}, "heartbeat": {"topic": "s"}}}, "overwrite"),
        (
            {"signals": {"battery_mw": {"topic": "p"}}, "outputs": {"battery_mw": {"topic": "p"}}},
            "a signal's topic too",
        ),
    ],
)
def test_a_mapping_that_cannot_work_is_refused(sections, complaint):
    with pytest.raises(ValidationError, match=re.escape(complaint)):
        make_settings(**sections)

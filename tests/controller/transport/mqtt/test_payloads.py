import json
import math
from contextlib import suppress

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from controller.core.messages import BatteryReading, Command, RejectedError, Setpoint, WindReading
from controller.transport.mqtt.payloads import MODELS, decode, encode
from planner.times import iso
from tests.support.sites import MIDNIGHT_S, planned_site, read

NOW = iso(MIDNIGHT_S)


@pytest.mark.parametrize(
    "time",
    [NOW, "2025-06-10T00:00:00+02:00", "2025-06-09 22:00:00", "2025-06-09T22:00:00.000000000Z"],
)
def test_ordinary_ways_to_write_a_reading(time):
    payload = json.dumps({"time": time, "power_mw": 5, "available_mw": None, "other": [1]})
    assert decode(WindReading, payload.encode("utf-8-sig")) == WindReading(MIDNIGHT_S, 5.0)


@pytest.mark.parametrize(
    ("payload", "cause"),
    [
        *((f'{{"time": "{NOW}", "power_mw": {v}}}', "bad-value") for v in ("NaN", "null", '"5"')),
        *((f'{{"time": "{NOW}", "power_mw": {v}}}', "bad-value") for v in ("true", "1e999", "[]")),
        *((f'{{"time": {v}, "power_mw": 5}}', "bad-value") for v in ("0", '"noon"', "null")),
        ('{"time": "0001-01-01T00:00:00+10:00", "power_mw": 5}', "bad-value"),
        ('{"power_mw": 5}', "bad-value"),
        ("5", "bad-value"),
        ("", "bad-json"),
        ('{"time": ', "bad-json"),
        ("[" * 5000, "bad-json"),
        (" " * 20_000, "oversized"),
    ],
    ids=lambda value: value[-24:],
)
def test_bad_payloads_are_rejected_by_cause(payload, cause):
    with pytest.raises(RejectedError) as caught:
        decode(WindReading, payload.encode())
    assert caught.value.cause == cause


@pytest.mark.parametrize("no", [False, 0])
def test_a_battery_that_is_away_needs_no_values(no):
    payload = {"time": iso(MIDNIGHT_S + 1), "energy_mwh": None, "power_mw": None}
    site = planned_site()
    read(site, 0, 30)
    site.observe(decode(BatteryReading, encode(payload | {"available": no})), MIDNIGHT_S + 1)
    setpoint = site.decide(MIDNIGHT_S + 1)
    assert (setpoint.battery_mw, setpoint.reason) == (0, "battery-unavailable")
    for available in (1, True, None, 2, "no"):
        with pytest.raises(RejectedError):
            decode(BatteryReading, encode(payload | {"available": available}))


def test_a_setpoint_has_the_keys_of_the_contract():
    setpoint = Setpoint(MIDNIGHT_S, MIDNIGHT_S + 60, -3.5, None, "rule", "charging")
    assert json.loads(encode(setpoint)) == {
        "time": "2025-06-09T22:00:00Z",
        "valid_until": "2025-06-09T22:01:00Z",
        "battery_mw": -3.5,
        "wind_limit_mw": None,
        "reason": "rule",
        "detail": "charging",
    }
    assert decode(Setpoint, encode(setpoint)) == setpoint


ANYTHING = st.recursive(
    st.none() | st.booleans() | st.integers() | st.floats() | st.text(max_size=8),
    lambda inner: st.lists(inner, max_size=2) | st.dictionaries(st.text(max_size=2), inner),
    max_leaves=3,
)
VALUES = st.floats(-30, 130) | st.floats(0, 40) | st.sampled_from(["pause", "resume"]) | ANYTHING
TIMES = st.just(iso(MIDNIGHT_S + 1)) | st.datetimes().map(lambda at: at.isoformat()) | ANYTHING
KEYS = sorted({key for model in MODELS.values() for key in model.model_fields} - {"time"})
DOCUMENTS = st.fixed_dictionaries(
    {"time": TIMES, "power_mw": VALUES, "energy_mwh": VALUES},
    optional={key: VALUES for key in KEYS if key not in ("power_mw", "energy_mwh")},
)


@settings(max_examples=5 * settings().max_examples)
@given(
    st.sampled_from([WindReading, BatteryReading, Command]),
    DOCUMENTS.map(lambda document: json.dumps(document).encode()) | st.binary(),
)
def test_no_payload_crashes_the_controller_or_gives_an_unsafe_setpoint(kind, payload):
    site = planned_site()
    read(site, 0, 50)
    with suppress(RejectedError):
        site.observe(decode(kind, payload), MIDNIGHT_S + 1)
    setpoint = decode(Setpoint, encode(site.decide(MIDNIGHT_S + 1)))
    assert math.isfinite(setpoint.battery_mw)
    assert abs(setpoint.battery_mw) <= 10

"""A program that was written against a release keeps working."""

from pathlib import Path

import pytest

from controller.core.messages import (
    BatteryReading,
    Command,
    MeterReading,
    PriceReading,
    Tick,
    WindReading,
)
from controller.transport.mqtt.payloads import decode
from tests.support.environment import require
from tests.support.processes import MOSQUITTO
from tests.support.surface import REQUIRED, surface
from windkeel.config import load_config

RELEASES = sorted(Path(__file__).parent.glob("surface-*.txt"))
CONFIGS = sorted(Path(__file__).parent.glob("config-*.toml"))


def breaks(released, present):
    """What a release had and is gone, and what its callers would now have to add."""
    gone = {line for line in released - present if not line.endswith(REQUIRED)}
    owners = {_owner(line) for line in released}
    demanded = {line for line in present - released if line.endswith(REQUIRED)}
    return sorted(gone | {line for line in demanded if _owner(line) in owners})


def _owner(line):
    """The function or command that a line is about. Any key of the config is the config's."""
    kind, name = line.replace("(", " ").split()[:2]
    return kind if kind == "config" else (kind, name)


def test_nothing_that_was_released_is_gone(tmp_path):
    require(MOSQUITTO, "mosquitto")
    present = surface(tmp_path)
    assert RELEASES
    for release in RELEASES:
        assert breaks(set(release.read_text().splitlines()), present) == []


def test_a_lost_flag_and_a_new_demand_are_breaks_and_a_new_command_is_not():
    released = {"command plan", "command plan --day"}
    present = {"command plan", f"command plan --area{REQUIRED}", f"command new #1{REQUIRED}"}
    assert breaks(released, present) == [f"command plan --area{REQUIRED}", "command plan --day"]


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ('"power_mw": 5, "available_mw": 7', WindReading(1e9, 5, 7)),
        (
            '"energy_mwh": 9, "power_mw": -2, "available": false, '
            '"charge_limit_mw": 3, "discharge_limit_mw": 4',
            BatteryReading(1e9, 9, -2, False, 3, 4),
        ),
        ('"action": "pause"', Command(1e9, "pause")),
        ('"action": "resume"', Command(1e9, "resume")),
        ('"action": "replan"', Command(1e9, "replan")),
        ('"power_mw": -3', MeterReading(1e9, -3)),
        ('"imbalance": 70, "up": 80, "down": 60', PriceReading(1e9, 70, 80, 60)),
        ('"step_seconds": 900', Tick(1e9, 900)),
    ],
)
def test_what_a_plant_sent_to_a_release_is_still_understood(keys, message):
    payload = f'{{"time": "2001-09-09T01:46:40Z", {keys}}}'
    assert decode(type(message), payload.encode()) == message


@pytest.mark.parametrize("config", CONFIGS, ids=lambda path: path.stem)
def test_the_config_of_a_release_still_loads(config):
    assert load_config(config).battery.max_mwh == 40

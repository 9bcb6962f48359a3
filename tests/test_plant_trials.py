"""An outside plant, which shares no code with Windkeel, plays its trials against the daemon."""

import os
import re
import subprocess
import sys
from pathlib import Path

import pytest

from tests.support.environment import ROOT, require
from tests.support.processes import MOSQUITTO

PLANT_TRIALS = (
    *("new-inputs", "energy-glitch", "reversed-sign", "energy-leak", "frozen-wind"),
    *("silent-battery", "shutdown", "smoothing", "ramp", "grid-meter", "twins", "gateway"),
    *("modbus", "unconfirmed", "replan", "intraday-trade", "planned-limit"),
)
FIELD_TRIALS = (
    *("momentary-limit", "slow-battery", "steady-farm", "lost-feeder", "quiet-flag", "limit-files"),
    *("live-limit", "curtailed-by-others", "written-late", "missing-results", "notification"),
    *("exchange", "headroom", "activation", "trades"),
)
SCRIPTS = dict.fromkeys(PLANT_TRIALS, "plant_trials.py")
SCRIPTS |= dict.fromkeys(FIELD_TRIALS, "field_trials.py")


@pytest.mark.parametrize("trial", SCRIPTS)
def test_the_trial_holds(shared, trial, tmp_path):
    require(MOSQUITTO, "mosquitto")
    program = Path(sys.executable).with_name("windkeel")
    done = subprocess.run(
        [sys.executable, shared / SCRIPTS[trial], "--windkeel", program, trial],
        capture_output=True,
        text=True,
        env=os.environ | {"PYTHONPATH": str(ROOT), "TMPDIR": str(tmp_path)},
    )
    assert done.returncode == 0, done.stdout + done.stderr


def test_no_trial_is_left_out(shared):
    texts = "".join((shared / script).read_text() for script in set(SCRIPTS.values()))
    names = re.findall(r"@trial\ndef (\w+)", texts)
    assert {name.replace("_", "-") for name in names} == set(SCRIPTS)

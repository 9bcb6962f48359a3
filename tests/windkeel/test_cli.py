"""What every command does alike."""

import os
import signal
import subprocess

import pytest

from tests.support.environment import WINDKEEL, free_port, windkeel
from tests.support.studies import generated, write_site


@pytest.mark.parametrize("library", ["typer", "numpy"])
def test_ctrl_c_while_a_library_loads_prints_nothing(tmp_path, library):
    (tmp_path / f"{library}.py").write_text(
        "import signal\n"
        "try: signal.raise_signal(signal.SIGINT)\n"
        "except KeyboardInterrupt: raise ImportError('is it installed?')\n"
    )
    paths = os.pathsep.join(filter(None, [str(tmp_path), os.environ.get("PYTHONPATH")]))
    done = subprocess.run(
        [*WINDKEEL, "status"],
        capture_output=True,
        env=os.environ | {"PYTHONPATH": paths},
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    )
    assert (done.returncode, done.stderr) == (130, b"")


@pytest.mark.parametrize("command", [[], ["backtest"]])
def test_help_shows_flags_with_no_type(command):
    text = windkeel(*command, "--help").stdout
    assert "--help" in text
    assert "bool" not in text


def test_status_says_that_the_daemon_is_stopped_and_not_that_its_broker_is_away(tmp_path):
    _, *config = write_site(tmp_path, generated(1), mqtt={"port": free_port()})
    text = windkeel("status", *config, expect=1).stdout
    assert "the daemon is not running" in text
    assert "broker" not in text

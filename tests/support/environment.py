"""What tests need from the machine, and running the command as a user does."""

import itertools
import os
import socket
import subprocess
import sys
from contextlib import suppress
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[2]
SHARED = ROOT.parent / "shared"
WINDKEEL = [sys.executable, "-m", "windkeel"]
_TURNS = itertools.count(os.getpid() * 97)  # apart from another run's, as a rule


def require(present, what):
    """Skip a test that lacks something, except in CI, where nothing may be skipped."""
    if not present:
        (pytest.fail if os.environ.get("CI") else pytest.skip)(f"needs {what}")


def windkeel(*arguments, expect=0, env=None, cwd=None):
    """Run a command to its end, and check its exit status."""
    done = subprocess.run(
        [*WINDKEEL, *map(str, arguments)],
        capture_output=True,
        text=True,
        cwd=cwd,
        env=os.environ | (env or {}),
    )
    assert done.returncode == expect, done.stderr
    assert "Traceback" not in done.stderr
    return done


def free_port():
    """A port that stays free until it is used.

    Each test process has its own thousand, below those that the system gives to connections.
    """
    worker = int(os.environ.get("PYTEST_XDIST_WORKER", "gw0").removeprefix("gw"))
    while True:
        port = 10_000 + worker % 20 * 1000 + next(_TURNS) % 1000
        with suppress(OSError), socket.create_server(("127.0.0.1", port)):
            return port

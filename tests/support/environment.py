"""What tests need from the machine, and running the command as a user does."""

import os
import socket
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[2]
SHARED = ROOT.parent / "shared"
WINDKEEL = [sys.executable, "-m", "windkeel"]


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
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]

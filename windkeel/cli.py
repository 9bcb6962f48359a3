"""The `windkeel` command's entry. It imports little, so that Ctrl-C is quiet from the start."""

import os
import signal
import sys
from contextlib import suppress
from types import FrameType


def main() -> None:
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # threads only spin on matrices this small
    if signal.getsignal(signal.SIGINT) is signal.default_int_handler:
        signal.signal(signal.SIGINT, _interrupt)
    with suppress(KeyboardInterrupt):
        from windkeel.application import run_command

        return run_command()
    sys.exit(128 + signal.SIGINT)


def _interrupt(number: int, frame: FrameType | None) -> None:
    """A library that is interrupted while it loads may blame its installation, at length."""
    while frame:
        if frame.f_code.co_name == "<module>" and frame.f_globals["__name__"] != "__main__":
            os._exit(128 + number)
        frame = frame.f_back
    raise KeyboardInterrupt

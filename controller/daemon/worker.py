"""A process for planning and reading files.

A thread would share the interpreter with control, and could not be stopped if it hung.
"""

import asyncio
import os
import pickle
import signal
import sys
from collections.abc import Callable
from contextlib import suppress
from typing import TypeVar, cast

from planner.errors import InputError

LENGTH_BYTES = 8
Result = TypeVar("Result")


class WorkError(Exception):
    """Work failed, ran out of time, or lost its process."""


class Worker:
    """Runs one call at a time. After a hang or a crash, the next call gets a new process."""

    def __init__(self, time_limit_s: float) -> None:
        self._time_limit_s = time_limit_s
        self._process: asyncio.subprocess.Process | None = None

    async def call(self, work: Callable[[], Result]) -> Result:
        try:
            async with asyncio.timeout(self._time_limit_s):
                failure, result = pickle.loads(await self._exchange(pickle.dumps(work)))
        except TimeoutError:
            self.stop()
            raise WorkError(
                f"the planning process passed its time limit of {self._time_limit_s:g} s"
            ) from None
        except (OSError, EOFError) as error:
            self.stop()
            raise WorkError(f"the planning process ended ({type(error).__name__})") from None
        if failure:
            raise WorkError(failure)
        return cast(Result, result)

    def stop(self) -> None:
        if self._process is not None:
            with suppress(ProcessLookupError):
                self._process.kill()
            self._process = None

    async def _exchange(self, request: bytes) -> bytes:
        if self._process is None or self._process.returncode is not None:
            self._process = await asyncio.create_subprocess_exec(
                *(sys.executable, "-P", "-m", __name__),
                stdin=asyncio.subprocess.PIPE,
                stdout=asyncio.subprocess.PIPE,
                env=os.environ | {"OPENBLAS_NUM_THREADS": "1"},
                start_new_session=True,
            )
        writer, reader = self._process.stdin, self._process.stdout
        assert writer and reader, "both were asked for as pipes"
        writer.write(_framed(request))
        await writer.drain()
        return await reader.readexactly(int.from_bytes(await reader.readexactly(LENGTH_BYTES)))


def _framed(message: bytes) -> bytes:
    return len(message).to_bytes(LENGTH_BYTES) + message


def _answer(request: bytes) -> bytes:
    try:
        return pickle.dumps((None, pickle.loads(request)()))
    except InputError as error:
        return pickle.dumps((str(error), None))
    except Exception as error:  # whatever planning does, the daemon must hear why
        return pickle.dumps((f"{type(error).__name__}: {error}", None))


def _serve() -> None:
    """Answer until the daemon closes the pipe, by choice or by dying."""
    signal.signal(signal.SIGPIPE, signal.SIG_DFL)
    requests, replies = sys.stdin.buffer, os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)  # a solver that prints must not write into the replies
    while length := int.from_bytes(requests.read(LENGTH_BYTES)):
        replies.write(_framed(_answer(requests.read(length))))
        replies.flush()


if __name__ == "__main__":
    _serve()

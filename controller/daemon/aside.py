"""Calls that may hang, such as those to a network disk."""

import asyncio
import threading
from collections.abc import Callable
from concurrent.futures import Future
from queue import SimpleQueue
from typing import Any, TypeVar

Result = TypeVar("Result")


class Aside:
    """A thread that makes one call at a time, and that the daemon's exit does not wait for.

    A call that passes its time limit raises TimeoutError, and so does each next one until it ends.
    """

    def __init__(self, what: str, time_limit_s: float) -> None:
        self.time_limit_s = time_limit_s
        self._what = what
        self._calls: SimpleQueue[tuple[Callable[[], Any], Future[Any]]] = SimpleQueue()
        self._last: Future[Any] | None = None

    async def call(self, work: Callable[[], Result]) -> Result:
        if self._last is None:
            threading.Thread(target=self._serve, name=self._what, daemon=True).start()
        if self._last is None or self._last.done():
            future: Future[Result] = Future()
            self._last = future
            self._calls.put((work, future))
            outcome = asyncio.wrap_future(future)
            await asyncio.wait([outcome], timeout=self.time_limit_s)
            if outcome.done():
                return outcome.result()
            outcome.cancel()
        raise TimeoutError(f"{self._what} has not answered for over {self.time_limit_s:g} s")

    def _serve(self) -> None:
        while True:
            work, future = self._calls.get()
            if future.set_running_or_notify_cancel():
                try:
                    future.set_result(work())
                except BaseException as error:  # it is the caller's to handle
                    future.set_exception(error)

"""The daemon's way to the store: off the event loop, and never a reason to stop control."""

import asyncio
import sqlite3
import time
from collections import deque
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing, suppress
from typing import TypeAlias, TypeVar

from controller.settings import Settings
from controller.store.database import (
    connect_read_only,
    describe_failure,
    is_damage,
    open_for_writing,
)

RETRY_S = 2.0
MOST_WAITING_WRITES = 20_000
"""Some months of intervals. Past this, the oldest are lost."""

Result = TypeVar("Result")
Write: TypeAlias = Callable[[sqlite3.Connection], None]


class StoreWriter:
    """Writes wait in memory while the disk is full or the store is locked.

    A store that is found damaged is never touched again. `trouble` says what is wrong.
    """

    def __init__(self, settings: Settings) -> None:
        self.trouble: str | None = None
        self._settings = settings
        self._thread = ThreadPoolExecutor(1, "store")
        self._connection: sqlite3.Connection | None = None
        self._waiting: deque[Write] = deque(maxlen=MOST_WAITING_WRITES)
        self._committing = asyncio.Lock()
        self._retry_at_s = 0.0
        self._damaged = False

    def record(self, write: Write) -> None:
        """Queue a write that must not be lost, for the next commit. It may be run twice."""
        if not self._damaged:
            self._waiting.append(write)

    async def commit(self, *passing: Write) -> None:
        """Write all that waits in one transaction, with some writes that are not worth a retry."""
        writes = [*self._waiting, *passing]
        async with self._committing:
            if time.monotonic() < self._retry_at_s:
                return
            if await self._run(lambda connection: _transact(connection, writes)):
                self.trouble = None
                written = set(writes)
                while self._waiting and self._waiting[0] in written:
                    self._waiting.popleft()

    async def read(self, query: Callable[[sqlite3.Connection], Result]) -> Result | None:
        """A query's result, or None if the store cannot be read."""
        if self._connection is None and time.monotonic() < self._retry_at_s:
            return None
        return await self._run(query)

    async def close(self) -> None:
        if self._connection is not None:
            await asyncio.wrap_future(self._thread.submit(self._connection.close))

    async def _run(self, work: Callable[[sqlite3.Connection], Result]) -> Result | None:
        if self._damaged:
            return None
        try:
            return await asyncio.wrap_future(self._thread.submit(self._use, work))
        except (sqlite3.Error, OSError) as error:
            self.trouble = describe_failure(self._settings.storage.path, error)
            self._damaged = is_damage(error)
            self._retry_at_s = time.monotonic() + RETRY_S
            return None

    def _use(self, work: Callable[[sqlite3.Connection], Result]) -> Result:
        settings, path = self._settings, self._settings.storage.path
        if self._connection is None:
            self._connection = open_for_writing(path, settings.market, settings.site.name)
        try:
            return work(self._connection)
        except sqlite3.Error as error:
            if is_damage(error):
                # The last connection to close would merge the journal into the damaged file.
                with suppress(sqlite3.Error), closing(connect_read_only(path)) as bystander:
                    with suppress(sqlite3.Error):
                        bystander.execute("PRAGMA user_version")
                    self._connection.close()
            raise


def _transact(connection: sqlite3.Connection, writes: Sequence[Write]) -> bool:
    with connection:
        connection.execute("BEGIN IMMEDIATE")
        for write in writes:
            write(connection)
    return True

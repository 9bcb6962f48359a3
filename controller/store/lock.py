"""One daemon for each store."""

import fcntl
import os
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from planner.errors import InputError


@contextmanager
def sole_daemon(store: Path) -> Iterator[None]:
    """Hold a lock that the system frees however the process ends."""
    store = store.resolve()
    store.parent.mkdir(parents=True, exist_ok=True)
    with store.with_name(f"{store.name}.lock").open("a+b", buffering=0) as lock:
        try:
            fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            lock.seek(0)
            owner = lock.read(20).decode(errors="replace") or "unknown"
            raise InputError(
                f"another daemon (process {owner}) is already running with the store {store}: "
                "two would give the battery rival setpoints, so stop that one first"
            ) from None
        with suppress(OSError):  # a full disk must not prevent control
            lock.truncate(0)
            lock.write(str(os.getpid()).encode())
        yield

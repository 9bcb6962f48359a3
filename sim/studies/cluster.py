"""Jobs on a Dask cluster, which the `cluster` extra makes possible."""

import re
from collections.abc import Callable, Iterator, Sequence
from typing import Any

from planner.errors import InputError, UnreachableError
from sim.studies.parallel import Advance, Job, Outcome
from sim.studies.saved_runs import code_digest

ADDRESS = re.compile(r"((tcp|tls|wss?)://)?([\w.-]+|\[[\w:%.]+\]):\d{1,5}")
CONNECT_SECONDS = 10
WORKER_WAIT_SECONDS = 120


def run_on_cluster(
    work: Callable[[Job], Outcome], jobs: Sequence[Job], address: str, advance: Advance
) -> Iterator[tuple[Job, Outcome]]:
    """Yield each job with its outcome as it ends. Closing the client cancels what is left."""
    if not ADDRESS.fullmatch(address):
        raise InputError(f"--scheduler {address!r} is not an address such as tcp://host:8786")
    try:
        import distributed
    except ImportError:
        raise InputError(
            "--scheduler needs Dask: install Windkeel with its `cluster` extra"
        ) from None
    dask: Any = distributed  # it has no type annotations

    try:
        client = dask.Client(address, timeout=CONNECT_SECONDS, set_as_default=False)
    except (OSError, TypeError, ValueError) as error:
        raise UnreachableError(f"no Dask scheduler answers at {address}: {error}") from None
    with client:
        try:
            client.wait_for_workers(1, timeout=WORKER_WAIT_SECONDS)
        except TimeoutError:
            raise UnreachableError(f"the Dask scheduler at {address} has no workers") from None
        running = {
            client.submit(_with_same_code, code_digest(), work, job, pure=False): job
            for job in jobs
        }
        try:
            for future in dask.as_completed(list(running), loop=client.loop):
                yield running[future], future.result()
                advance(1)
        except (dask.KilledWorker, dask.CancelledError) as error:
            raise UnreachableError(f"the cluster at {address} dropped a job: {error}") from None


def _with_same_code(digest: str, work: Callable[[Job], Outcome], job: Job) -> Outcome:
    if digest != code_digest():
        raise InputError("a Dask worker has another version of Windkeel: install this one on it")
    return work(job)

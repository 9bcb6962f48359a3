"""Long jobs on all cores, with progress, and with no worker left behind."""

import multiprocessing
import os
import signal
import threading
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import FIRST_COMPLETED, Future, ProcessPoolExecutor, wait
from concurrent.futures.process import BrokenProcessPool
from contextlib import contextmanager
from multiprocessing.connection import Connection
from typing import Any, TypeAlias, TypeVar

from planner.errors import InputError

Job = TypeVar("Job")
Outcome = TypeVar("Outcome")
Tick: TypeAlias = Callable[[], None]
Advance: TypeAlias = Callable[[int], None]

POLL_SECONDS = 0.2
THREAD_LIMITS = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "VECLIB_MAXIMUM_THREADS")

_ticks: Any = None  # in a worker, the counter that it shares with its parent


def usable_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def run_jobs(
    work: Callable[[Job, Tick], Outcome],
    jobs: Sequence[Job],
    workers: int | None,
    advance: Advance,
) -> Iterator[tuple[Job, Outcome]]:
    """Yield each job with its outcome as it ends. `advance` is told of the ticks of all of them.

    With no number of workers there is one for each core. A single one is this process.
    """
    workers = min(workers or usable_cores(), len(jobs))
    if workers <= 1:
        yield from ((job, work(job, lambda: advance(1))) for job in jobs)
        return

    with started(work, jobs, workers) as (futures, ticked):
        running, shown = dict(zip(futures, jobs, strict=True)), 0
        while running:
            ended, _ = wait(running, POLL_SECONDS, FIRST_COMPLETED)
            counted = ticked()
            advance(counted - shown)
            shown = counted
            yield from ((running.pop(future), future.result()) for future in ended)


@contextmanager
def started(
    work: Callable[[Job, Tick], Outcome], jobs: Sequence[Job], workers: int
) -> Iterator[tuple[list[Future[Outcome]], Callable[[], int]]]:
    """The jobs' futures, and a count of their ticks. What still runs at the end is stopped."""
    context = multiprocessing.get_context("spawn")  # a fork would copy the progress bar's locks
    ticks = context.Value("q", 0)
    lifeline, held_end = context.Pipe(duplex=False)
    pool = ProcessPoolExecutor(workers, context, _start_worker, (ticks, lifeline))
    try:
        with _one_thread_each():
            futures = [pool.submit(work, job, _tick) for job in jobs]
        yield futures, lambda: ticks.get_obj().value  # no lock: a killed worker may hold it
        if all(future.done() for future in futures):
            pool.shutdown()
    except BrokenProcessPool:
        raise InputError("a worker was killed, perhaps for memory: try fewer --workers") from None
    finally:
        held_end.close()
        pool.shutdown()
        lifeline.close()


@contextmanager
def _one_thread_each() -> Iterator[None]:
    """Workers inherit this. The matrices are small, and more threads would only fight."""
    added = [name for name in THREAD_LIMITS if name not in os.environ]
    os.environ.update(dict.fromkeys(added, "1"))
    try:
        yield
    finally:
        for name in added:
            del os.environ[name]


def _start_worker(ticks: Any, lifeline: Connection) -> None:
    global _ticks
    _ticks = ticks
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C is the parent's to handle

    def end_with_parent() -> None:
        lifeline.poll(None)  # returns once the parent closes its end, or dies
        os._exit(1)

    threading.Thread(target=end_with_parent, daemon=True).start()


def _tick() -> None:
    with _ticks.get_lock():
        _ticks.value += 1

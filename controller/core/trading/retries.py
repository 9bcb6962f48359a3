"""Work that has failed waits a while, unless its inputs change."""

from collections.abc import Hashable


class Retries:
    def __init__(self, wait_s: float) -> None:
        self._wait_s = wait_s
        self._failures: dict[Hashable, tuple[object, float]] = {}

    def note_failure(self, work: Hashable, basis: object, now_s: float) -> None:
        self._failures[work] = basis, now_s

    def has_failed(self, work: Hashable) -> bool:
        return work in self._failures

    def must_wait(self, work: Hashable, basis: object, now_s: float) -> bool:
        if (failure := self._failures.get(work)) is None:
            return False
        return failure[0] == basis and abs(now_s - failure[1]) < self._wait_s

    def forget_before(self, time_s: float) -> None:
        self._failures = {work: each for work, each in self._failures.items() if each[1] >= time_s}

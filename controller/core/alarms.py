"""What is wrong right now."""

from collections import deque
from typing import NamedTuple


class StandingAlarm(NamedTuple):
    code: str
    message: str
    since_s: float


class Alarms:
    """The standing alarms, one for each code. Each raising and clearing waits in `changes`."""

    def __init__(self) -> None:
        self._standing: dict[str, StandingAlarm] = {}
        self.changes: deque[tuple[str, str | None, float]] = deque(maxlen=1024)

    def update(self, code: str, message: str | None, now_s: float) -> None:
        """Raise an alarm or reword it; with no message, clear it."""
        if message is None and code not in self._standing:
            return
        if message is None or code not in self._standing:
            self.changes.append((code, message, now_s))
        if message is None:
            del self._standing[code]
        else:
            before = self._standing.get(code)
            self._standing[code] = StandingAlarm(code, message, before.since_s if before else now_s)

    @property
    def standing(self) -> tuple[StandingAlarm, ...]:
        return tuple(self._standing.values())

"""What has happened: spells of alarms and of setpoint reasons, and the newest readings."""

from collections import defaultdict, deque
from typing import Literal, NamedTuple, TypeAlias

from planner.times import MINUTE_S

SAME_SPELL_WITHIN_S = 5 * MINUTE_S
MOST_EVENTS_HELD = 500
LONGEST_MESSAGE = 1000
RECENT_S = 15 * MINUTE_S
MOST_SAMPLES = RECENT_S + MINUTE_S
"""One a second, with room for a sensor whose clock is ahead."""

EventKind: TypeAlias = Literal["alarm", "setpoint", "idle", "daemon"]


class Event(NamedTuple):
    """A spell in which something held, `times` over. `until_s` is None while it still does."""

    kind: EventKind
    since_s: float
    code: str
    message: str
    until_s: float | None = None
    times: int = 1

    @property
    def key(self) -> tuple[EventKind, float, str]:
        return self.kind, self.since_s, self.code


class Journal:
    """This run's events. What returns soon after it ended goes on as the same event.

    So a sensor that flaps all night is one line, and pushes nothing else out of the history.
    """

    def __init__(self) -> None:
        self._latest: dict[tuple[EventKind, str], Event] = {}
        self._codes: dict[EventKind, str | None] = {}
        self._held: dict[object, Event] = {}
        self._unsaved: dict[object, Event] = {}

    @property
    def events(self) -> tuple[Event, ...]:
        """Those that changed last."""
        return tuple(self._held.values())

    def begin(self, kind: EventKind, code: str, message: str, now_s: float) -> None:
        last = self._latest.get((kind, code))
        if last and last.until_s is None:
            return
        if last and last.until_s is not None and 0 <= now_s - last.until_s < SAME_SPELL_WITHIN_S:
            self._put(last._replace(until_s=None, times=last.times + 1))
        else:
            # A message may quote a file name that is not UTF-8, which the store cannot hold.
            text = message[:LONGEST_MESSAGE].encode(errors="replace").decode()
            self._put(Event(kind, now_s, code, text))

    def end(self, kind: EventKind, code: str, now_s: float) -> None:
        if (last := self._latest.get((kind, code))) and last.until_s is None:
            self._put(last._replace(until_s=max(now_s, last.since_s)))

    def turn_to(self, kind: EventKind, code: str | None, message: str, now_s: float) -> None:
        """Say which code holds now, if any, of a kind that has one at a time."""
        if code != (before := self._codes.get(kind)):
            self._codes[kind] = code
            if before:
                self.end(kind, before, now_s)
            if code:
                self.begin(kind, code, message, now_s)

    def take_unsaved(self) -> list[Event]:
        unsaved, self._unsaved = self._unsaved, {}
        return list(unsaved.values())

    def _put(self, event: Event) -> None:
        self._latest[event.kind, event.code] = event
        for events in (self._held, self._unsaved):
            events.pop(event.key, None)
            events[event.key] = event
            if len(events) > MOST_EVENTS_HELD:
                del events[next(key for key, old in events.items() if old.until_s is not None)]


class Sample(NamedTuple):
    """A value that holds until the next one, and at most until `until_s`."""

    time_s: float
    until_s: float
    value: float


class Samples:
    """The newest values of some named series: the last of each second."""

    def __init__(self) -> None:
        self._series: dict[str, deque[Sample]] = defaultdict(lambda: deque(maxlen=MOST_SAMPLES))

    def add(self, name: str, sample: Sample) -> None:
        series = self._series[name]
        while series and int(series[-1].time_s) >= int(sample.time_s):
            series.pop()
        series.append(sample)

    def end(self, name: str, now_s: float) -> None:
        """Let a series' last value hold no longer."""
        if (series := self._series.get(name)) and series[-1].until_s > now_s:
            series[-1] = series[-1]._replace(until_s=now_s)

    def frozen(self) -> dict[str, tuple[Sample, ...]]:
        return {name: tuple(series) for name, series in self._series.items()}

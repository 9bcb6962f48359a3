"""Looking back: the history of events, and the last minutes as they were read."""

import math
from collections.abc import Collection, Iterable, Iterator

from controller.core.journal import RECENT_S, Event, EventKind, Sample
from controller.snapshot import Snapshot, positions_table
from controller.web.models import PastEvent, Point, Recent
from planner.model.market import MarketRules
from planner.times import iso

FEWEST_STEPS = 12
"""A replay in long steps would have a single reading in 15 minutes, so it gets this many."""


def newest_events(
    stored: Iterable[Event], snapshot: Snapshot, kinds: Collection[EventKind], until_s: float
) -> list[Event]:
    """Newest first. What the daemon holds is newer than the store, and needs no store."""
    events = {event.key: event for event in (*stored, *snapshot.events)}.values()
    wanted = (event for event in events if event.kind in kinds and event.since_s <= until_s)
    return sorted(wanted, key=lambda event: (event.since_s, event.code), reverse=True)


def past_event(event: Event) -> PastEvent:
    until = None if event.until_s is None else iso(event.until_s)
    return PastEvent.model_validate(event._asdict() | {"since": iso(event.since_s), "until": until})


def recent(snapshot: Snapshot, market: MarketRules) -> Recent:
    assert snapshot.now_s is not None, "the last minutes end at some time"
    end_s = snapshot.now_s
    start_s = end_s - max(RECENT_S, FEWEST_STEPS * snapshot.pace_s)
    table = positions_table(snapshot, market)
    owed = zip(table.times_s.tolist(), table.column("position_mw").tolist(), strict=True)
    series = dict(snapshot.samples)
    series["position_mw"] = tuple(
        Sample(time_s, time_s + table.step_s, mw) for time_s, mw in owed if not math.isnan(mw)
    )
    points = {name: list(_points(samples, start_s, end_s)) for name, samples in series.items()}
    return Recent.model_validate({"start": iso(start_s), "end": iso(end_s)} | points)


def _points(samples: tuple[Sample, ...], start_s: float, end_s: float) -> Iterator[Point]:
    """The values that held within a span, with a null wherever one ran out."""
    for row, (time_s, until_s, value) in enumerate(samples, 1):
        next_s = samples[row].time_s if row < len(samples) else math.inf
        if time_s <= end_s and min(until_s, next_s) > start_s:
            yield round(max(time_s - start_s, 0), 3), round(value, 3)
            if until_s < min(next_s, end_s):
                yield round(until_s - start_s, 3), None

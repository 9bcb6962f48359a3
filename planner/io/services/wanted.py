"""Which prices are worth asking for."""

from datetime import date
from typing import NamedTuple

import numpy as np

from planner.errors import InputError
from planner.io.services.calls import PriceKind
from planner.io.services.settings import PriceSettings
from planner.io.tables.gaps import runs
from planner.model.market import ONE_DAY, MarketRules
from planner.model.settlement import imbalance_columns
from planner.model.table import Table
from planner.times import DAY_S, HOUR_S, MINUTE_S

FIRST_YEAR = 1999


class Span(NamedTuple):
    """The arguments for one `fetch_prices`, after the settings and the market."""

    start_s: int
    end_s: int
    kinds: tuple[PriceKind, ...]


def watched_span(settings: PriceSettings, market: MarketRules, now_s: float) -> tuple[int, int]:
    """The time that is kept up to date: from `history_days` back to the last auctioned day."""
    today = market.day_of(now_s)
    auctioned = now_s >= market.gate_closure_s(today + ONE_DAY)
    first_day, last_day = today - settings.history_days * ONE_DAY, today + auctioned * ONE_DAY
    return market.day_span_s(first_day)[0], market.day_span_s(last_day)[1]


def span_of_days(
    first: date | None,
    last: date | None,
    settings: PriceSettings,
    market: MarketRules,
    now_s: float,
) -> tuple[int, int]:
    """The span of some days, up to the last auctioned. The watched span fills in a missing end."""
    start_s, end_s = watched_span(settings, market, now_s)
    latest = market.day_of(end_s - 1)
    last = min(last or latest, latest)
    if min(first or last, last).year < FIRST_YEAR:
        raise InputError(f"prices are fetched from {FIRST_YEAR} on: check the year")
    first = first or min(market.day_of(start_s), last)
    if first > last:
        what = "the last day auctioned" if last == latest else "the last day"
        raise InputError(f"the first day, {first}, is after {what}, {last}")
    return market.day_span_s(first)[0], market.day_span_s(last)[1]


def spans_to_fetch(
    cached: Table,
    settings: PriceSettings,
    market: MarketRules,
    now_s: float,
    within: tuple[int, int] | None = None,
) -> list[Span]:
    """What is missing from the cache or recent enough to be revised, as one span of each kind.

    One long call costs less than several short ones, since calls are rationed and rows are not.
    `within` replaces the watched span.
    """
    start_s, end_s = within or watched_span(settings, market, now_s)
    revised_from_s = now_s - settings.revision_hours * HOUR_S
    # Some intervals never get a price. Short old holes are asked for daily, not at each poll.
    thorough = within or now_s % DAY_S < max(HOUR_S, settings.poll_minutes * MINUTE_S)
    wants: tuple[tuple[PriceKind, tuple[str, ...], int], ...] = (
        ("day-ahead", ("day_ahead",), end_s),
        ("imbalance", imbalance_columns(market), min(end_s, market.interval_start_s(now_s))),
    )
    spans = []
    for kind, names, until_s in wants:
        missing = np.isnan(np.sum([cached.column(name, start_s, until_s) for name in names], 0))
        times_s = start_s + market.step_s * np.arange(len(missing))
        wanted = times_s + market.step_s > revised_from_s
        for first, end in runs(missing):
            if thorough or (end - first) * market.step_s > HOUR_S:
                wanted[first:end] = True
        if len(asked_s := times_s[wanted]):
            spans.append(Span(int(asked_s[0]), int(asked_s[-1]) + market.step_s, (kind,)))
    return spans

"""Which prices are worth asking for, and when a service has fallen silent."""

from datetime import date
from typing import NamedTuple

import numpy as np

from planner.arrays import Flags
from planner.errors import InputError
from planner.io.services.calls import PriceKind, priced_services
from planner.io.services.settings import PriceSettings
from planner.io.tables.gaps import runs
from planner.model.columns import PRICE_COLUMNS
from planner.model.market import ONE_DAY, MarketRules
from planner.model.settlement import imbalance_prices
from planner.model.table import Table
from planner.times import DAY_S, HOUR_S, MINUTE_S

FIRST_YEAR = 1999


class Span(NamedTuple):
    """The arguments for one `fetch_prices`, after the settings and the market."""

    start_s: int
    end_s: int
    kinds: tuple[PriceKind, ...]


class Watched(NamedTuple):
    """A column that is kept up to date. It can have been published up to `until_s`."""

    kind: PriceKind
    column: str
    until_s: int


def watched_span(settings: PriceSettings, market: MarketRules, now_s: float) -> tuple[int, int]:
    """The time that is kept up to date: from `history_days` back to the last auctioned day."""
    first_day = market.day_of(now_s) - settings.history_days * ONE_DAY
    end_s = max(each.until_s for each in _watched(settings, market, now_s))
    return market.day_span_s(first_day)[0], end_s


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
    """What is missing from the cache or may have been revised, as one span of each kind.

    One long call costs less than several short ones, since calls are rationed and rows are not.
    Older revisions and short old holes, some of which never fill, are asked for in the first poll
    of each UTC day. `within` replaces the watched span, and is searched in that way at any hour.
    """
    start_s, end_s = within or watched_span(settings, market, now_s)
    is_thorough = bool(within) or now_s % DAY_S < settings.poll_minutes * MINUTE_S
    final_until_s = market.interval_start_s(now_s - settings.revision_days * DAY_S)
    first_s = start_s if within else min(start_s, final_until_s)
    asked_s: dict[PriceKind, list[int]] = {}
    for kind, column, until_s in _watched(settings, market, now_s):
        table = cached.window(first_s, min(end_s, until_s), [*PRICE_COLUMNS, column])
        times_s, is_held = table.times_s, _is_held(table, column, market)
        is_watched = times_s >= start_s
        wanted = is_watched & (times_s + market.step_s > now_s - settings.revision_hours * HOUR_S)
        if is_thorough and kind == "imbalance":
            wanted |= is_held & (times_s >= final_until_s)
        for first, end in runs(is_watched & ~is_held):
            if is_thorough or (end - first) * market.step_s > HOUR_S:
                wanted[first:end] = True
        asked_s.setdefault(kind, []).extend(times_s[wanted].tolist())
    return [Span(min(s), max(s) + market.step_s, (kind,)) for kind, s in asked_s.items() if s]


def silence(
    cached: Table, settings: PriceSettings, market: MarketRules, now_s: float
) -> str | None:
    """After a fetch: what to tell the operator if the service has had no new price for days."""
    since_s = market.interval_start_s(now_s - settings.silence_days * DAY_S)
    recent = cached.window(since_s, market.interval_start_s(now_s))
    watched = _watched(settings, market, now_s)
    kinds = {each.kind: 0 for each in watched if not _is_held(recent, each.column, market).any()}
    if settings.service == "none" or not kinds:
        return None
    keys = "`area` and `imbalance_area`" if settings.service == "entsoe" else "`area`"
    return (
        f"{settings.service} has given no {' and no '.join(kinds)} prices for {settings.area} in "
        f"the last {settings.silence_days:g} days: check {keys} under [prices], or put the "
        "prices in the inputs folder"
    )


def _watched(settings: PriceSettings, market: MarketRules, now_s: float) -> list[Watched]:
    today = market.day_of(now_s)
    tomorrow = today + ONE_DAY

    def until_s(due_s: float) -> int:
        return market.day_span_s(tomorrow if now_s >= due_s else today)[1]

    return [
        Watched("day-ahead", "day_ahead", until_s(market.day_ahead(tomorrow).gate_s)),
        Watched("imbalance", "imbalance", market.interval_start_s(now_s)),
        *(
            Watched(
                kind, f"{each.name}_price", until_s(market.auction_of(each, tomorrow).results_s)
            )
            for each, kind in priced_services(settings, market).items()
        ),
    ]


def _is_held(table: Table, column: str, market: MarketRules) -> Flags:
    """Where a table has a price. An imbalance price is held once settlement has both sides."""
    if column != "imbalance":
        return ~np.isnan(table.column(column))
    up, down = imbalance_prices(table, market)
    return ~np.isnan(up + down)

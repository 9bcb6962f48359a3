"""One long backtest on several cores, with the result that one core would give.

A battery forgets how it began once it has been full or empty. So each stretch of days is started a
little early, and is used only if it has by then fallen in step with the one before.
"""

from collections.abc import Callable
from datetime import timedelta
from functools import partial
from typing import TypeAlias

import numpy as np

from planner.model.market import MarketRules
from planner.times import DAY_S
from sim.backtest import Play, PlayedDays
from sim.span import count_days
from sim.studies.parallel import Advance, Tick, started

EARLY_DAYS, MATCHED_DAYS = 6, 2
FEWEST_DAYS = 30
"""A shorter stretch does not repay its start."""
ROUNDING = 1e-6
Starter: TypeAlias = Callable[[tuple[int, int]], Play]


def play_in_stretches(
    start: Starter, span_s: tuple[int, int], market: MarketRules, cores: int, advance: Advance
) -> PlayedDays:
    """The first stretch is played here, and goes on through the rest if one is out of step."""
    days, first_day, own = count_days(market, *span_s), market.day_of(span_s[0]), start(span_s)
    if (count := min(cores, days // FEWEST_DAYS)) < 2:
        return own.until(span_s[1], partial(advance, 1))

    def midnight_s(day: int) -> int:
        return market.day_span_s(first_day + timedelta(days=day))[0]

    seams = [EARLY_DAYS + (days - EARLY_DAYS) * n // count for n in range(1, count)]
    ends_s = [*map(midnight_s, seams), span_s[1]]
    spans_s = [
        (midnight_s(day - EARLY_DAYS), end_s) for day, end_s in zip(seams, ends_s[1:], strict=True)
    ]
    shares = iter(np.diff(np.linspace(0, days, seams[0] + 1).round()).astype(int).tolist())
    with started(partial(_play, start), spans_s, count - 1) as (futures, _):
        played = own.until(ends_s[0], lambda: advance(next(shares)))
        for seam_s, future in zip(ends_s, futures, strict=False):
            if not _in_step(played, later := future.result(), seam_s, market):
                break
            played = _joined(played, later, seam_s, market)
        else:
            return played
    return own.until(span_s[1])


def _play(start: Starter, span_s: tuple[int, int], _: Tick) -> PlayedDays:
    return start(span_s).until(span_s[1])


def _in_step(earlier: PlayedDays, later: PlayedDays, seam_s: int, market: MarketRules) -> bool:
    """Whether both did the same before the seam, and have made the same offers for after it."""
    since_s, day = seam_s - MATCHED_DAYS * DAY_S, market.day_of(seam_s)
    rows, offers = [], []
    for played in (earlier, later):
        rows.append([each[:-1] for each in played.closed if since_s <= each.start_s < seam_s])
        offers.append([each.ladders for each in played.offers if each.day == day])
    return offers[0] == offers[1] and np.allclose(rows[0], rows[1], 0, ROUNDING, equal_nan=True)


def _joined(earlier: PlayedDays, later: PlayedDays, seam_s: int, market: MarketRules) -> PlayedDays:
    """Orders and trades for after the seam are the later stretch's."""
    row, day = (seam_s - later.closed[0].start_s) // market.step_s, market.day_of(seam_s)
    return PlayedDays(
        earlier.closed + later.closed[row:],
        earlier.expected + later.expected[row:],
        [each for each in earlier.plans if each.schedule.start_s < seam_s]
        + [each for each in later.plans if each.schedule.start_s >= seam_s],
        [each for each in earlier.offers if each.day < day]
        + [each for each in later.offers if each.day >= day],
        [each for each in earlier.trades if each.start_s < seam_s]
        + [each for each in later.trades if each.start_s >= seam_s],
    )

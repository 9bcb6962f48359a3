"""Bringing the day-ahead forecasts up to date with what has happened since."""

from collections.abc import Sequence

import numpy as np

from planner.arrays import Floats
from planner.forecast import Forecast
from planner.forecasting.copula import level_of, middle_levels, score_of, slice_transitions, wind_at
from planner.forecasting.outlook import Outlook
from planner.market import Market
from planner.settlement import Prices
from planner.table import Table
from planner.times import HOUR_S


def expected_prices(
    forecasts: Sequence[Forecast], known: Table, start_s: int, market: Market
) -> Prices:
    days = [f.since(start_s).prices for f in forecasts]
    given = Prices(*map(np.concatenate, zip(*(vars(d).values() for d in days), strict=True)))
    cleared = known.column("day_ahead", start_s, forecasts[-1].end_s)
    day_ahead = np.where(np.isnan(cleared), given.day_ahead, cleared)
    up, down = given.up - given.day_ahead, given.day_ahead - given.down
    if market.settlement == "two-price":
        up, down = np.maximum(up, 0), np.maximum(down, 0)
    return Prices(day_ahead, day_ahead + up, day_ahead - down)


def wind_states(
    forecasts: Sequence[Forecast], start_s: int, wind_mw: float | None, states: int
) -> tuple[Floats, Floats]:
    winds = [f.since(start_s).wind for f in forecasts]
    keep = forecasts[-1].dynamics.hourly_wind_correlation ** (forecasts[0].step_s / HOUR_S)
    kept = keep ** np.arange(sum(map(len, winds)) + 1) * (wind_mw is not None)
    now = winds[0][:1]
    score = score_of(
        np.clip((now.cdf((wind_mw or 0) - 1e-6) + now.cdf(wind_mw or 0)) / 2, 0.02, 0.98)
    )
    scatter = np.sqrt(1 - kept**2)
    levels = level_of(
        (kept * score)[:-1, None] + scatter[:-1, None] * score_of(middle_levels(states))
    )
    ends = np.cumsum([len(w) for w in winds])
    power_mw = np.concatenate(
        [wind_at(w, levels[e - len(w) : e]) for w, e in zip(winds, ends, strict=True)]
    )
    if wind_mw is not None:
        power_mw[0] = max(wind_mw, 0)
    return power_mw[:, None], slice_transitions(keep * scatter[:-1] / scatter[1:], states)

"""How imbalance prices respond to the cleared price, the wind, and their own recent past.

Spreads are what a MWh of shortfall (row 0) and of surplus (row 1) lose against the day-ahead price.
Under one price, one is the other's negative.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from planner.arrays import Floats, Ints, filled
from planner.forecasting.history import DayGrid, row_mean
from planner.model.market import MarketRules
from planner.model.settlement import imbalance_columns, imbalance_prices
from planner.model.table import Table
from planner.times import DAY_S, HOUR_S

LEAST_DAYS = 2
CAUTION_DAYS = 8
"""With this much history, about half of what a regression finds is believed."""
HALF_LIFE_DAYS = 45
ECHO_S = 12 * HOUR_S
"""For how long a published price says something about later ones."""
SPIKE_SHARE = 0.005
"""This share of the spreads, the widest, are cut down so that they do not decide the slopes."""
RECENT_INTERVALS = 4
FOLDS = 4
TRUST_SHARES = (0.0, 0.25, 0.5, 0.75, 1.0)


class Causes(NamedTuple):
    """What a spread depends on.

    `peak` is the day-ahead price's height above its day's mean, and `sawtooth` is `_sawtooth`.
    """

    forecast_spread: Floats
    day_ahead: Floats
    peak: Floats
    sawtooth: Floats
    wind_forecast_mw: Floats
    wind_error_mw: Floats


@dataclass(frozen=True)
class SpreadResponse:
    """Two regressions: of spreads on their causes, and of what is left on earlier spreads."""

    constant: Floats
    slopes: Causes
    usual_news: Floats
    echo: Floats
    widest: float
    step_s: int
    usual_ramp: float
    usual_size: float
    """How far an imbalance price lies from the day-ahead price, on average."""
    bid_trust: float = 0.0
    """The share of the correction to given spreads that bids should take, from 0 to 1."""

    def expected(self, forecast_spreads: Floats, day_ahead: Floats, wind_mw: Floats) -> Floats:
        """A day's spreads if the wind is as forecast, and with no news."""
        slopes = self.slopes
        peak: Floats = np.maximum(day_ahead - day_ahead.sum() / len(day_ahead), 0)
        spreads = self.constant + slopes.forecast_spread * forecast_spreads
        return (
            spreads
            + slopes.day_ahead * day_ahead
            + slopes.peak * peak
            + slopes.sawtooth * _sawtooth(day_ahead, self.step_s, self.usual_ramp)
            + slopes.wind_forecast_mw * wind_mw
        )

    def after_news(self, spreads: Floats, foreseen: Floats, count: int) -> Floats:
        """What the last day's spreads, NaN until published, add to the intervals that follow.

        `foreseen` is what the causes explain of the last few of them.
        """
        added = np.zeros((2, count))
        (published,) = (~np.isnan(spreads[0] + spreads[1])).nonzero()
        if len(published):
            seen = np.minimum(np.maximum(spreads.take(published, 1), -self.widest), self.widest)
            recent, age = seen[:, -RECENT_INTERVALS:], spreads.shape[1] - 1 - int(published[-1])
            news = _news(
                seen[:, -1],
                foreseen[:, max(foreseen.shape[1] - 1 - age, 0)],
                np.add.reduce(recent, 1) / recent.shape[1],
                np.add.reduce(seen, 1) / len(published),
            )
            echo = (news - self.usual_news) @ self.echo[:, :, age : age + count]
            added[:, : echo.shape[1]] = echo
        return added


def spreads_in(table: Table, market: MarketRules) -> Floats:
    """A table's published spreads."""
    day_ahead, (up, down) = table.column("day_ahead"), imbalance_prices(table, market)
    return np.array([up - day_ahead, day_ahead - down])


def _forecast_spreads(table: Table, market: MarketRules) -> Floats:
    names = ("day_ahead", *imbalance_columns(market))
    day_ahead, up, down = (table.column(f"{name}_forecast") for name in names)
    return np.array([up - day_ahead, day_ahead - down])


def learn_spread_response(
    past: Table, forecast_mw: Floats, market: MarketRules
) -> SpreadResponse | None:
    """Correct the forecast spreads where the table has them, and replace them where it has not.

    ::

        spread[t] = forecast[t] + constant + slopes · causes[t] + echo[k] · news[t − k]

    Spreads are in money per MWh. `Causes` lists the causes, and the news is the newest published
    spread, k intervals back, with what the causes explain of it, and the means of the last few
    intervals and of the last day. Slopes and echo are ridge regressions with
    weights that halve in `HALF_LIFE_DAYS`; the echo is fitted to what the causes leave.

    Source: Windkeel's own, with the ridge of Hoerl and Kennard, Technometrics 12(1), 1970.
    """
    spreads, forecast = spreads_in(past, market), _forecast_spreads(past, market)
    is_given = not np.isnan(forecast[:, -1]).any()
    forecast = forecast if is_given else np.zeros_like(forecast)
    known, per_day = ~np.isnan(spreads + forecast).any(axis=0), DAY_S // past.step_s
    if np.count_nonzero(known) < LEAST_DAYS * per_day:
        return None
    widest = float(np.quantile(np.abs(spreads[:, known]), 1 - SPIKE_SHARE))
    tamed = np.clip(spreads, -widest, widest)
    weights = known * np.exp2(np.arange(-len(past), 0) / (HALF_LIFE_DAYS * per_day)) / per_day

    grid, day_ahead = DayGrid.of(past, market), past.column("day_ahead")
    peak = np.maximum(day_ahead - row_mean(grid.by_day(day_ahead))[grid.day_of_row, 0], 0)
    error_mw = past.column("wind_mw") - forecast_mw
    usual_ramp = float(np.abs(_ramp(day_ahead, past.step_s))[known].mean())
    shared = day_ahead, peak, _sawtooth(day_ahead, past.step_s, usual_ramp), forecast_mw, error_mw
    causes = np.array([Causes(side, *shared) for side in forecast])
    fit = partial(_fit, filled(spreads - forecast), tamed - forecast, causes, is_given)
    constant, slopes = fit(weights)
    foreseen = forecast + _predicted(constant, slopes, causes, weights)

    fitted = Causes(*slopes.T[..., None])
    return SpreadResponse(
        constant[:, None],
        fitted._replace(forecast_spread=fitted.forecast_spread + is_given),
        *_learn_echo(tamed, foreseen, weights, past.step_s),
        widest,
        past.step_s,
        usual_ramp,
        float(np.abs(tamed[:, known]).mean()),
        _bid_trust(fit, causes, weights, spreads, grid.day_of_row) if is_given else 0.0,
    )


def _fit(
    errors: Floats, tamed_errors: Floats, causes: Floats, is_given: bool, weights: Floats
) -> tuple[Floats, Floats]:
    """Each side's constant, and its slope for each cause."""
    bias = errors @ weights / (weights.sum() + is_given * CAUTION_DAYS)
    usual, slopes = np.swapaxes(
        [_ridge(causes[side], filled(tamed_errors[side] - bias[side]), weights) for side in (0, 1)],
        0,
        1,
    )
    return bias - (slopes * usual).sum(axis=1), slopes


def _predicted(constant: Floats, slopes: Floats, causes: Floats, weights: Floats) -> Floats:
    """What a fit adds to each side's spread. An unknown cause is at its mean."""
    known_causes = filled(causes, _weighted_mean(causes, weights)[..., None])
    added: Floats = constant[:, None] + (slopes[:, None] @ known_causes)[:, 0]
    return added


def _bid_trust(
    fit: Callable[[Floats], tuple[Floats, Floats]],
    causes: Floats,
    weights: Floats,
    spreads: Floats,
    day_of_row: Ints,
) -> float:
    """The share of the correction that has paid on days that it was not fitted to.

    The past is cut into runs of days, and each is corrected by a fit to the others. With a share
    of that correction, the farm would have bid its point forecast plus Q(down / (up + down)), where
    Q is the quantile function of the forecast's errors, and lost::

        up · max(Q − error, 0) + down · max(error − Q, 0)

    per hour at the real spreads. The share with the best mean daily saving, less one standard
    error of that mean, is trusted. With no such saving the share is 0.
    """
    given, error_mw = causes[:, 0], causes[0, -1]
    rows = np.flatnonzero((weights > 0) & ~np.isnan(error_mw))
    days, day = np.unique(day_of_row[rows], return_inverse=True)
    if len(days) < FOLDS * LEAST_DAYS:
        return 0.0
    at_bid_time = causes.copy()
    at_bid_time[:, -1] = 0
    added = np.zeros_like(given)
    for held_out in np.array_split(days, FOLDS):
        is_out = np.isin(day_of_row, held_out)
        added[:, is_out] = _predicted(*fit(weights * ~is_out), at_bid_time, weights)[:, is_out]

    shares = np.array(TRUST_SHARES)[:, None, None]
    up, down = np.maximum(given[:, rows] + shares * added[:, rows], 0).swapaxes(0, 1)
    level = np.divide(down, up + down, out=np.full_like(up, 0.5), where=up + down > 0)
    ranked_mw = np.sort(error_mw[rows])
    surplus_mw = error_mw[rows] - ranked_mw[(np.clip(level, 0.05, 0.95) * len(rows)).astype(int)]
    lost = np.where(surplus_mw > 0, spreads[1, rows], -spreads[0, rows]) * surplus_mw
    saved = np.array([np.bincount(day, lost[0] - each) for each in lost])
    return TRUST_SHARES[np.argmax(saved.mean(axis=1) - saved.std(axis=1) / np.sqrt(len(days)))]


def _ramp(day_ahead: Floats, step_s: int) -> Floats:
    """The price an hour later less that an hour earlier. At either end, the price stands still."""
    rows, hour = np.arange(len(day_ahead)), HOUR_S // step_s
    later, earlier = (day_ahead.take(rows + shift, mode="clip") for shift in (hour, -hour))
    return filled(later - earlier)


def _sawtooth(day_ahead: Floats, step_s: int, usual_ramp: float) -> Floats:
    """From −1 to 1 through each hour of rising prices, and the other way while they fall.

    Much power is traded by the hour, and demand moves smoothly. So on a ramp the system is long at
    one end of each hour and short at the other. The prices must end on the hour.
    """
    hour = HOUR_S // step_s
    place = 2 * (np.arange(-len(day_ahead), 0) % hour + 0.5) / hour - 1
    sawtooth: Floats = place * np.tanh(_ramp(day_ahead, step_s) / (usual_ramp or 1))
    return sawtooth


def _learn_echo(
    spreads: Floats, foreseen: Floats, weights: Floats, step_s: int
) -> tuple[Floats, Floats]:
    """The usual news, and its slopes by side, item of news and intervals since."""
    lags, totals = ECHO_S // step_s, np.cumsum([filled(spreads), ~np.isnan(spreads)], axis=-1)

    def mean_of_last(count: int) -> Floats:
        sums, counts = totals - np.pad(totals, ((0, 0), (0, 0), (count, 0)))[..., :-count]
        mean: Floats = sums / np.maximum(counts, 1)
        return mean

    surprises = filled(spreads - foreseen)
    later = sliding_window_view(np.pad(surprises[:, 1:], ((0, 0), (0, lags))), lags, axis=1)
    news = _news(spreads, foreseen, mean_of_last(RECENT_INTERVALS), mean_of_last(DAY_S // step_s))
    return _ridge(news, np.ascontiguousarray(later), weights)


def _news(newest: Floats, foreseen: Floats, recent_mean: Floats, day_mean: Floats) -> Floats:
    """The newest spreads, which way the system was regulated, and what sets them in proportion."""
    return np.concatenate([newest, newest > 0, foreseen, recent_mean, day_mean])


def _ridge(features: Floats, target: Floats, day_weights: Floats) -> tuple[Floats, Floats]:
    """The mean of each row of features, and the slopes. An unknown feature is at its mean."""
    mean = _weighted_mean(features, day_weights)
    centred = filled(features - mean[:, None])
    weighted = centred * day_weights
    gram = weighted @ centred.T
    gram += np.diag(gram.diagonal() * CAUTION_DAYS / day_weights.sum() + 1e-6)
    return mean, np.asarray(np.linalg.solve(gram, weighted @ target), dtype=np.float64)


def _weighted_mean(features: Floats, day_weights: Floats) -> Floats:
    return filled(features) @ day_weights / np.maximum(~np.isnan(features) @ day_weights, 1e-9)

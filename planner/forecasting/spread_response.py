"""How imbalance prices respond to the cleared price, the wind, and their own recent past.

Spreads are what a MWh of shortfall (row 0) and of surplus (row 1) lose against the day-ahead price.
Under one price, one is the other's negative.
"""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from planner.arrays import Floats
from planner.forecasting.history import DayGrid, filled, row_mean
from planner.model.market import MarketRules
from planner.model.settlement import imbalance_columns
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


class Causes(NamedTuple):
    """What a spread depends on. `peak` is the day-ahead price's height above its day's mean."""

    forecast_spread: Floats
    day_ahead: Floats
    peak: Floats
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

    @property
    def for_bids(self) -> "SpreadResponse | None":
        """The part that improves bids, which hang on the ratio of the two spreads.

        Windkeel's own spread forecast gives that ratio better, and the wind error's slope is too
        noisy for it.
        """
        if not self.slopes.forecast_spread.any():
            return None
        return replace(self, slopes=self.slopes._replace(wind_error_mw=np.zeros((2, 1))))

    def expected(self, forecast_spreads: Floats, day_ahead: Floats, wind_mw: Floats) -> Floats:
        """A day's spreads if the wind is as forecast, and with no news."""
        slopes = self.slopes
        peak: Floats = np.maximum(day_ahead - day_ahead.sum() / len(day_ahead), 0)
        spreads = self.constant + slopes.forecast_spread * forecast_spreads
        return (
            spreads
            + slopes.day_ahead * day_ahead
            + slopes.peak * peak
            + slopes.wind_forecast_mw * wind_mw
        )

    def after_news(self, spreads: Floats, count: int) -> Floats:
        """What the last day's spreads, NaN until published, add to the intervals that follow."""
        added = np.zeros((2, count))
        published = np.flatnonzero(~np.isnan(spreads[0] + spreads[1]))
        if len(published):
            seen = np.minimum(np.maximum(spreads[:, published], -self.widest), self.widest)
            news = _news(seen[:, -1], seen.sum(axis=1) / len(published)) - self.usual_news
            age = spreads.shape[1] - 1 - published[-1]
            echo = news @ self.echo[:, :, age : age + count]
            added[:, : echo.shape[1]] = echo
        return added


def spreads_in(table: Table, market: MarketRules, suffix: str = "") -> Floats:
    """A table's published spreads or, with the suffix `_forecast`, those that were forecast."""
    names = ("day_ahead", *imbalance_columns(market))
    day_ahead, up, down = (table.column(name + suffix) for name in names)
    return np.array([up - day_ahead, day_ahead - down])


def learn_spread_response(
    past: Table, forecast_mw: Floats, market: MarketRules
) -> SpreadResponse | None:
    """Correct the forecast spreads where the table has them, and replace them where it has not.

    ::

        spread[t] = forecast[t] + constant + slopes · causes[t] + echo[k] · news[t − k]

    Spreads are in money per MWh. `Causes` lists the causes, and the news is the newest published
    spread, k intervals back, with the last day's mean. Slopes and echo are ridge regressions with
    weights that halve in `HALF_LIFE_DAYS`; the echo is fitted to what the causes leave.

    Source: Windkeel's own, with the ridge of Hoerl and Kennard, Technometrics 12(1), 1970.
    """
    spreads, forecast = spreads_in(past, market), spreads_in(past, market, "_forecast")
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
    bias = filled(spreads - forecast) @ weights / (weights.sum() + is_given * CAUTION_DAYS)
    constant, slopes, surprises = bias.copy(), [], filled(tamed - forecast - bias[:, None])
    for side in range(2):
        causes = np.array(Causes(forecast[side], day_ahead, peak, forecast_mw, error_mw))
        usual, slope = _ridge(causes, surprises[side], weights)
        surprises[side] -= known * (slope @ filled(causes - usual[:, None]))
        constant[side] -= slope @ usual
        slopes.append(slope)

    fitted = Causes(*np.transpose(slopes)[..., None])
    return SpreadResponse(
        constant[:, None],
        fitted._replace(forecast_spread=fitted.forecast_spread + is_given),
        *_learn_echo(tamed, surprises, weights, past.step_s),
        widest,
    )


def _learn_echo(
    spreads: Floats, surprises: Floats, weights: Floats, step_s: int
) -> tuple[Floats, Floats]:
    """The usual news, and its slopes by side, item of news and intervals since."""
    per_day, lags = DAY_S // step_s, ECHO_S // step_s
    totals = np.cumsum([filled(spreads), ~np.isnan(spreads)], axis=-1)
    sums, counts = totals - np.pad(totals, ((0, 0), (0, 0), (per_day, 0)))[..., :-per_day]
    later = sliding_window_view(np.pad(surprises[:, 1:], ((0, 0), (0, lags))), lags, axis=1)
    news = _news(spreads, sums / np.maximum(counts, 1))
    return _ridge(news, np.ascontiguousarray(later), weights)


def _news(newest: Floats, day_mean: Floats) -> Floats:
    """The newest spreads, which way the system was regulated, and the last day's mean spreads."""
    return np.concatenate([newest, newest > 0, day_mean])


def _ridge(features: Floats, target: Floats, day_weights: Floats) -> tuple[Floats, Floats]:
    """The mean of each row of features, and the slopes. An unknown feature is at its mean."""
    mean = filled(features) @ day_weights / np.maximum(~np.isnan(features) @ day_weights, 1e-9)
    centred = filled(features - mean[:, None])
    weighted = centred * day_weights
    gram = weighted @ centred.T
    gram += np.diag(gram.diagonal() * CAUTION_DAYS / day_weights.sum() + 1e-6)
    return mean, np.asarray(np.linalg.solve(gram, weighted @ target), dtype=np.float64)

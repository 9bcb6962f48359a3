"""From forecasts to an outlook, with all that has been learned or seen since they were made."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from planner.arrays import Floats
from planner.forecast import Forecast
from planner.forecasting.outlook import Outlook
from planner.forecasting.spread_response import spreads_in
from planner.forecasting.wind_errors import slice_transitions
from planner.market import Market
from planner.settlement import Prices
from planner.table import Table
from planner.times import DAY_S


@dataclass(frozen=True)
class Present:
    """The interval at `start_s`, in the first of some consecutive forecasts.

    `known` holds the outcomes known by then, and `wind_mw` is the newest reading, if there is one.
    """

    forecasts: Sequence[Forecast]
    known: Table
    start_s: int
    wind_mw: float | None

    def day_ahead(self, forecast: Forecast) -> Floats:
        """One forecast's day-ahead prices: as cleared where they are, else as expected."""
        cleared = self.known.column("day_ahead", forecast.start_s, forecast.end_s)
        is_open = np.isnan(cleared)
        return (
            np.where(is_open, corrected_day_ahead(forecast), cleared) if is_open.any() else cleared
        )


def corrected_day_ahead(forecast: Forecast) -> Floats:
    """The forecast's day-ahead prices, with what history adds to them."""
    if (learned := forecast.dynamics.prices) is None:
        return forecast.prices.day_ahead
    return forecast.prices.day_ahead + learned.correction[-len(forecast) :]


def following_day(forecast: Forecast, day_ahead: Floats) -> tuple[Floats, Floats]:
    """Wind and day-ahead prices for the 24 hours after a forecast. With no history, they repeat."""
    count = DAY_S // forecast.step_s
    wind_mw = np.resize(forecast.wind.samples(1)[-count:, 0], count)
    if (learned := forecast.dynamics.prices) is None:
        return wind_mw, np.resize(day_ahead[-count:], count)
    return wind_mw, day_ahead[-count:].mean() + learned.next_day


def bidding_outlook(forecast: Forecast, market: Market, states: int) -> Outlook:
    """The futures of a forecast whose day-ahead prices are not yet cleared."""
    day_ahead = corrected_day_ahead(forecast)[None]
    if learned := forecast.dynamics.prices:
        day_ahead = day_ahead + learned.errors[-len(forecast) :].T
    wind_mw, median_mw = forecast.wind.samples(states), forecast.wind.samples(1)
    spreads, per_mw = _spreads(forecast, day_ahead[:, None], median_mw[:, 0])
    spreads = (
        spreads.transpose(1, 2, 0)[..., None]
        + (per_mw[..., None] * (wind_mw - median_mw))[:, :, None]
    )
    persistence = forecast.dynamics.hourly_wind_correlation**market.hours
    return Outlook(
        wind_mw[:, None],
        _priced(day_ahead.T[..., None], spreads, market),
        slice_transitions(np.full(len(forecast), persistence), states),
    )


def current_outlook(now: Present, capacity_mw: float, market: Market, states: int) -> Outlook:
    """The futures from the present interval on, in an odd number of wind states.

    The wind's present error fades as its scatter grows back to the forecast's.
    """
    first, parts = (now.start_s - now.forecasts[0].start_s) // market.step_s, []
    for forecast in now.forecasts:
        day_ahead, wind_mw = now.day_ahead(forecast), forecast.wind.samples(states).T
        spreads, per_mw = _spreads(forecast, day_ahead, wind_mw[states // 2])
        parts.append(np.concatenate([day_ahead[None], spreads, per_mw, wind_mw]))
    rows = np.concatenate(parts, axis=1)[:, first:]
    day_ahead, spreads, per_mw, wind_mw = rows[0], rows[1:3], rows[3:5], rows[5:].T

    dynamics = next(
        (f.dynamics for f in now.forecasts[::-1] if f.dynamics.spreads), now.forecasts[0].dynamics
    )
    if dynamics.spreads:
        recent = spreads_in(now.known, market)[
            :, : max(now.start_s - now.known.start_s, 0) // market.step_s
        ]
        spreads += dynamics.spreads.after_news(recent, len(day_ahead))

    persistence = dynamics.hourly_wind_correlation**market.hours
    kept = persistence ** np.arange(len(day_ahead) + 1) * (now.wind_mw is not None)
    scatter = np.sqrt(1 - kept**2)
    median_mw = wind_mw[:, states // 2, None]
    present_error_mw = (now.wind_mw or 0) - median_mw[0]
    wind_mw = (
        median_mw + kept[:-1, None] * present_error_mw + scatter[:-1, None] * (wind_mw - median_mw)
    )
    wind_mw = np.minimum(np.maximum(wind_mw, 0), capacity_mw)
    spreads = spreads[..., None] + per_mw[..., None] * (wind_mw - median_mw)
    return Outlook(
        wind_mw[:, None],
        _priced(day_ahead[:, None, None], spreads[:, :, None], market),
        slice_transitions(persistence * scatter[:-1] / scatter[1:], states),
    )


def _spreads(forecast: Forecast, day_ahead: Floats, median_mw: Floats) -> tuple[Floats, Floats]:
    """The spreads if the wind is as forecast, and their change for each MW that it is not."""
    prices = forecast.prices
    given = np.array([prices.up - prices.day_ahead, prices.day_ahead - prices.down])
    if (learned := forecast.dynamics.spreads) is None:
        return given + 0 * day_ahead, np.zeros_like(given)
    slopes = learned.slopes
    peak = np.maximum(day_ahead - day_ahead.sum(axis=-1, keepdims=True) / len(forecast), 0)
    spreads = (
        learned.constant + slopes.forecast_spread * given + slopes.wind_forecast_mw * median_mw
    )
    spreads = spreads + slopes.day_ahead * day_ahead + slopes.peak * peak
    return spreads, slopes.wind_error_mw.repeat(len(forecast), axis=1)


def _priced(day_ahead: Floats, spreads: Floats, market: Market) -> Prices:
    if market.settlement == "two-price":  # an imbalance never gains, whatever a forecast says
        spreads = np.maximum(spreads, 0)
    return Prices(day_ahead, day_ahead + spreads[0], day_ahead - spreads[1])

"""The futures that a battery is steered through: forecasts, with all that was seen since."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from planner.arrays import Floats
from planner.forecasting.forecast import HorizonForecast
from planner.forecasting.history import filled
from planner.forecasting.price_correction import fading_jump
from planner.forecasting.spread_response import spreads_in
from planner.forecasting.wind_errors import slice_transitions
from planner.model.market import MarketRules
from planner.model.settlement import IntervalPrices
from planner.model.table import Table
from planner.times import DAY_S


@dataclass(frozen=True)
class Outlook:
    """Wind and prices by interval (rows) and equally likely state of the wind (columns).

    Prices are before the fee; one column stands for all states. `transition[t]` holds the chances
    of moving from one state to another after interval `t`. With none, each column is a path of its
    own that is known in full.
    """

    wind_mw: Floats
    prices: IntervalPrices
    transition: Floats | None = None

    @classmethod
    def certain(cls, wind_mw: Floats, price: Floats) -> "Outlook":
        """Paths of wind (columns), each with one price for all power."""
        return cls(wind_mw, IntervalPrices(price, price, price))

    def __len__(self) -> int:
        return len(self.wind_mw)

    @property
    def mean(self) -> "Outlook":
        """The one future that is the mean of the states."""
        prices = IntervalPrices(*map(mean_over_states, vars(self.prices).values()))
        return Outlook(mean_over_states(self.wind_mw), prices)


def mean_over_states(values: Floats) -> Floats:
    """As `mean(axis=1, keepdims=True)`, which takes several times as long on small arrays."""
    total: Floats = np.add.reduce(values, axis=1, keepdims=True)
    return total / int(values.shape[1])


@dataclass(frozen=True)
class IntradayState:
    """The interval at `start_s`, in the first of some consecutive forecasts.

    `known` holds the outcomes known by then, and `wind_mw` is the newest reading, if there is one.
    """

    forecasts: Sequence[HorizonForecast]
    known: Table
    start_s: int
    wind_mw: float | None

    def day_ahead(self, forecast: HorizonForecast) -> Floats:
        """One forecast's day-ahead prices: as cleared where they are, else as expected."""
        cleared = self.known.column("day_ahead", forecast.start_s, forecast.end_s)
        is_open = np.isnan(cleared)
        return (
            np.where(is_open, corrected_day_ahead(forecast), cleared) if is_open.any() else cleared
        )


def corrected_day_ahead(forecast: HorizonForecast) -> Floats:
    """The forecast's day-ahead prices, with what history adds to them."""
    if (learned := forecast.dynamics.prices) is None:
        return forecast.prices.day_ahead
    return forecast.prices.day_ahead + learned.added[-len(forecast) :]


def following_day(forecast: HorizonForecast, day_ahead: Floats) -> tuple[Floats, Floats]:
    """Wind and prices for the 24 hours after a forecast, given its day-ahead prices.

    Prices go on from where they stopped, and settle at the same level. With no history they repeat.
    """
    count = DAY_S // forecast.step_s
    last_day = np.arange(count) % min(len(forecast), count) + max(len(forecast) - count, 0)
    price = day_ahead[last_day]
    if learned := forecast.dynamics.prices:
        price = price.sum() / count + learned.next_shape
        price += (day_ahead[-1] - price[-1]) * fading_jump(count)
    return forecast.wind.samples(1)[last_day, 0], price


def with_trusted_spreads(forecast: HorizonForecast, market: MarketRules) -> HorizonForecast:
    """A forecast whose imbalance prices have as much of the learned correction as has paid."""
    learned, prices = forecast.dynamics.spreads, forecast.prices
    if learned is None or not learned.bid_trust:
        return forecast
    given = np.array([prices.up - prices.day_ahead, prices.day_ahead - prices.down])
    corrected = learned.expected(given, corrected_day_ahead(forecast), forecast.wind.quantile(0.5))
    up, down = given + learned.bid_trust * (corrected - given)
    if market.settlement == "two-price":
        up, down = np.maximum([up, down], 0)
    prices = IntervalPrices(prices.day_ahead, prices.day_ahead + up, prices.day_ahead - down)
    return replace(forecast, prices=prices)


def bidding_outlook(
    forecast: HorizonForecast, capacity_mw: float, market: MarketRules, states: int
) -> Outlook:
    """The futures of a forecast when none of its outcomes is known."""
    forecast = replace(forecast, dynamics=replace(forecast.dynamics, spreads=None))
    nothing = Table(forecast.start_s, forecast.step_s, {})
    before = IntradayState([forecast], nothing, forecast.start_s, wind_mw=None)
    return current_outlook(before, capacity_mw, market, states)


def current_outlook(
    now: IntradayState, capacity_mw: float, market: MarketRules, states: int
) -> Outlook:
    """The futures from the present interval on, in an odd number of wind states.

    The wind's present error fades, while its scatter grows back to the forecast's. k intervals on::

        wind[k, s] = median[k] + ρ^k · (reading − median[0]) + √(1 − ρ^2k) · (q[k, s] − median[k])

    Powers are in MW, q[k, s] is the forecast's quantile for state s, and ρ is the correlation of
    neighbouring intervals' errors.

    Source: the AR(1) errors of Ding, Pinson, Hu and Song (2016), equation (27), given a reading.
    """
    first = (now.start_s - now.forecasts[0].start_s) // market.step_s
    rows = np.concatenate([_rows(f, now.day_ahead(f), states) for f in now.forecasts], axis=1)
    day_ahead, spreads, spreads_per_mw = rows[0, first:], rows[1:3, first:], rows[3:5, first:]
    forecast_mw = rows[5:, first:].T
    median_mw = forecast_mw[:, states // 2, None]

    # A fallback plan has learned nothing.
    dynamics = max((f.dynamics for f in now.forecasts[::-1]), key=lambda d: d.spreads is not None)
    step_s, known = market.step_s, now.known
    past = (now.start_s - known.start_s) // step_s
    published = spreads_in(known, market)[:, : past + 1]
    is_live = 0 <= past < published.shape[1] and not np.isnan(published[:, past]).any()
    if dynamics.spreads and past > 0:
        so_far, start_s = rows[:, : first + 1], now.forecasts[0].start_s
        blown_mw = known.column("wind_mw", start_s, now.start_s + step_s)
        blown_mw[-1] = np.nan if now.wind_mw is None else now.wind_mw
        foreseen = so_far[1:3] + so_far[3:5] * filled(blown_mw - so_far[5 + states // 2])
        spreads[:, is_live:] += dynamics.spreads.after_news(
            published[:, : past + is_live],
            foreseen[:, : max(first + is_live, 1)],
            len(day_ahead) - is_live,
        )

    persistence = dynamics.hourly_wind_correlation**market.hours
    kept = persistence ** np.arange(len(day_ahead) + 1) * (now.wind_mw is not None)
    scatter = np.sqrt(1 - kept**2)
    wind_mw = median_mw + kept[:-1, None] * ((now.wind_mw or 0) - median_mw[0])
    wind_mw = wind_mw + scatter[:-1, None] * (forecast_mw - median_mw)
    wind_mw = np.minimum(np.maximum(wind_mw, 0), capacity_mw)

    spreads = spreads[..., None] + spreads_per_mw[..., None] * (wind_mw - median_mw)
    if market.settlement == "two-price":  # an imbalance never gains, whatever a forecast says
        spreads = np.maximum(spreads, 0)
    if is_live:  # the system operator has priced the running interval
        spreads[:, 0] = published[:, past, None]
    day_ahead = day_ahead[:, None]
    return Outlook(
        wind_mw,
        IntervalPrices(day_ahead, day_ahead + spreads[0], day_ahead - spreads[1]),
        slice_transitions(persistence * scatter[:-1] / scatter[1:], states),
    )


def _rows(forecast: HorizonForecast, day_ahead: Floats, states: int) -> Floats:
    """The day-ahead price, both spreads, their change per MW of wind error, each state's wind."""
    prices, rows = forecast.prices, np.zeros((5 + states, len(forecast)))
    rows[:3] = day_ahead, prices.up - prices.day_ahead, prices.day_ahead - prices.down
    rows[5:] = forecast.wind.samples(states).T
    if learned := forecast.dynamics.spreads:
        rows[1:3] = learned.expected(rows[1:3], day_ahead, rows[5 + states // 2])
        rows[3:5] = learned.slopes.wind_error_mw
    return rows

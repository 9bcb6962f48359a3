"""From forecasts to an outlook, with all that has been learned or seen since they were made."""

from dataclasses import dataclass, field, replace
from functools import cached_property, lru_cache

import numpy as np

from planner.arrays import Floats, Numbers, filled
from planner.forecasting.forecast import HorizonForecast
from planner.forecasting.outlook import Outlook, corrected_day_ahead, following_day
from planner.forecasting.spread_response import spreads_in
from planner.forecasting.wind_errors import slice_transitions
from planner.model.market import MarketRules
from planner.model.settlement import IntervalPrices
from planner.model.table import Table

BALANCE_MARGIN = 0.1
"""Under one price an imbalance costs nothing on average, so the faintest signal would be acted on.
Each MWh of it is therefore taken to lose this share of the usual spread besides."""


class Horizon:
    """Consecutive forecasts with the day-ahead prices that have cleared, and no other news.

    Spreads are what a shortfall (row 0) and a surplus (row 1) lose against the day-ahead price.
    """

    def __init__(
        self,
        forecasts: tuple[HorizonForecast, ...],
        cleared: Floats,
        market: MarketRules,
        capacity_mw: float,
    ) -> None:
        self.forecasts, self.market, self.capacity_mw = forecasts, market, capacity_mw
        days = np.split(cleared, np.cumsum([len(forecast) for forecast in forecasts[:-1]]))
        prices = [
            filled(day, corrected_day_ahead(f)) for f, day in zip(forecasts, days, strict=True)
        ]
        self.day_ahead = np.concatenate(prices)
        self.spreads, self.spreads_per_mw = np.concatenate(
            list(map(_spreads, forecasts, prices)), -1
        )
        self.following_day = following_day(forecasts[-1], prices[-1])
        # A fallback plan has learned nothing.
        self.dynamics = max(
            (f.dynamics for f in forecasts[::-1]), key=lambda d: d.spreads is not None
        )
        self._highest_price = float(np.abs(self.day_ahead + [[1], [-1]] * self.spreads).max())
        learned, self._margin = self.dynamics.spreads, 0.0
        if learned and market.settlement == "one-price":
            self._margin = BALANCE_MARGIN * learned.usual_size
        # Until prices have been seen, imbalances are taken to stray as far as day-ahead prices do.
        self.usual_spread = max(
            learned.usual_size if learned else 0.0, float(self.day_ahead.std()), 1.0
        )
        self._wind_mw: dict[int, Floats] = {}

    def __len__(self) -> int:
        return len(self.day_ahead)

    def wind_mw(self, states: int) -> Floats:
        """The forecast in each interval (rows) and equally likely state (columns)."""
        if states not in self._wind_mw:
            self._wind_mw[states] = np.concatenate([f.wind.samples(states) for f in self.forecasts])
        return self._wind_mw[states]

    def outlook(
        self,
        states: int,
        rows: slice = slice(None),
        reading_mw: float | None = None,
        news: Numbers = 0.0,
    ) -> Outlook:
        """The futures of some intervals, in an odd number of wind states.

        The error of a reading in the first interval fades, while the wind's scatter grows back to
        the forecast's. k intervals on::

            wind[k, s] = m[k] + ρ^k · (reading − m[0]) + √(1 − ρ^2k) · (q[k, s] − m[k])

        Powers are in MW, m is the forecast's median and q its quantile for state s, and ρ is the
        correlation of neighbouring intervals' errors. `news` is added to the spreads.

        Source: the AR(1) errors of Ding, Pinson, Hu and Song (2016), equation (27).
        """
        forecast_mw, median_mw = self.wind_mw(states)[rows], self.wind_mw(1)[rows]
        persistence = self.dynamics.hourly_wind_correlation**self.market.hours
        kept, scatter, transition = _fading(
            persistence, len(median_mw), states, reading_mw is not None
        )
        wind_mw = median_mw + kept * ((reading_mw or 0) - median_mw[0])
        wind_mw = wind_mw + scatter * (forecast_mw - median_mw)
        wind_mw = np.minimum(np.maximum(wind_mw, 0), self.capacity_mw)

        spreads = self.spreads[:, rows] + (self._margin + news)
        spreads = spreads[..., None] + self.spreads_per_mw[:, rows, None] * (wind_mw - median_mw)
        if self.market.settlement == "two-price":  # an imbalance never gains, whatever is forecast
            spreads = np.maximum(spreads, 0)
        day_ahead = self.day_ahead[rows, None]
        up = day_ahead + spreads[0]
        prices = IntervalPrices(day_ahead, up, np.minimum(day_ahead - spreads[1], up))
        return Outlook(wind_mw, prices, transition, self._highest_price)


@dataclass
class IntradayState:
    """The interval at `start_s`, which is row `first` of a horizon.

    `known` holds the outcomes known by then, and `wind_mw` is the newest reading, if there is one.
    Bands are wanted for `wanted` intervals from this one.
    """

    horizon: Horizon
    known: Table
    first: int
    wind_mw: float | None
    wanted: int
    _latest: Outlook | None = field(default=None, init=False)

    @classmethod
    def of(
        cls,
        forecasts: tuple[HorizonForecast, ...],
        known: Table,
        start_s: int,
        wind_mw: float | None,
        market: MarketRules,
        capacity_mw: float,
    ) -> "IntradayState":
        cleared = known.column("day_ahead", forecasts[0].start_s, forecasts[-1].end_s)
        horizon = _horizon(forecasts, cleared.tobytes(), market, capacity_mw)
        first = (start_s - forecasts[0].start_s) // market.step_s
        return cls(horizon, known, first, wind_mw, len(horizon) - first)

    def outlook(self, states: int, count: int) -> Outlook:
        """The futures of some intervals from the present one, given all that has been seen."""
        news, live = self._news
        rows = slice(self.first, self.first + count)
        outlook = self.horizon.outlook(states, rows, self.wind_mw, news[:, :count])
        if live is not None:
            prices = outlook.prices
            prices.up[0], prices.down[0] = prices.day_ahead[0] + [[live[0]], [-live[1]]]
        self._latest = outlook
        return outlook

    def median_prices(self) -> IntervalPrices:
        """The wanted intervals' prices at the median wind, which is any outlook's middle state."""
        outlook = self._latest
        if outlook is None or len(outlook) < self.wanted:
            outlook = self.outlook(1, self.wanted)
        prices, rows = outlook.prices, slice(self.wanted)
        middle = rows, outlook.wind_mw.shape[1] // 2
        return IntervalPrices(prices.day_ahead[rows, 0], prices.up[middle], prices.down[middle])

    @cached_property
    def _news(self) -> tuple[Floats, Floats | None]:
        """What published prices add to the coming spreads, and any live spreads for now."""
        horizon, known, first = self.horizon, self.known, self.first
        start_s, step_s = horizon.forecasts[0].start_s, horizon.market.step_s
        past = first + (start_s - known.start_s) // step_s
        published = spreads_in(known, horizon.market)[:, : past + 1]
        is_live = 0 <= past < published.shape[1] and not np.isnan(published[:, past]).any()
        news = np.zeros((2, len(horizon) - first))
        if (learned := horizon.dynamics.spreads) and past > 0:
            so_far = slice(max(first + is_live, 1))
            blown_mw = known.column("wind_mw", start_s, start_s + (first + 1) * step_s)
            blown_mw[-1] = np.nan if self.wind_mw is None else self.wind_mw
            error_mw = filled(blown_mw[so_far] - horizon.wind_mw(1)[so_far, 0])
            foreseen = horizon.spreads[:, so_far] + horizon.spreads_per_mw[:, so_far] * error_mw
            count = news.shape[1] - is_live
            news[:, is_live:] = learned.after_news(published[:, : past + is_live], foreseen, count)
        return news, published[:, past] if is_live else None


def bidding_outlook(
    forecast: HorizonForecast, capacity_mw: float, market: MarketRules, states: int
) -> Outlook:
    """The futures of a forecast when no outcome is known, with its spreads as they are."""
    forecast = replace(forecast, dynamics=replace(forecast.dynamics, spreads=None))
    return Horizon((forecast,), np.full(len(forecast), np.nan), market, capacity_mw).outlook(states)


@lru_cache(maxsize=2)  # every refresh between two auctions asks the same
def _horizon(
    forecasts: tuple[HorizonForecast, ...], cleared: bytes, market: MarketRules, capacity_mw: float
) -> Horizon:
    return Horizon(forecasts, np.frombuffer(cleared), market, capacity_mw)


def _spreads(forecast: HorizonForecast, day_ahead: Floats) -> Floats:
    """Both spreads at the median wind, and their change for each MW of wind beyond it."""
    prices, spreads = forecast.prices, np.zeros((2, 2, len(forecast)))
    spreads[0] = prices.up - prices.day_ahead, prices.day_ahead - prices.down
    if learned := forecast.dynamics.spreads:
        spreads[0] = learned.expected(spreads[0], day_ahead, forecast.wind.quantile(0.5))
        spreads[1] = learned.slopes.wind_error_mw
    return spreads


@lru_cache(maxsize=16)
def _fading(
    persistence: float, count: int, states: int, is_read: bool
) -> tuple[Floats, Floats, Floats]:
    """The share of a reading's error that is kept, the scatter, and the moves between states."""
    kept: Floats = persistence ** np.arange(count + 1.0) * is_read
    scatter = np.sqrt(1 - kept**2)
    transition = slice_transitions(persistence * scatter[:-1] / scatter[1:], states)
    return kept[:-1, None], scatter[:-1, None], transition

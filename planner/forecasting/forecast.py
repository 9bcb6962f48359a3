"""All that is believed about a run of intervals, and what the past says of its errors."""

from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np

from planner.arrays import Floats, Ints
from planner.forecasting.capacity import ServiceForecast
from planner.forecasting.price_correction import PriceCorrection, learn_price_correction
from planner.forecasting.price_model import OwnPrices
from planner.forecasting.spread_response import SpreadResponse, learn_spread_response
from planner.forecasting.wind import WindForecast
from planner.forecasting.wind_sources import point_forecast_mw
from planner.model.market import MarketRules
from planner.model.settlement import IntervalPrices
from planner.model.table import Table
from planner.times import DAY_S, HOUR_S

DEFAULT_CORRELATION = 0.8
CAUTION_DAYS = 2
"""The default correlation weighs as much as this many days of history."""
HIGHEST_CORRELATION = 0.98


@dataclass(frozen=True)
class Dynamics:
    """The defaults serve while there is no history, and take the forecasts at their word."""

    hourly_wind_correlation: float = DEFAULT_CORRELATION
    prices: PriceCorrection | None = None
    spreads: SpreadResponse | None = None


def learn_dynamics(past: Table, prices: OwnPrices, market: MarketRules) -> Dynamics:
    """Fit to forecasts and the outcomes known so far. The table ends where the forecast does."""
    forecast_mw = point_forecast_mw(past)
    return Dynamics(
        _hourly_correlation(past.column("wind_mw") - forecast_mw, past.step_s),
        learn_price_correction(past, prices),
        learn_spread_response(past, forecast_mw, market),
    )


def _hourly_correlation(errors: Floats, step_s: int) -> float:
    lag = HOUR_S // step_s
    pairs = np.array([errors[:-lag], errors[lag:]])
    pairs = pairs[:, ~np.isnan(pairs).any(axis=0)]
    if pairs.size == 0 or pairs.std(axis=1).min() < 1e-9:
        return DEFAULT_CORRELATION
    days = pairs.shape[1] * step_s / DAY_S
    seen = np.clip(np.corrcoef(pairs)[0, 1], 0, HIGHEST_CORRELATION)
    return float((days * seen + CAUTION_DAYS * DEFAULT_CORRELATION) / (days + CAUTION_DAYS))


@dataclass(frozen=True, eq=False)
class HorizonForecast:
    """Wind and expected prices for consecutive intervals. `notes` say what had to be assumed."""

    start_s: int
    step_s: int
    wind: WindForecast
    prices: IntervalPrices
    dynamics: Dynamics = field(default_factory=Dynamics)
    notes: tuple[str, ...] = ()
    services: Mapping[str, ServiceForecast] = field(default_factory=dict)

    def __len__(self) -> int:
        return len(self.wind)

    @property
    def end_s(self) -> int:
        return self.start_s + len(self) * self.step_s

    @property
    def times_s(self) -> Ints:
        return np.arange(self.start_s, self.end_s, self.step_s, dtype=np.int64)

"""How good the forecasts behind some plans were, beside naive ones made with the same knowledge."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from planner.arrays import Floats, filled
from planner.forecasting.forecast import HorizonForecast
from planner.forecasting.wind import WindForecast
from planner.model.columns import outcome_columns
from planner.model.knowledge import as_issued, known_at
from planner.model.market import MarketRules
from planner.model.settlement import imbalance_prices
from planner.model.table import Table
from planner.times import DAY_S

LEVELS = np.arange(1, 20) / 20
CLIMATE_DAYS = 28
TIE_MW = 1e-6
WIND, PRICE, SPREAD = "wind_pinball_mw", "day_ahead_mae", "spread_rmse"
NAMES = {
    WIND: "Wind, pinball loss",
    PRICE: "Day-ahead price, MAE",
    SPREAD: "Imbalance spread, RMSE",
}


class Score(NamedTuple):
    """A loss, of the forecast and of named baselines, over the intervals that all of them have."""

    key: str
    name: str
    unit: str
    forecast: float
    baselines: dict[str, float]


@dataclass(frozen=True)
class ForecastScores:
    """`coverage` is the share of outcomes below the quantile at each of `LEVELS`, or empty."""

    losses: list[Score]
    coverage: dict[float, float]


def score_forecasts(
    forecasts: Sequence[HorizonForecast], table: Table, market: MarketRules
) -> ForecastScores:
    """Score forecasts against a table's outcomes. What has no outcome yet is left out."""
    days = [_losses(forecast, table, market) for forecast in forecasts]
    scores = []
    for key in days[0] if days else ():
        losses = {who: np.concatenate([day[key][who] for day in days]) for who in days[0][key]}
        losses = {who: v for who, v in losses.items() if who == "" or not np.isnan(v).all()}
        if (shared := ~np.isnan(sum(losses.values()))).any():
            power = 0.5 if key == SPREAD else 1
            means = {who: float(values[shared].mean()) ** power for who, values in losses.items()}
            unit = "MW" if key == WIND else f"{market.currency}/MWh"
            scores.append(Score(key, NAMES[key], unit, means.pop(""), means))
    return ForecastScores(scores, _coverage(forecasts, table))


def pinball_loss(quantiles_mw: Floats, wind_mw: Floats) -> Floats:
    """The mean over `LEVELS` (columns), for each interval (rows)."""
    above_mw = wind_mw[:, None] - quantiles_mw
    return np.asarray(np.maximum(LEVELS * above_mw, (LEVELS - 1) * above_mw).mean(axis=1))


def share_below(wind: WindForecast, wind_mw: Floats) -> Floats:
    """How far each outcome (rows) counts as below each of `LEVELS` (columns).

    A farm often gives exactly 0, and then several quantiles are 0 too. Such an outcome is spread
    evenly over the levels that it ties with; otherwise no forecast could be calibrated.
    """
    wind_mw = np.maximum(wind_mw, 0)
    lowest, highest = (wind.cdf(wind_mw + shift)[:, None] for shift in (-TIE_MW, TIE_MW))
    lowest[np.isnan(wind_mw)] = np.nan
    return np.clip((LEVELS - lowest) / np.maximum(highest - lowest, 1e-12), 0, 1)


def _losses(
    forecast: HorizonForecast, table: Table, market: MarketRules
) -> dict[str, dict[str, Floats]]:
    """Each interval's losses, by score and by forecaster. The forecast's own has no name."""
    start_s, end_s = forecast.start_s, forecast.end_s
    bid_time_s = market.day_ahead(market.day_of(start_s)).bid_s
    actual = table.window(start_s, end_s, ["forecast_mw", *outcome_columns(table.columns)])
    actual = as_issued(actual, market, bid_time_s, start_s)
    past = table.outcomes(start_s - CLIMATE_DAYS * DAY_S, end_s)
    past = known_at(past, market, bid_time_s)

    wind_mw, seen_mw = actual.column("wind_mw"), past.column("wind_mw")
    seen_mw = seen_mw[~np.isnan(seen_mw)]
    climate_mw = np.quantile(seen_mw, LEVELS) if len(seen_mw) else np.nan * LEVELS
    wind = {
        "": forecast.wind.quantiles(LEVELS),
        "point forecast": actual.column("forecast_mw")[:, None],
        f"last {CLIMATE_DAYS} days": climate_mw,
    }

    def earlier(days: int) -> Floats:
        return past.column("day_ahead", start_s - days * DAY_S, end_s - days * DAY_S)

    prices, cleared = forecast.prices, actual.column("day_ahead")
    price = {"": prices.day_ahead, "day before": earlier(1)}
    price["week before"] = filled(earlier(7), earlier(1))

    spreads = np.concatenate([side - cleared for side in imbalance_prices(actual, market)])
    expected = np.concatenate([prices.up - prices.day_ahead, prices.down - prices.day_ahead])
    return {
        WIND: {who: pinball_loss(values, wind_mw) for who, values in wind.items()},
        PRICE: {who: np.abs(values - cleared) for who, values in price.items()},
        SPREAD: {"": (spreads - expected) ** 2, "no spread": spreads**2},
    }


def _coverage(forecasts: Sequence[HorizonForecast], table: Table) -> dict[float, float]:
    below = [share_below(f.wind, table.column("wind_mw", f.start_s, f.end_s)) for f in forecasts]
    shares = np.vstack([np.empty((0, len(LEVELS))), *below])
    shares = shares[~np.isnan(shares[:, 0])]
    if not len(shares):
        return {}
    return dict(zip(LEVELS.tolist(), shares.mean(axis=0).tolist(), strict=True))

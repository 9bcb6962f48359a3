"""The futures that a battery is steered through."""

from dataclasses import dataclass, replace

import numpy as np

from planner.arrays import Floats
from planner.forecasting.forecast import HorizonForecast
from planner.model.market import MarketRules
from planner.model.settlement import IntervalPrices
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
    highest_price: float = 0.0
    """The size of the largest price that is expected beyond these intervals."""

    @classmethod
    def certain(cls, wind_mw: Floats, price: Floats) -> "Outlook":
        """Paths of wind (columns), each with one price for all power."""
        return cls(wind_mw, IntervalPrices(price, price, price))

    def __len__(self) -> int:
        return len(self.wind_mw)

    def mean(self, count: int) -> "Outlook":
        """The first intervals of the one future that is the mean of the states."""
        wind_mw, *prices = (
            mean_over_states(values[:count])
            for values in (self.wind_mw, *vars(self.prices).values())
        )
        return Outlook(wind_mw, IntervalPrices(*prices))


def mean_over_states(values: Floats) -> Floats:
    """As `mean(axis=1, keepdims=True)`, which takes several times as long on small arrays."""
    total: Floats = np.add.reduce(values, axis=1, keepdims=True)
    return total / int(values.shape[1])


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
        price = learned.next_day(price)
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

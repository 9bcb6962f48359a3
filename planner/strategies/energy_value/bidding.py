"""Bids that allow for what the battery will do.

A further MW of bid earns the day-ahead price. It costs `up` in a shortfall, `down` in a surplus,
and in between the price at which the battery would supply it. So the best bid is the quantile
(day-ahead − down) / (up − down), as for a farm alone, but of the wind plus the battery's power at
a price drawn evenly from between `down` and `up`.
"""

from dataclasses import dataclass

import numpy as np

from planner.arrays import Floats, Ints
from planner.forecasting.outlook import Outlook
from planner.forecasting.wind_errors import middle_levels, ranked_paths
from planner.strategies.energy_value.policy import deciding_prices, power_toward, targets_mwh, walk
from planner.strategies.energy_value.terms import Terms
from planner.wind import WindForecast

PRICES_BETWEEN = 2


@dataclass(frozen=True)
class Paths:
    """Sample futures (columns): their wind, and where each is in an outlook's flattened arrays."""

    wind_mw: Floats
    places: Ints

    @classmethod
    def of(cls, wind: WindForecast, persistence: float, count: int, states: int) -> "Paths":
        ranks = ranked_paths(persistence, len(wind), count)
        places = np.arange(len(wind))[:, None] * states + ranks * states // count
        return cls(np.take_along_axis(wind.samples(count), ranks, axis=1), places)

    def meet(self, values: Floats) -> Floats:
        """What each path meets of values whose last axes are interval and state."""
        return values.reshape(*values.shape[:-2], -1).take(self.places, axis=-1)


def best_bids_mw(
    terms: Terms, outlook: Outlook, worth: Floats, paths: Paths, energy_mwh: float
) -> Floats:
    """Each interval's best bid if the others stay as they are. Where any will do, it stays too."""
    battery, hours = terms.plant.connected_battery, terms.market.hours
    wind_mw = terms.connected_wind_mw(paths.wind_mw)
    price = deciding_prices(terms, terms.bid_mw[:, None], outlook.wind_mw, outlook.prices)
    path_mwh = walk(terms, paths.meet(targets_mwh(price, worth, battery)), wind_mw, energy_mwh)

    up, down = price[:2]
    between = down + middle_levels(PRICES_BETWEEN)[:, None, None] * (up - down)
    targets = paths.meet(targets_mwh(between, worth, battery))
    power_mw = power_toward(targets, path_mwh[:-1], battery, hours)
    planned_mw = terms.planned_mw[:, None]
    power_mw = np.clip(power_mw, planned_mw - terms.leeway_mw, planned_mw + terms.leeway_mw)

    spreads, surplus_losses = paths.meet(np.array([up - down, outlook.prices.day_ahead - down]))
    output_mw = np.hstack(list(wind_mw + power_mw))
    weights = np.tile(spreads / PRICES_BETWEEN, PRICES_BETWEEN)
    wanted = surplus_losses.sum(axis=1)
    # The paths cannot tell a bid from the best one if less than one of them lies between.
    missing = wanted - (weights * (output_mw < terms.bid_mw[:, None])).sum(axis=1)
    stays = (np.abs(missing) < spreads.mean(axis=1)) | (spreads.max(axis=1) < 1e-9)
    return np.where(stays, terms.bid_mw, _weighted_quantiles(output_mw, weights, wanted))


def _weighted_quantiles(values: Floats, weights: Floats, weight_below: Floats) -> Floats:
    """In each row, the value that has a given weight below it."""
    rows, order = np.arange(len(values)), values.argsort(axis=1)
    passed = weights[rows[:, None], order].cumsum(axis=1)[:, :-1] < weight_below[:, None]
    quantiles: Floats = values[rows, order[rows, passed.sum(axis=1)]]
    return quantiles

"""Bids that allow for what the battery will do."""

from dataclasses import dataclass

import numpy as np

from planner.arrays import Floats, Ints
from planner.forecasting.outlook import Outlook
from planner.forecasting.wind import WindForecast
from planner.forecasting.wind_errors import middle_levels, ranked_paths
from planner.strategies.energy_value.policy import deciding_prices, power_toward, targets_mwh, walk
from planner.strategies.protocol import Commitment

PRICES_BETWEEN = 2


@dataclass(frozen=True)
class WindPaths:
    """Sample futures (columns): their wind, and where each is in an outlook's flattened arrays."""

    wind_mw: Floats
    places: Ints

    @classmethod
    def of(cls, wind: WindForecast, persistence: float, count: int, states: int) -> "WindPaths":
        ranks = ranked_paths(persistence, len(wind), count)
        places = np.arange(len(wind))[:, None] * states + ranks * states // count
        return cls(np.take_along_axis(wind.samples(count), ranks, axis=1), places)

    def meet(self, values: Floats) -> Floats:
        """What each path meets of values whose last axes are interval and state."""
        return values.reshape(*values.shape[:-2], -1).take(self.places, axis=-1)


def best_bids_mw(
    commitment: Commitment,
    outlook: Outlook,
    marginal_value: Floats,
    paths: WindPaths,
    energy_mwh: float,
) -> Floats:
    """Each interval's best bid in MW if the others stay as they are. A tie leaves it unchanged.

    A further MW of bid earns the day-ahead price. It costs `up` in a shortfall, `down` in a
    surplus, and in between the price at which the battery would supply it. They balance at::

        Prob(wind + b(p) < bid) = (day_ahead − down) / (up − down)

    b(p) is the battery's best power (MW) at a price p that is drawn evenly from `down` to `up`, and
    prices are in money per MWh. The chance is counted over `paths`, each weighted by its spread.

    Source: with b = 0 this is the newsvendor's quantile, as in Pinson, Chevallier and
    Kariniotakis, IEEE Transactions on Power Systems 22(3), 2007. The battery's term is Windkeel's.
    """
    battery, hours = commitment.plant.connected_battery, commitment.market.hours
    wind_mw = commitment.connected_wind_mw(paths.wind_mw)
    price = deciding_prices(commitment, commitment.bid_mw[:, None], outlook.wind_mw, outlook.prices)
    path_mwh = walk(
        commitment, paths.meet(targets_mwh(price, marginal_value, battery)), wind_mw, energy_mwh
    )

    up, down = price[:2]
    between = down + middle_levels(PRICES_BETWEEN)[:, None, None] * (up - down)
    targets = paths.meet(targets_mwh(between, marginal_value, battery))
    power_mw = power_toward(targets, path_mwh[:-1], battery, hours)
    planned_mw = commitment.planned_mw[:, None]
    power_mw = np.clip(
        power_mw, planned_mw - commitment.leeway_mw, planned_mw + commitment.leeway_mw
    )

    spreads, surplus_losses = paths.meet(np.array([up - down, outlook.prices.day_ahead - down]))
    output_mw = np.hstack(list(wind_mw + power_mw))
    weights = np.tile(spreads / PRICES_BETWEEN, PRICES_BETWEEN)
    wanted = surplus_losses.sum(axis=1)
    # The paths cannot tell a bid from the best one if less than one of them lies between.
    missing = wanted - (weights * (output_mw < commitment.bid_mw[:, None])).sum(axis=1)
    stays = (np.abs(missing) < spreads.mean(axis=1)) | (spreads.max(axis=1) < 1e-9)
    return np.where(stays, commitment.bid_mw, _weighted_quantiles(output_mw, weights, wanted))


def _weighted_quantiles(values: Floats, weights: Floats, weight_below: Floats) -> Floats:
    """In each row, the value that has a given weight below it."""
    rows, order = np.arange(len(values)), values.argsort(axis=1)
    passed = weights[rows[:, None], order].cumsum(axis=1)[:, :-1] < weight_below[:, None]
    quantiles: Floats = values[rows, order[rows, passed.sum(axis=1)]]
    return quantiles

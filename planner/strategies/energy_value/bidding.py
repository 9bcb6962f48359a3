"""Bids that allow for what the battery will do."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from planner.arrays import Floats, Ints
from planner.forecasting.outlook import Outlook
from planner.forecasting.wind import WindForecast
from planner.forecasting.wind_errors import middle_levels, ranked_paths
from planner.model.settlement import IntervalPrices, settle
from planner.strategies.energy_value.marginal_value import marginal_values
from planner.strategies.energy_value.policy import (
    Moves,
    deciding_prices,
    power_along,
    power_toward,
    targets_mwh,
    walk,
)
from planner.strategies.energy_value.segments import EnergySegments
from planner.strategies.protocol import Commitment
from planner.strategies.trading_limits import ceiling_mw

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


class Rehearsal(NamedTuple):
    """Bids, played on the paths with the battery's best policy for them.

    `profit` is the mean over the paths, with the energy that is left at its closing value.
    """

    commitment: Commitment
    marginal_value: Floats
    path_mwh: Floats
    profit: float


def rehearse(
    commitment: Commitment,
    outlook: Outlook,
    segments: EnergySegments,
    closing: Floats,
    paths: WindPaths,
    energy_mwh: float,
) -> Rehearsal:
    plant, market, bid_mw = commitment.plant, commitment.market, commitment.position_mw[:, None]
    marginal_value = marginal_values(commitment, outlook, segments, closing)
    wind_mw = commitment.connected_wind_mw(paths.wind_mw)
    price = deciding_prices(commitment, outlook.wind_mw, outlook.prices)
    targets = paths.meet(targets_mwh(price, marginal_value, commitment))
    path_mwh = walk(commitment, Moves.of(commitment, targets, wind_mw), energy_mwh)

    power_mw = power_along(path_mwh, commitment)
    up, down = paths.meet(np.array([outlook.prices.up, outlook.prices.down]))
    prices = IntervalPrices(outlook.prices.day_ahead, up, down)
    output_mw = wind_mw + power_mw
    if plant.wind.curtailable:
        most_mw = np.minimum(ceiling_mw(bid_mw, prices, plant, market), commitment.export_mw)
        output_mw = np.minimum(output_mw, np.maximum(most_mw, power_mw))
    wear_per_hour = commitment.wear_cost * np.maximum(power_mw, 0)
    profit = settle(prices, market, bid_mw, output_mw, wear_per_hour).profit.sum(axis=0)
    profit -= plant.wind.floor_price * market.hours * (output_mw - power_mw).sum(axis=0)
    profit += segments.value(closing, path_mwh[-1] - plant.battery.min_mwh)
    return Rehearsal(commitment, marginal_value, path_mwh, float(profit.mean()))


def best_bids_mw(rehearsal: Rehearsal, outlook: Outlook, paths: WindPaths) -> Floats:
    """Each interval's best bid in MW if the others stay as they are. A tie leaves it unchanged.

    A further MW of bid earns the day-ahead price. It costs `up` in a shortfall, `down` in a
    surplus, and in between the price at which the battery would supply it. They balance at::

        Prob(wind + b(p) < bid) = (day_ahead − down) / (up − down)

    b(p) is the battery's best power (MW) at a price p that is drawn evenly from `down` to `up`, and
    prices are in money per MWh. The chance is counted over `paths`, each weighted by its spread.

    Source: with b = 0 this is the newsvendor's quantile, as in Pinson, Chevallier and
    Kariniotakis, IEEE Transactions on Power Systems 22(3), 2007. The battery's term is Windkeel's.
    """
    commitment, marginal_value, path_mwh, _ = rehearsal
    wind_mw = commitment.connected_wind_mw(paths.wind_mw)
    up, down = deciding_prices(commitment, outlook.wind_mw, outlook.prices)[:2]
    between = down + middle_levels(PRICES_BETWEEN)[:, None, None] * (up - down)
    targets = paths.meet(targets_mwh(between, marginal_value, commitment))
    power_mw = power_toward(targets, path_mwh[:-1] - commitment.drawn_mwh, commitment)
    planned_mw = commitment.planned_mw[:, None]
    power_mw = np.clip(
        power_mw, planned_mw - commitment.leeway_mw, planned_mw + commitment.leeway_mw
    )

    spreads, surplus_losses = paths.meet(np.array([up - down, outlook.prices.day_ahead - down]))
    output_mw = np.hstack(list(wind_mw + power_mw))
    weights = np.tile(spreads / PRICES_BETWEEN, PRICES_BETWEEN)
    wanted = surplus_losses.sum(axis=1)
    # The paths cannot tell a bid from the best one if less than one of them lies between.
    missing = wanted - (weights * (output_mw < commitment.position_mw[:, None])).sum(axis=1)
    stays = (np.abs(missing) < spreads.mean(axis=1)) | (spreads.max(axis=1) < 1e-9)
    return np.where(stays, commitment.position_mw, _weighted_quantiles(output_mw, weights, wanted))


def _weighted_quantiles(values: Floats, weights: Floats, weight_below: Floats) -> Floats:
    """In each row, the value that has a given weight below it."""
    rows, order = np.arange(len(values)), values.argsort(axis=1)
    passed = weights[rows[:, None], order].cumsum(axis=1)[:, :-1] < weight_below[:, None]
    quantiles: Floats = values[rows, order[rows, passed.sum(axis=1)]]
    return quantiles

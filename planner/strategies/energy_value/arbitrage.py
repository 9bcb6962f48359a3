"""The battery's best schedules for a day whose prices are taken for certain."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from planner.arrays import Floats
from planner.forecasting.outlook import Outlook, corrected_day_ahead, following_day
from planner.model.envelope import Envelope
from planner.strategies.energy_value.cycle_cap import within_cycle_cap
from planner.strategies.energy_value.marginal_value import closing_values, marginal_values
from planner.strategies.energy_value.policy import (
    Moves,
    deciding_prices,
    power_along,
    targets_mwh,
    walk,
)
from planner.strategies.energy_value.segments import cut_into_segments
from planner.strategies.protocol import BiddingProblem, Commitment


class Schedules(NamedTuple):
    """Power in each interval (rows) and the energy at its end, for each schedule (columns).

    `cost` is what a schedule costs besides its energy: its wear and tariff, less the value of what
    it leaves stored.
    """

    power_mw: Floats
    energy_mwh: Floats
    cost: Floats


class Arbitrage:
    """Trades the battery beside a farm that offers `wind_mw`."""

    def __init__(self, problem: BiddingProblem, wind_mw: Floats, segments_per_move: int) -> None:
        forecast, plant, market = problem.forecast, problem.plant, problem.market
        commitment = Commitment.before_bidding(plant, market, len(forecast)).within(problem)
        self.wind_mw = commitment.connected_wind_mw(wind_mw[:, None])
        self.expected_prices = corrected_day_ahead(forecast)
        self._problem = problem
        self._is_priced = problem.has_curves and plant.wind.curtailable
        self._commitment = _beside(self.wind_mw, commitment) if self._is_priced else commitment
        self._segments = cut_into_segments(plant.connected_battery, market.hours, segments_per_move)
        next_day = following_day(forecast, self.expected_prices)
        self._closing = closing_values(commitment, self._segments, *next_day)

    def best(self, prices: Floats, end_mwh: float | None = None) -> Schedules:
        """The best schedule for each path of day-ahead prices (columns).

        Each MWh by which one misses `end_mwh` counts as a loss of the expected prices' range.
        """
        plant, market = self._problem.plant, self._problem.market
        wind_mw = np.broadcast_to(self.wind_mw, prices.shape)
        if self._is_priced:  # below its floor, the wind runs only for what the grid cannot charge
            own_mw = max(plant.battery.charge_mw - plant.grid.import_mw, 0)
            wind_mw = np.where(
                prices < plant.wind.floor_price, np.minimum(wind_mw, own_mw), wind_mw
            )
        outlook, closing = Outlook.certain(wind_mw, prices), self._closing
        if end_mwh is not None:
            lacking = np.sign(end_mwh - plant.battery.min_mwh - self._segments.middles_mwh)
            closing = closing + lacking * np.ptp(self.expected_prices)

        def solve(commitment: Commitment) -> Floats:
            marginal_value = marginal_values(commitment, outlook, self._segments, closing)
            price = deciding_prices(commitment, wind_mw, outlook.prices)
            moves = Moves.of(commitment, targets_mwh(price, marginal_value, commitment), wind_mw)
            return walk(commitment, moves, self._problem.energy_mwh)[None]

        (path_mwh,) = within_cycle_cap(solve, self._commitment, prices)
        power_mw = power_along(path_mwh, self._commitment).round(9) + 0.0
        wear = plant.battery.wear_cost_per_mwh * np.maximum(power_mw, 0)
        tariff = market.import_tariff_per_mwh * np.maximum(-wind_mw - power_mw, 0)
        left = self._segments.value(self._closing, path_mwh[-1] - plant.battery.min_mwh)
        return Schedules(power_mw, path_mwh[1:], market.hours * (wear + tariff).sum(axis=0) - left)


def _beside(wind_mw: Floats, commitment: Commitment) -> Commitment:
    """Whatever the prices, a schedule must leave room at the connection for the wind's offer."""
    room_mw = np.maximum(commitment.export_mw - wind_mw, 0)
    if room_mw.min() >= commitment.plant.battery.discharge_mw:
        return commitment
    return replace(commitment, envelope=commitment.envelope & Envelope(highest_mw=room_mw))

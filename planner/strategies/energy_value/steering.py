"""Dispatch bands that follow the marginal value of stored energy."""

import numpy as np

from planner.arrays import Floats
from planner.forecasting.outlook import (
    IntradayState,
    Outlook,
    current_outlook,
    following_day,
    mean_over_states,
)
from planner.model.rule import DispatchBands
from planner.strategies.energy_value.marginal_value import closing_values, marginal_values
from planner.strategies.energy_value.policy import (
    deciding_prices,
    power_drawing,
    power_toward,
    targets_mwh,
    walk,
)
from planner.strategies.energy_value.segments import cut_into_segments
from planner.strategies.protocol import Commitment, Decision
from planner.strategies.trading_limits import ceiling_mw


def replan(
    commitment: Commitment,
    now: IntradayState,
    energy_mwh: float,
    *,
    states: int,
    segments_per_move: int,
) -> Decision:
    """New bands for bids that stand, from the present interval on."""
    plant, market, last = commitment.plant, commitment.market, now.forecasts[-1]
    outlook = current_outlook(now, plant.wind.capacity_mw, market, states)
    segments = cut_into_segments(plant.connected_battery, market.hours, segments_per_move)
    closing = closing_values(commitment, segments, *following_day(last, now.day_ahead(last)))
    return steer(
        commitment, outlook, marginal_values(commitment, outlook, segments, closing), energy_mwh
    )


def steer(
    commitment: Commitment, outlook: Outlook, marginal_value: Floats, energy_mwh: float
) -> Decision:
    """Each interval's band of battery power, along the path that the mean future gives."""
    battery, hours = commitment.plant.connected_battery, commitment.market.hours
    wind_mw, prices = (
        commitment.connected_wind_mw(mean_over_states(outlook.wind_mw)),
        outlook.mean_prices,
    )
    price = deciding_prices(commitment, commitment.bid_mw, wind_mw, prices)
    targets = targets_mwh(price, mean_over_states(marginal_value), battery)
    path_mwh = walk(commitment, targets, wind_mw, energy_mwh)
    before_mwh, after_mwh = path_mwh[:-1], path_mwh[1:]

    high_mw, low_mw, spilling_mw = power_toward(targets, before_mwh, battery, hours)
    low_mw = np.minimum(low_mw, np.maximum(commitment.export_mw - wind_mw, spilling_mw))
    if commitment.leeway_mw < np.inf:
        lowest_mw, highest_mw = battery.power_range(before_mwh, hours)
        low_mw = np.minimum(
            low_mw, np.maximum(commitment.planned_mw + commitment.leeway_mw, lowest_mw)
        )
        high_mw = np.maximum(
            high_mw, np.minimum(commitment.planned_mw - commitment.leeway_mw, highest_mw)
        )
    low_mw = np.minimum(low_mw, high_mw)

    expected_mw = power_drawing(before_mwh - after_mwh, battery, hours)
    scheduled_mw = np.minimum(np.maximum(expected_mw, low_mw), high_mw) + 0.0
    ceiling = ceiling_mw(commitment.bid_mw, prices, commitment.plant, commitment.market)
    bands = DispatchBands(
        commitment.bid_mw, scheduled_mw, scheduled_mw - low_mw, high_mw - scheduled_mw, ceiling
    )
    return Decision(bands, after_mwh)

"""Orders that follow the worth of stored energy."""

import numpy as np

from planner.arrays import Floats
from planner.forecasting.intraday import Present, current_outlook, following_day
from planner.forecasting.outlook import Outlook, mean_over_states
from planner.plan import Decision
from planner.rule import Orders
from planner.strategies.energy_value.cells import cut_into_cells
from planner.strategies.energy_value.closing import closing_worth
from planner.strategies.energy_value.policy import (
    deciding_prices,
    power_drawing,
    power_toward,
    targets_mwh,
    walk,
)
from planner.strategies.energy_value.terms import Terms
from planner.strategies.energy_value.worth import marginal_worth
from planner.strategies.trading_limits import ceiling_mw


def replan(
    terms: Terms, now: Present, energy_mwh: float, *, states: int, cells_per_move: int
) -> Decision:
    """New orders for bids that stand, from the present interval on."""
    plant, market, last = terms.plant, terms.market, now.forecasts[-1]
    outlook = current_outlook(now, plant.wind.capacity_mw, market, states)
    cells = cut_into_cells(plant.connected_battery, market.hours, cells_per_move)
    closing = closing_worth(terms, cells, *following_day(last, now.day_ahead(last)))
    return steer(terms, outlook, marginal_worth(terms, outlook, cells, closing), energy_mwh)


def steer(terms: Terms, outlook: Outlook, worth: Floats, energy_mwh: float) -> Decision:
    """Each interval's band of battery power, along the path that the mean future gives."""
    battery, hours = terms.plant.connected_battery, terms.market.hours
    wind_mw, prices = (
        terms.connected_wind_mw(mean_over_states(outlook.wind_mw)),
        outlook.mean_prices,
    )
    price = deciding_prices(terms, terms.bid_mw, wind_mw, prices)
    targets = targets_mwh(price, mean_over_states(worth), battery)
    path_mwh = walk(terms, targets, wind_mw, energy_mwh)
    before_mwh, after_mwh = path_mwh[:-1], path_mwh[1:]

    high_mw, low_mw, spilling_mw = power_toward(targets, before_mwh, battery, hours)
    low_mw = np.minimum(low_mw, np.maximum(terms.export_mw - wind_mw, spilling_mw))
    if terms.leeway_mw < np.inf:
        lowest_mw, highest_mw = battery.power_range(before_mwh, hours)
        low_mw = np.minimum(low_mw, np.maximum(terms.planned_mw + terms.leeway_mw, lowest_mw))
        high_mw = np.maximum(high_mw, np.minimum(terms.planned_mw - terms.leeway_mw, highest_mw))
    low_mw = np.minimum(low_mw, high_mw)

    expected_mw = power_drawing(before_mwh - after_mwh, battery, hours)
    scheduled_mw = np.minimum(np.maximum(expected_mw, low_mw), high_mw) + 0.0
    ceiling = ceiling_mw(terms.bid_mw, prices, terms.plant, terms.market)
    orders = Orders(
        terms.bid_mw, scheduled_mw, scheduled_mw - low_mw, high_mw - scheduled_mw, ceiling
    )
    return Decision(orders, after_mwh)

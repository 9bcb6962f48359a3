"""Orders that follow the worth of stored energy."""

from dataclasses import replace

import numpy as np

from planner.arrays import Floats
from planner.forecasting.outlook import Outlook, mean_future
from planner.market import Market
from planner.plan import Decision
from planner.plant import Plant
from planner.rule import Orders
from planner.settlement import Prices
from planner.strategies.energy_value.cells import Cells
from planner.strategies.energy_value.policy import deciding_prices, power_between, targets_at, walk
from planner.strategies.energy_value.terms import Terms
from planner.strategies.energy_value.worth import marginal_worth
from planner.strategies.trading_limits import ceiling_mw


def steer(terms: Terms, outlook: Outlook, worth: Floats, energy_mwh: float) -> Decision:
    """Each interval's band of battery power, along the path that the expected wind gives."""
    battery, hours = terms.plant.connected_battery, terms.market.hours
    wind_mw, prices = terms.connected_wind_mw(outlook.mean_wind_mw), outlook.mean_prices
    price = deciding_prices(terms, terms.bid_mw, wind_mw, prices)
    targets = targets_at(price, mean_future(worth), battery)
    path_mwh = walk(terms, targets, wind_mw, energy_mwh)

    high_mw, low_mw, spilling_mw = targets.power_mw(battery, path_mwh[:-1], hours)
    low_mw = np.minimum(low_mw, np.maximum(terms.export_mw - wind_mw, spilling_mw))
    low_mw = np.minimum(low_mw, terms.planned_mw + terms.leeway_mw)
    high_mw = np.maximum(high_mw, terms.planned_mw - terms.leeway_mw)
    expected_mw = power_between(battery, path_mwh[:-1], path_mwh[1:], hours)
    lowest_mw, highest_mw = battery.power_range(path_mwh[:-1], hours)
    low_mw = np.maximum(np.minimum(low_mw, high_mw), lowest_mw)
    high_mw = np.minimum(high_mw, highest_mw)
    scheduled_mw = np.minimum(np.maximum(expected_mw, low_mw), high_mw) + 0.0
    ceiling = ceiling_mw(terms.bid_mw, prices, terms.plant, terms.market)
    orders = Orders(
        terms.bid_mw, scheduled_mw, scheduled_mw - low_mw, high_mw - scheduled_mw, ceiling
    )
    return Decision(orders, path_mwh[1:])


def free_trade(
    plant: Plant, market: Market, wind_mw: Floats, price: Floats
) -> tuple[Terms, Outlook]:
    """Intervals whose bids are still open, so that all power is paid one known price."""
    nothing_mw = np.zeros_like(wind_mw)
    terms = Terms(plant, _without_fee(market), nothing_mw, nothing_mw, np.inf)
    return terms, Outlook.certain(wind_mw, Prices(price, price, price))


def closing_worth(
    plant: Plant, market: Market, wind_mw: Floats, price: Floats, cells: Cells
) -> Floats:
    """The worth of each cell before a further day of trade, after which it is the mean price."""
    terms, outlook = free_trade(plant, market, np.append(0, wind_mw), np.append(0, price))
    worth: Floats = marginal_worth(terms, outlook, cells, np.full(cells.count, price.mean()))[
        0, 0, 0
    ]
    return worth


def _without_fee(market: Market) -> Market:
    return (
        market.model_copy(update={"imbalance_fee_per_mwh": 0})
        if market.imbalance_fee_per_mwh
        else market
    )

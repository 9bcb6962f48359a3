"""What one more MWh in the battery is worth, by dynamic programming on marginal values.

Profit is concave in the energy that is stored, and in the energy that an interval draws. The best
way to share energy between an interval and all later ones is then to serve the highest marginal
values first. So one step of Bellman's equation is a merge of two falling lists: what each cell is
worth later, and what each cell earns now. No action is searched for.
"""

import numpy as np

from planner.arrays import Floats
from planner.forecasting.outlook import Outlook
from planner.strategies.energy_value.cells import Cells
from planner.strategies.energy_value.terms import Terms
from planner.strategies.trading_limits import ceiling_mw

IMPOSSIBLE = 1e12
"""The price of power that the grid cannot supply. It sorts first, and is then cut off."""


def marginal_worth(terms: Terms, outlook: Outlook, cells: Cells, last: Floats) -> Floats:
    """The expected worth per MWh of each cell, from the lowest, at each interval's end.

    It is indexed by interval, wind state and cell. `last` is the last interval's.
    """
    earned = _earned_by_each_cell(terms, outlook, cells)
    # The lists are negated, because sorting makes them rise.
    merged = np.empty((*earned.shape[:2], cells.count + earned.shape[2]))
    np.negative(earned, out=merged[..., cells.count :])
    later, at_start = merged[..., : cells.count], merged[..., cells.charged :][..., : cells.count]
    worth = np.empty(later.shape)
    worth[-1] = -last
    for t in range(len(outlook) - 1, 0, -1):
        later[t] = worth[t]
        merged[t].sort()
        np.matmul(outlook.transition[t - 1], at_start[t], out=worth[t - 1])
    return np.negative(worth, out=worth)


def _earned_by_each_cell(terms: Terms, outlook: Outlook, cells: Cells) -> Floats:
    """What each further cell that an interval draws, or does not store, earns per MWh."""
    plant, prices = terms.plant, outlook.prices.with_fee(terms.market)
    bid_mw = terms.bid_mw[:, None]
    output_mw = terms.connected_wind_mw(outlook.wind_mw)[..., None] + cells.power_mw
    in_surplus = output_mw > bid_mw[..., None]
    price = np.where(in_surplus, prices.down[..., None], prices.up[..., None])

    # Power that only displaces wind, at the grid's limit or under curtailment, earns nothing.
    if plant.wind.curtailable and prices.down.min() < 0:
        ceiling = ceiling_mw(bid_mw, outlook.prices, plant, terms.market)[..., None]
        price *= (output_mw <= ceiling) | (cells.power_mw > ceiling)
    highest_wind_mw, lowest_wind_mw = outlook.wind_mw.max(), outlook.wind_mw.min()
    if highest_wind_mw + plant.battery.discharge_mw > terms.export_mw:
        price *= output_mw <= terms.export_mw

    if terms.leeway_mw < np.inf:
        # A fine above any gain makes the battery keep the energy and room that its schedule needs.
        beyond_mw = cells.power_mw - terms.planned_mw[:, None, None]
        fine = 2 * max(np.abs(prices.up).max(), np.abs(prices.down).max())
        too_high, too_low = beyond_mw > terms.leeway_mw, beyond_mw < -terms.leeway_mw
        price += np.where(in_surplus, -fine * too_high, fine * too_low)

    if lowest_wind_mw - plant.battery.charge_mw < -plant.grid.import_mw:
        np.copyto(price, IMPOSSIBLE, where=output_mw < -plant.grid.import_mw)
    price *= cells.grid_share
    price -= cells.wear_cost
    return price

"""What the energy is worth that is left when the bids run out."""

from functools import lru_cache

import numpy as np

from planner.arrays import Floats
from planner.forecasting.outlook import Outlook
from planner.market import Market
from planner.plant import Plant
from planner.strategies.energy_value.cells import Cells
from planner.strategies.energy_value.terms import Terms
from planner.strategies.energy_value.worth import marginal_worth


def closing_worth(terms: Terms, cells: Cells, wind_mw: Floats, price: Floats) -> Floats:
    """The worth of each cell before one more day of trade, and that day's mean price after it."""
    return _closing_worth(terms.plant, terms.market, cells, wind_mw.tobytes(), price.tobytes())


@lru_cache(maxsize=4)  # every refresh between two auctions asks the same
def _closing_worth(
    plant: Plant, market: Market, cells: Cells, winds: bytes, prices: bytes
) -> Floats:
    wind_mw, price = np.frombuffer(winds), np.frombuffer(prices)
    # An empty interval in front ends where the further day starts.
    outlook = Outlook.certain(np.append(0, wind_mw), np.append(0, price))
    terms = Terms.before_bidding(plant, market, len(outlook))
    worth: Floats = marginal_worth(terms, outlook, cells, np.full(cells.count, price.mean()))[0, 0]
    return worth

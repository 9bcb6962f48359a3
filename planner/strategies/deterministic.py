"""What common tools do: trade the battery on one price forecast, and re-plan on one wind path.

Its day-ahead prices and its refreshes use the same forecasts as `adaptive`, taken for certain.
"""

from dataclasses import replace

import numpy as np

from planner.forecasting.intraday import Present, corrected_day_ahead, following_day
from planner.forecasting.outlook import Outlook
from planner.plan import Decision, Problem
from planner.rule import Orders
from planner.strategies.energy_value.cells import cut_into_cells
from planner.strategies.energy_value.closing import closing_worth
from planner.strategies.energy_value.policy import power_drawing
from planner.strategies.energy_value.steering import replan, steer
from planner.strategies.energy_value.terms import Terms
from planner.strategies.energy_value.worth import marginal_worth
from planner.strategies.wind_only import wind_share_mw

CELLS_PER_MOVE = 24
"""Fine enough to come within 0.2 % of the linear programme."""


def bid(problem: Problem) -> Decision:
    """The wind's quantile, plus the battery's best schedule at the expected day-ahead prices."""
    forecast, plant, market = problem.forecast, problem.plant, problem.market
    wind_mw, price = wind_share_mw(problem), corrected_day_ahead(forecast)
    terms = Terms.before_bidding(plant, market, len(forecast))
    outlook = Outlook.certain(wind_mw, price)
    cells = cut_into_cells(plant.connected_battery, market.hours, CELLS_PER_MOVE)
    closing = closing_worth(terms, cells, *following_day(forecast, price))
    worth = marginal_worth(terms, outlook, cells, closing)
    path_mwh = steer(terms, outlook, worth, problem.energy_mwh).energy_mwh
    assert path_mwh is not None

    drawn_mwh = -np.diff(path_mwh, prepend=problem.energy_mwh)
    scheduled_mw = power_drawing(drawn_mwh, plant.battery, market.hours).round(9) + 0.0
    bid_mw = market.tradable(terms.connected_wind_mw(wind_mw) + scheduled_mw, plant.grid)
    return Decision(replace(Orders.idle(bid_mw), scheduled_mw=scheduled_mw), path_mwh)


def refresh(terms: Terms, now: Present, energy_mwh: float) -> Decision:
    """Optimise the battery again, on the median of the wind that is now expected."""
    return replan(terms, now, energy_mwh, states=1, cells_per_move=CELLS_PER_MOVE)

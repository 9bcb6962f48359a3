"""What common tools do: trade the battery on one price forecast, and re-plan on one wind path.

Its day-ahead prices and its refreshes use the same forecasts as `adaptive`, taken for certain.
"""

from dataclasses import replace

import numpy as np

from planner.forecasting.outlook import IntradayState, Outlook, corrected_day_ahead, following_day
from planner.model.rule import DispatchBands
from planner.strategies.energy_value.marginal_value import closing_values, marginal_values
from planner.strategies.energy_value.policy import power_drawing
from planner.strategies.energy_value.segments import cut_into_segments
from planner.strategies.energy_value.steering import replan, steer
from planner.strategies.protocol import BiddingProblem, Commitment, Decision
from planner.strategies.wind_bid import wind_share_mw

SEGMENTS_PER_MOVE = 24
"""Fine enough to come within 0.2 % of the linear programme."""


def bid(problem: BiddingProblem) -> Decision:
    """The wind's quantile, plus the battery's best schedule at the expected day-ahead prices."""
    forecast, plant, market = problem.forecast, problem.plant, problem.market
    wind_mw, price = wind_share_mw(problem), corrected_day_ahead(forecast)
    commitment = Commitment.before_bidding(plant, market, len(forecast))
    outlook = Outlook.certain(wind_mw, price)
    segments = cut_into_segments(plant.connected_battery, market.hours, SEGMENTS_PER_MOVE)
    closing = closing_values(commitment, segments, *following_day(forecast, price))
    marginal_value = marginal_values(commitment, outlook, segments, closing)
    path_mwh = steer(commitment, outlook, marginal_value, problem.energy_mwh).energy_mwh
    assert path_mwh is not None

    drawn_mwh = -np.diff(path_mwh, prepend=problem.energy_mwh)
    scheduled_mw = power_drawing(drawn_mwh, plant.battery, market.hours).round(9) + 0.0
    bid_mw = market.tradable(commitment.connected_wind_mw(wind_mw) + scheduled_mw, plant.grid)
    return Decision(replace(DispatchBands.idle(bid_mw), scheduled_mw=scheduled_mw), path_mwh)


def refresh(commitment: Commitment, now: IntradayState, energy_mwh: float) -> Decision:
    """Optimise the battery again, on the median of the wind that is now expected."""
    return replan(commitment, now, energy_mwh, states=1, segments_per_move=SEGMENTS_PER_MOVE)

"""What common tools do: trade the battery on one price forecast, and refresh on one wind path.

Its day-ahead prices and its refreshes use the same forecasts as `adaptive`, taken for certain.
"""

from dataclasses import replace

from planner.forecasting.intraday import IntradayState
from planner.model.rule import DispatchBands
from planner.strategies.energy_value.arbitrage import Arbitrage
from planner.strategies.energy_value.bands import refreshed_bands
from planner.strategies.protocol import BiddingProblem, Commitment, Decision
from planner.strategies.wind_bid import wind_alone, wind_share_mw

SEGMENTS_PER_MOVE = 24
"""Fine enough to come within 0.2 % of the linear programme."""


def bid(problem: BiddingProblem) -> Decision:
    """The wind's quantile, plus the battery's best schedule at the expected day-ahead prices."""
    arbitrage = Arbitrage(problem, wind_share_mw(problem), SEGMENTS_PER_MOVE)
    best = arbitrage.best(arbitrage.expected_prices[:, None])
    bands = DispatchBands.idle(problem.tradable((arbitrage.wind_mw + best.power_mw)[:, 0]))
    return Decision(replace(bands, scheduled_mw=best.power_mw[:, 0]), best.energy_mwh[:, 0])


def bid_alone(problem: BiddingProblem) -> DispatchBands:
    return wind_alone(problem)


def refresh(commitment: Commitment, now: IntradayState, energy_mwh: float) -> Decision:
    """Optimise the battery again, on the median of the wind that is now expected."""
    return refreshed_bands(
        commitment, now, energy_mwh, states=1, segments_per_move=SEGMENTS_PER_MOVE
    )

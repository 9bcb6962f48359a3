"""When wind is held back: below its floor price, and where it was not sold."""

import numpy as np

from planner.arrays import Flags
from planner.model.market import MarketRules
from planner.model.plant import PlantSpec
from planner.model.rule import DispatchBands
from planner.model.settlement import IntervalPrices
from planner.strategies.protocol import BiddingProblem
from planner.strategies.trading_limits import (
    ceiling_mw,
    withheld,
    withheld_ceiling_mw,
)
from planner.trading.plan import BidPlan


def kept_back(plan: BidPlan, plant: PlantSpec, market: MarketRules) -> Flags:
    """Where the farm has sold nothing because of the price, and not for a calm or a missed gate."""
    if plan.priced_out is not None:
        by_price = plan.priced_out
    elif plan.orders:
        by_price = plan.orders.baseline.high_mw > plan.orders.baseline.low_mw
    else:
        by_price = withheld(BiddingProblem(plan.forecast, plant, market, 0))
    return by_price & (plan.schedule.baseline.position_mw <= 0)


def curtailed(
    bands: DispatchBands,
    prices: IntervalPrices,
    is_kept_back: Flags,
    plant: PlantSpec,
    market: MarketRules,
) -> DispatchBands:
    """Bands with the ceiling that some expected prices call for."""
    most_mw = ceiling_mw(bands.position_mw, prices, plant, market)
    if np.count_nonzero(is_kept_back):
        most_mw = np.minimum(
            most_mw, withheld_ceiling_mw(bands.position_mw, is_kept_back, plant, market)
        )
    return bands.under(most_mw)

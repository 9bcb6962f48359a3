"""How far a plant may stray from its forecast and its bid, and when it curtails.

Under one price the most profitable bid is all or nothing, and the most profitable imbalance is
the largest. A balance-responsible party may do neither, so every strategy keeps to these limits.
"""

import numpy as np

from planner.arrays import Flags, Floats, least
from planner.model.areas import REFILLED_BY_TRADES
from planner.model.market import MarketRules
from planner.model.plant import PlantSpec
from planner.model.settlement import IntervalPrices
from planner.strategies.protocol import BiddingProblem

ONE_PRICE_SHARE_OF_CAPACITY = 0.05


def bid_band_mw(plant: PlantSpec, market: MarketRules) -> float:
    """How far a bid, less the battery's day-ahead schedule, may lie from the median forecast."""
    return _or_default(market.bid_band_mw, plant, market)


def max_deviation_mw(plant: PlantSpec, market: MarketRules) -> float:
    """How far battery and curtailment together may widen an imbalance.

    It counts from the imbalance that the wind and the battery's day-ahead schedule would leave.
    Moving toward the bid is always allowed. Where trades must refill the battery, it is zero.
    """
    refills_by_trades = market.intraday and market.area in REFILLED_BY_TRADES
    if market.max_deviation_mw is None and refills_by_trades and market.restoring_services:
        return 0.0
    return _or_default(market.max_deviation_mw, plant, market)


def wind_bid_range(problem: BiddingProblem) -> tuple[Floats, Floats]:
    """Lowest and highest bid for the wind alone. The battery's schedule comes on top."""
    median_mw = problem.forecast.wind.quantile(0.5)
    band_mw = bid_band_mw(problem.plant, problem.market)
    lowest_mw = np.where(withheld(problem), np.minimum(median_mw - band_mw, 0), median_mw - band_mw)
    return lowest_mw, median_mw + band_mw


def withheld(problem: BiddingProblem) -> Flags:
    """Where a flat bid leaves out the wind: it can stop, and the forecast is below its floor."""
    wind = problem.plant.wind
    can_stop = wind.curtailable and not problem.has_curves
    return (problem.forecast.prices.day_ahead < wind.floor_price) & can_stop


def ceiling_mw(
    bid_mw: Floats, prices: IntervalPrices, plant: PlantSpec, market: MarketRules
) -> Floats:
    """The output above which wind is curtailed, given the expected prices before the fee.

    Wind runs for as long as one more MW earns its floor price. With a price impact k, that MW
    earns price − 2 k · surplus. Where even a shortfall pays better than the floor, output goes
    below the bid, as far as the operator allows.
    """
    prices, floor = prices.with_fee(market), plant.wind.floor_price
    if not plant.wind.curtailable or not (
        market.imbalance_price_impact or least(prices.down) < floor
    ):
        return bid_mw + np.inf
    short_mw = np.maximum(bid_mw - max_deviation_mw(plant, market), -plant.grid.import_mw)
    if slope := 2 * market.imbalance_price_impact:
        margin = np.maximum(prices.down - floor, 0) + np.minimum(prices.up - floor, 0)
        return np.maximum(bid_mw + margin / slope, short_mw)
    return np.where(prices.down < floor, np.where(prices.up < floor, short_mw, bid_mw), np.inf)


def withheld_ceiling_mw(
    bid_mw: Floats, kept_back: Flags, plant: PlantSpec, market: MarketRules
) -> Floats:
    """Wind that was kept out of a bid may not be spilled as a surplus, whatever the price."""
    return np.where(kept_back, bid_mw + max_deviation_mw(plant, market), np.inf)


def _or_default(setting_mw: float | None, plant: PlantSpec, market: MarketRules) -> float:
    if setting_mw is not None:
        return setting_mw
    if market.settlement == "one-price":
        return ONE_PRICE_SHARE_OF_CAPACITY * plant.wind.capacity_mw
    return np.inf

"""Offers of ancillary capacity for one gate, and the room that later gates will need."""

from collections.abc import Collection
from dataclasses import replace

from planner.arrays import Floats
from planner.model.offers import Ladders
from planner.strategies.protocol import BiddingProblem


def make_offers(
    problem: BiddingProblem,
    names: Collection[str],
    later_names: Collection[str],
    start_mwh: tuple[float, float],
    planned_mw: Floats | None,
) -> Ladders:
    """Ladders for some products, given what `problem.sold` has taken already.

    The day may begin with any energy within `start_mwh`. `planned_mw` is the battery's day-ahead
    schedule, if that is sold.
    """
    from planner.strategies.capacity.ladders import CapacityChoice  # brings scipy's solver

    return CapacityChoice(problem, {*names, *later_names}, start_mwh, planned_mw).ladders(names)


def leaving_room(problem: BiddingProblem) -> BiddingProblem:
    """A day-ahead problem that keeps free what is likely to be sold at the gates after it."""
    forecast, market = problem.forecast, problem.market
    auction = market.day_ahead(market.day_of(forecast.start_s))
    names = [name for name, each in forecast.services.items() if each.prices is not None]
    if not names or (forecast.start_s, forecast.end_s) != (auction.start_s, auction.end_s):
        return problem
    from planner.strategies.capacity.ladders import CapacityChoice

    battery = problem.plant.battery
    intended = CapacityChoice(problem, names, (battery.min_mwh, battery.max_mwh)).intended()
    return replace(problem, sold={**problem.sold, **intended})

"""A few schedules for the battery, so that one of them suits whatever the prices turn out to be."""

import numpy as np

from planner.arrays import Floats
from planner.forecasting.price_paths import price_paths
from planner.strategies.energy_value.arbitrage import Arbitrage, Schedules
from planner.strategies.protocol import BiddingProblem

SEGMENTS_PER_MOVE = 8
REFINEMENTS = 2


def alternative_schedules(problem: BiddingProblem, wind_mw: Floats, count: int) -> Schedules:
    """Up to `count` different schedules, beside a farm that offers `wind_mw`."""
    arbitrage = Arbitrage(problem, wind_mw, SEGMENTS_PER_MOVE)
    return choose_schedules(arbitrage, price_paths(problem.forecast), problem.market.hours, count)


def choose_schedules(arbitrage: Arbitrage, paths: Floats, hours: float, count: int) -> Schedules:
    """The schedules that make the most of some paths of prices (columns), given the choice.

    The auction runs the schedule that earns most, so the aim is to make this largest::

        the mean over paths p of  max over chosen s of (hours · price[p] · power[s] − cost[s])

    in money, with prices per MWh and power in MW. Each path's own best schedule is a candidate,
    and the one that adds most is taken in turn. Profit is linear in the prices, so the best
    schedule for all the paths that one candidate wins is that of their mean. Those means give
    further candidates, and the choice is made again.

    Source: the greedy choice is that of Nemhauser, Wolsey and Fisher (1978) for a submodular aim,
    and the refinement is Lloyd's for k-means.
    """
    candidates = arbitrage.best(paths)
    for _ in range(REFINEMENTS):
        profits = _profits(candidates, paths, hours)
        winners = profits[:, _greedy(profits, count)].argmax(axis=1)
        members = winners[:, None] == np.unique(winners)
        further = arbitrage.best(paths @ members / members.sum(axis=0))
        candidates = Schedules(*map(np.hstack, zip(further, candidates, strict=True)))
    chosen = _greedy(_profits(candidates, paths, hours), count)
    return Schedules(*(values[..., chosen] for values in candidates))


def _profits(schedules: Schedules, paths: Floats, hours: float) -> Floats:
    """For each path (rows) and schedule (columns)."""
    profits: Floats = hours * paths.T @ schedules.power_mw - schedules.cost
    return profits


def _greedy(profits: Floats, count: int) -> list[int]:
    chosen = [int(profits.sum(axis=0).argmax())]
    best = profits[:, chosen[0]]
    while len(chosen) < count:
        added = np.maximum(profits - best[:, None], 0).sum(axis=0)
        if added.max() < 1e-6:
            break
        chosen.append(int(added.argmax()))
        best = np.maximum(best, profits[:, chosen[-1]])
    return chosen

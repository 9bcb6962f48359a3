"""A few schedules for the battery, so that one of them suits whatever the prices turn out to be."""

import numpy as np

from planner.arrays import Floats
from planner.forecasting.price_paths import price_paths
from planner.strategies.energy_value.arbitrage import Arbitrage, Schedules
from planner.strategies.protocol import BiddingProblem

SEGMENTS_PER_MOVE = 8
CANDIDATES = 64
REFINEMENTS = 2


def alternative_schedules(problem: BiddingProblem, wind_mw: Floats, count: int) -> Schedules:
    """Up to `count` different schedules, beside a farm that offers `wind_mw`."""
    arbitrage = Arbitrage(problem, wind_mw, SEGMENTS_PER_MOVE)
    return choose_schedules(arbitrage, price_paths(problem.forecast), problem.market.hours, count)


def choose_schedules(arbitrage: Arbitrage, paths: Floats, hours: float, count: int) -> Schedules:
    """The schedules that make the most of some paths of prices (columns), given the choice.

    The auction runs the schedule that earns most, so the aim is to make this largest::

        the mean over paths p of  max over chosen s of (hours · price[p] · power[s] − cost[s])

    in money, with prices per MWh and power in MW. The first paths' own best schedules are the
    candidates, and the one that adds most is taken in turn. Profit is linear in the prices, so the
    best schedule for all the paths that one of them wins is that of their mean, which replaces it.

    All end where the best schedule at the expected prices ends. Otherwise the auction would empty
    the battery on every dear day and fill it on every cheap one, since what is left is valued at
    the forecast, though a dear day is mostly followed by a dear morning.

    Source: the greedy choice is that of Nemhauser, Wolsey and Fisher (1978) for a submodular aim,
    and the refinement is Lloyd's for k-means.
    """
    end_mwh = float(arbitrage.best(arbitrage.expected_prices[:, None]).energy_mwh[-1, 0])
    candidates = arbitrage.best(paths[:, : max(CANDIDATES, 2 * count)], end_mwh)
    schedules = _chosen(candidates, paths, hours, count)
    for _ in range(REFINEMENTS):
        winners = _profits(schedules, paths, hours).argmax(axis=1)
        members = winners[:, None] == np.unique(winners)
        schedules = arbitrage.best(paths @ members / members.sum(axis=0), end_mwh)
    return _chosen(schedules, paths, hours, count)


def _chosen(candidates: Schedules, paths: Floats, hours: float, count: int) -> Schedules:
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

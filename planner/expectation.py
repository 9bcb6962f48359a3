"""What fixed orders earn on a physical battery, without drawing random numbers."""

from typing import NamedTuple

import numpy as np

from planner.arrays import Floats
from planner.plan import Problem
from planner.rule import Orders, dispatch
from planner.settlement import Prices, settle

ENERGY_LEVELS = 17
WIND_SLICES = 40
INTERVALS_AT_ONCE = 16
"""Few enough for their arrays to stay in the processor's cache."""


class Expectation(NamedTuple):
    """Expected profit of the horizon, and expected energy at each interval's end."""

    profit: float
    energy_mwh: Floats


def expect(orders: Orders, problem: Problem) -> Expectation:
    """Carry the distribution of stored energy through the rule.

    As in the paper, one interval's wind is independent of the next one's.
    """
    # With each slice of probability at its mean, only a slice that holds a kink has any error.
    fine_mw = problem.forecast.wind.samples(WIND_SLICES * 5)
    wind_mw = fine_mw.reshape(len(orders), 1, WIND_SLICES, -1).mean(axis=-1)
    orders = Orders(*(values[:, None, None] for values in vars(orders).values()))
    prices = Prices(*(values[:, None, None] for values in vars(problem.forecast.prices).values()))
    levels_mwh, chances = _energy_distributions(orders, problem, wind_mw)

    plant, market, profit = problem.plant, problem.market, 0.0
    for first in range(0, len(orders), INTERVALS_AT_ONCE):
        run = slice(first, min(first + INTERVALS_AT_ONCE, len(orders)))
        done = dispatch(orders[run], plant, wind_mw[run], levels_mwh[run, :, None], market.hours)
        wear_per_hour = plant.battery.wear_cost_per_mwh * np.maximum(done.battery_mw, 0)
        money = settle(prices[run], market, orders.bid_mw[run], done.output_mw, wear_per_hour)
        profit += float((chances[run] * money.profit.mean(axis=-1)).sum())
    return Expectation(profit, (chances * levels_mwh).sum(axis=1)[1:])


def _energy_distributions(
    orders: Orders, problem: Problem, wind_mw: Floats
) -> tuple[Floats, Floats]:
    """Levels of energy (columns) and their chances, at the start and after each interval (rows).

    Near values are merged into their mean. Unlike a fixed grid, this does not smear a certainty.
    """
    battery, hours = problem.plant.battery, problem.market.hours
    extremes_mwh = np.array([[battery.min_mwh], [battery.max_mwh]])
    extremes_mwh = np.array(
        [
            np.minimum(extremes_mwh[0], problem.energy_mwh),
            np.maximum(extremes_mwh[1], problem.energy_mwh),
        ]
    )
    # An empty battery shows all that the rule would charge, and a full one all it would discharge.
    asked_mw = dispatch(orders, problem.plant, wind_mw, extremes_mwh, hours).battery_mw
    asked_mw = np.minimum(asked_mw[:, 0], 0) + np.maximum(asked_mw[:, 1], 0)

    levels_mwh, chances = np.zeros((2, len(orders) + 1, ENERGY_LEVELS))
    now_mwh, now_chances = np.array([problem.energy_mwh]), np.ones(1)
    levels_mwh[0, 0], chances[0, 0] = problem.energy_mwh, 1
    for t, changes_mwh in enumerate(battery.energy_after(0.0, asked_mw, hours), start=1):
        before_mwh = now_mwh[:, None]
        after_mwh = np.maximum(before_mwh + changes_mwh, np.minimum(before_mwh, battery.min_mwh))
        after_mwh = np.minimum(after_mwh, np.maximum(before_mwh, battery.max_mwh)).ravel()
        now_mwh, now_chances = _condense(after_mwh, now_chances.repeat(WIND_SLICES) / WIND_SLICES)
        levels_mwh[t, : len(now_mwh)], chances[t, : len(now_mwh)] = now_mwh, now_chances
    return levels_mwh, chances


def _condense(values: Floats, weights: Floats) -> tuple[Floats, Floats]:
    lowest = values.min()
    span = max(values.max() - lowest, 1e-12)
    bins = ((values - lowest) * ((ENERGY_LEVELS - 1) / span) + 0.5).astype(np.intp)
    chances = np.asarray(np.bincount(bins, weights), dtype=np.float64)
    used = chances > 0
    return np.bincount(bins, weights * values)[used] / chances[used], chances[used]

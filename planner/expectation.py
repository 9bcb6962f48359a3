"""What fixed orders earn on a physical battery, without drawing random numbers."""

from typing import NamedTuple

import numpy as np

from planner.arrays import Floats
from planner.plan import Problem
from planner.rule import Orders, dispatch
from planner.settlement import settle

ENERGY_LEVELS = 61
WIND_SAMPLES = 100


class Expectation(NamedTuple):
    """Expected profit of the horizon, and expected energy at each interval's end."""

    profit: float
    energy_mwh: Floats


def expect(orders: Orders, problem: Problem) -> Expectation:
    """Carry the distribution of stored energy through the rule.

    As in the paper, one interval's wind is independent of the next one's.
    """
    plant, market, battery = problem.plant, problem.market, problem.plant.battery
    wind_mw = problem.forecast.wind.samples(WIND_SAMPLES)
    levels_mwh, chances = np.array([problem.energy_mwh]), np.ones(1)
    profit, path_mwh = 0.0, np.empty(len(orders))
    for t in range(len(orders)):
        now = orders[t]
        done = dispatch(now, plant, wind_mw[t], levels_mwh[:, None], market.hours)
        wear_per_hour = battery.wear_cost_per_mwh * np.maximum(done.battery_mw, 0)
        money = settle(
            problem.forecast.prices[t], market, now.bid_mw, done.output_mw, wear_per_hour
        )
        profit += float(chances @ money.profit.mean(axis=1))
        after_mwh = battery.energy_after(levels_mwh[:, None], done.battery_mw, market.hours)
        weights = np.repeat(chances / WIND_SAMPLES, WIND_SAMPLES)
        levels_mwh, chances = _condense(after_mwh.ravel(), weights)
        path_mwh[t] = chances @ levels_mwh
    return Expectation(profit, path_mwh)


def _condense(values: Floats, weights: Floats) -> tuple[Floats, Floats]:
    """Merge near values into their mean. Unlike a fixed grid, this does not smear a certainty."""
    lowest = values.min()
    span = max(values.max() - lowest, 1e-12)
    bins = np.rint((values - lowest) * ((ENERGY_LEVELS - 1) / span)).astype(np.intp)
    chances = np.bincount(bins, weights).astype(np.float64)
    used = chances > 0
    return np.bincount(bins, weights * values)[used] / chances[used], chances[used]

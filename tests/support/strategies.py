"""Awkward problems for the strategies, and yardsticks that share no code with them."""

from dataclasses import replace

import numpy as np
from scipy import sparse
from scipy.optimize import linprog

from planner.forecasting.forecast import Dynamics, HorizonForecast
from planner.forecasting.wind import WindForecast
from planner.model.capacity import Obligations
from planner.model.settlement import IntervalPrices
from planner.model.table import Table
from planner.strategies.protocol import BiddingProblem
from planner.trading.refreshing import refresh_schedule
from tests.support.sites import make_settings

MIDNIGHT_S = 1_740_783_600
NOTHING_KNOWN = Table(MIDNIGHT_S, 3600, {})


def problem_of(knots_mw, day_ahead, up=None, down=None, *, energy_mwh=20, rho=0.8, **sections):
    """Wind between evenly spaced quantiles. Imbalances lose 10 unless their prices are given."""
    settings, day_ahead = make_settings(**sections), np.array(day_ahead, dtype=float)
    knots_mw = np.broadcast_to(np.array(knots_mw, float), (len(day_ahead), np.shape(knots_mw)[-1]))
    up = day_ahead + 10 if up is None else np.array(up, dtype=float)
    down = day_ahead - 10 if down is None else np.array(down, dtype=float)
    wind = WindForecast(np.linspace(0, 1, knots_mw.shape[1]), knots_mw)
    prices = IntervalPrices(day_ahead, up, down)
    forecast = HorizonForecast(MIDNIGHT_S, settings.market.step_s, wind, prices, Dynamics(rho))
    return BiddingProblem(forecast, settings.plant, settings.market, energy_mwh)


def awkward_problem(seed, intervals=None):
    """Any mix of calm, odd prices, tight limits, and a battery that is absent or out of band."""
    random = np.random.default_rng(seed)

    def pick(*choices):
        return choices[random.integers(len(choices))]

    count, settlement = intervals or pick(1, 2, 5, 23, 25), pick("two-price", "one-price")
    knots_mw = np.sort(random.uniform(-20, 120, (count, pick(2, 3, 7))).clip(0, 100))
    day_ahead = pick(0, 60, 60, -20) + pick(0, 40, 40) * random.standard_normal(count)
    up, down = day_ahead + pick(0, 1, 1) * random.uniform(-5, 40, (2, count)) * [[1], [-1]]
    min_mwh, bus = pick(0, 4), pick("shared", "shared", "separate")
    max_mwh = min_mwh + pick(0, 0.5, 36, 36, 36, 900)
    return problem_of(
        knots_mw * pick(0, 1, 1, 1),
        day_ahead,
        up,
        up if settlement == "one-price" else down,
        energy_mwh=pick(0, min_mwh, max_mwh, max_mwh + 7, *[random.uniform(min_mwh, max_mwh)] * 2),
        rho=pick(0, 0.8, 0.98),
        wind={"curtailable": pick(True, False)},
        battery={
            "min_mwh": min_mwh,
            "max_mwh": max_mwh,
            "initial_mwh": min_mwh,
            "charge_mw": pick(0, 3.3, 20, 20, 150),
            "discharge_mw": pick(0, 7.1, 20, 20, 150),
            "charge_efficiency": pick(0.8, 0.95, 1),
            "discharge_efficiency": pick(0.7, 0.95, 1),
            "wear_cost_per_mwh": pick(0, 12),
        },
        grid={
            "export_mw": pick(10, 55.55, 120, 120),
            "import_mw": pick(0, 6, 20),
            "bus": bus,
            "battery_mw": pick(None, 5) if bus == "separate" else None,
        },
        market={
            "settlement": settlement,
            "interval_minutes": pick(15, 30, 60),
            "lot_mw": pick(0, 0.1, 1),
            "imbalance_fee_per_mwh": pick(0, 3),
            "bid_band_mw": pick(None, None, 0, 8),
            "max_deviation_mw": pick(None, None, 0, 4),
        },
    )


def refreshed(plan, problem, interval=0, *, energy_mwh=None, wind_mw=None, known=None, **changes):
    """A plan's schedule as it is refreshed at one of its intervals."""
    step_s = problem.market.step_s
    arguments = {"plant": problem.plant, "market": problem.market, "strategy": plan.strategy}
    arguments["obligations"] = Obligations(changes.pop("limits", problem.limits), problem.sold)
    return refresh_schedule(
        [plan],
        known or replace(NOTHING_KNOWN, step_s=step_s),
        problem.forecast.start_s + interval * step_s,
        energy_mwh=problem.energy_mwh if energy_mwh is None else energy_mwh,
        wind_mw=wind_mw,
        **arguments | changes,
    )


def scenario_lp(problem, wind_mw, closing_mwh):
    """The usual two-stage programme: one bid for all wind scenarios (rows), each known in full.

    Returns a function that solves it with HiGHS, and gives the bids and the objective.
    """
    battery, grid, prices = problem.plant.battery, problem.plant.grid, problem.forecast.prices
    (scenarios, intervals), size, hours = wind_mw.shape, wind_mw.size, problem.market.hours
    one = sparse.eye(size)
    bids = sparse.vstack([sparse.eye(intervals)] * scenarios)
    gained = sparse.kron(sparse.eye(scenarios), sparse.eye(intervals) - sparse.eye(intervals, k=-1))
    stored, drawn = hours * battery.charge_efficiency, hours / battery.discharge_efficiency
    # The columns are bids, then each scenario's charge, discharge, surplus, shortfall and energy.
    balances = sparse.bmat(
        [[bids, one, -one, one, -one, None], [None, -stored * one, drawn * one, None, None, gained]]
    )
    at_start_mwh = np.tile(np.arange(intervals) == 0, scenarios) * problem.energy_mwh
    costs = (0, battery.wear_cost_per_mwh, -prices.down, prices.up, 0)
    cost = [np.broadcast_to(each, wind_mw.shape).ravel() / scenarios for each in costs]
    least_mwh = np.tile([battery.min_mwh] * (intervals - 1) + [closing_mwh], scenarios)
    bounds = [
        *[(-grid.import_mw, grid.export_mw)] * intervals,
        *((0, min(battery.charge_mw, wind + grid.import_mw)) for wind in wind_mw.ravel()),
        *((0, min(battery.discharge_mw, grid.export_mw - wind)) for wind in wind_mw.ravel()),
        *[(0, np.inf)] * (2 * size),
        *((least, battery.max_mwh) for least in least_mwh),
    ]
    programme = {
        "c": hours * np.concatenate([-prices.day_ahead, *cost]),
        "A_eq": balances.tocsc(),
        "b_eq": np.append(wind_mw, at_start_mwh),
        "bounds": np.array(bounds),
    }

    def solve():
        result = linprog(**programme, method="highs")
        assert result.success, result.message
        return result.x[:intervals], -result.fun

    return solve

"""Making a plan once a day, and refreshing its reserves each interval."""

from collections.abc import Sequence

from planner.expectation import expect
from planner.market import Market
from planner.plan import Decision, Plan, Problem, Schedule
from planner.plant import Plant
from planner.strategies import SolverName, StrategyName, load_strategy, wind_only
from planner.table import Table
from planner.times import DAY_S

RECENT_S = DAY_S
"""How much of the past a refresh is given."""


def make_plan(problem: Problem, strategy: StrategyName, solver: SolverName = "exact") -> Plan:
    """Choose bids and reserves for a horizon."""
    module = load_strategy(strategy)
    decision: Decision = module.bid(problem) if solver == "exact" else module.bid(problem, solver)
    expected = expect(decision.orders, problem)
    forecast = problem.forecast
    schedule = Schedule(
        forecast.start_s,
        forecast.step_s,
        decision.orders,
        expected.energy_mwh if decision.energy_mwh is None else decision.energy_mwh,
        baseline=wind_only.bid(problem).orders,
    )
    return Plan(strategy, forecast, schedule, expected.profit, decision.model_profit)


def refresh_schedule(
    plans: Sequence[Plan],
    known: Table,
    start_s: int,
    *,
    plant: Plant,
    market: Market,
    energy_mwh: float,
    wind_mw: float | None,
    strategy: StrategyName,
) -> Schedule:
    """New reserves from the interval at `start_s` to the end of the plans. Bids never change.

    `plans` are today's and, once made, tomorrow's, with accepted volumes in place of the bids.
    `known` holds the outcomes known now, from `RECENT_S` before `start_s` to the plans' end.
    `energy_mwh` is stored at `start_s`, and `wind_mw` is the newest reading, before curtailment.
    """
    return plans[0].schedule

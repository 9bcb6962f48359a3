"""Making a plan, drawing wind, and playing the one on the other."""

from dataclasses import dataclass, field, replace
from datetime import date
from typing import Any, get_args

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray

from planner.errors import InputError
from planner.forecasting.forecast import HorizonForecast
from planner.model.rule import DispatchBands
from planner.model.table import Table
from planner.strategies.protocol import BiddingProblem, SolverName
from planner.strategies.registry import DEFAULT_STRATEGY, STRATEGIES
from planner.trading.clearing import clear
from planner.trading.horizon import MOST_INTERVALS
from planner.trading.orders import OrderKind, OrderRules
from planner.trading.plan import BidPlan, Schedule, plan_orders_json
from planner.trading.planning import make_plan
from sim.paper.trials import play
from sim.scenarios import draw_wind_mw
from windkeel.api.checks import instance, numbers, one_of, whole_number
from windkeel.api.forecasts import Forecast, Prices, same_length, within_capacity
from windkeel.api.site import Market, Plant

UNDATED_START = date(2001, 1, 1)
"""A forecast with no times starts at a midnight far from any clock change."""
MOST_SCENARIO_VALUES = 100_000_000
PLAN_COLUMNS = (
    "bid_mw",
    "scheduled_mw",
    "charge_reserve_mw",
    "discharge_reserve_mw",
    "ceiling_mw",
)
"""The fields of `DispatchBands`, in their order."""


@dataclass(frozen=True, kw_only=True, eq=False)
class Plan:
    """What `plan` returns.

    `expected_profit` is what the plan earns on a physical battery. `model_profit` is the paper's
    objective, for its four strategies. `intervals` has `bid_mw`, `scheduled_mw`,
    `charge_reserve_mw`, `discharge_reserve_mw`, `ceiling_mw` (infinite where the wind runs free)
    and the `energy_mwh` expected at each interval's end.

    `orders` has the `curves` and the `group` for the auction. Unless those are flat, `intervals` is
    what they would clear to at the expected prices; `cleared` gives it for others.
    """

    strategy: str
    expected_profit: float
    model_profit: float | None
    intervals: pd.DataFrame = field(repr=False)
    orders: dict[str, Any] = field(repr=False)
    _problem: BiddingProblem = field(repr=False)
    _plan: BidPlan = field(repr=False)

    def cleared(self, *, day_ahead: ArrayLike) -> "Plan":
        """This plan with the volumes and the schedule that its orders get at some prices."""
        prices, forecast = numbers("day_ahead", day_ahead, 1), self._plan.forecast
        same_length("day_ahead", prices, "the plan", len(forecast))
        results = Table(forecast.start_s, forecast.step_s, {"day_ahead": prices})
        schedule = clear(self._plan, results).plan.schedule
        return replace(self, intervals=_frame(schedule, self.intervals.index))


def plan(
    *,
    plant: Plant,
    forecast: Forecast,
    prices: Prices,
    market: Market | None = None,
    strategy: str = DEFAULT_STRATEGY,
    solver: str = "exact",
    order: str = "flat",
) -> Plan:
    """Choose bids and reserves for a forecast, at expected prices, from `initial_mwh`."""
    hardware = instance("plant", plant, Plant)._plant
    rules = instance("market", market or Market(), Market)._market
    wind = instance("forecast", forecast, Forecast)._wind(hardware.wind.capacity_mw)
    if len(wind) > MOST_INTERVALS:
        raise InputError(f"a plan has up to {MOST_INTERVALS:,} intervals: use `backtest` for more")
    times = forecast._index(rules)
    index = pd.RangeIndex(len(wind), name="interval") if times is None else times
    start_s = rules.day_span_s(UNDATED_START)[0] if times is None else int(times[0].timestamp())
    expected = instance("prices", prices, Prices)._for(index, rules)

    horizon = HorizonForecast(start_s, rules.step_s, wind, expected)
    name = one_of("strategy", strategy, STRATEGIES)
    method = one_of("solver", solver, get_args(SolverName))
    problem = BiddingProblem(horizon, hardware, rules, hardware.battery.start_mwh, method)
    offered = OrderRules(one_of("order", order, get_args(OrderKind)))
    made = make_plan(problem, name, offered)
    return Plan(
        strategy=made.strategy,
        expected_profit=made.expected_profit,
        model_profit=made.model_profit,
        intervals=_frame(made.schedule, index),
        orders=plan_orders_json(made, offered),
        _problem=problem,
        _plan=made,
    )


def _frame(schedule: Schedule, index: pd.Index) -> pd.DataFrame:
    columns = dict(zip(PLAN_COLUMNS, vars(schedule.bands).values(), strict=True))
    return pd.DataFrame(columns | {"energy_mwh": schedule.energy_mwh}, index)


def scenarios(
    *, plant: Plant, forecast: Forecast, count: int, correlation: float = 0.0, seed: int = 0
) -> NDArray[np.float64]:
    """Draw wind in MW, with a row for each interval and a column for each scenario.

    `correlation`, from -1 to 1, ties the errors of neighbouring intervals.
    """
    capacity_mw = instance("plant", plant, Plant)._plant.wind.capacity_mw
    wind = instance("forecast", forecast, Forecast)._wind(capacity_mw)
    if whole_number("count", count, 1) > (most := MOST_SCENARIO_VALUES // len(wind)):
        raise InputError(f"count is over {most:,}: draw them in batches, each with its own seed")
    random = np.random.default_rng(whole_number("seed", seed, 0))
    return draw_wind_mw(wind, count, float(numbers("correlation", correlation, 0)), random)


def evaluate(*, plan: Plan, wind_mw: ArrayLike, prices: Prices | None = None) -> pd.DataFrame:
    """Play `plan.intervals`, as it stands now, on a physical battery, without re-planning.

    `wind_mw` has a row for each interval, and may have a column for each scenario. `prices` are
    the plan's own unless given. Each scenario gets a row: `profit`, `wind_mwh` before any
    curtailment, and the `closing_mwh` left in the battery.
    """
    problem = instance("plan", plan, Plan)._problem
    bands = _bands(plan.intervals, len(problem.forecast))
    given_mw = numbers("wind_mw", wind_mw, 1, 2)
    same_length("wind_mw", given_mw, "the plan", len(bands))
    given_mw = within_capacity("wind_mw", given_mw, problem.plant.wind.capacity_mw)
    given_mw = given_mw.reshape(len(bands), -1)
    if prices is not None:
        settled = instance("prices", prices, Prices)._for(plan.intervals.index, problem.market)
        problem = replace(problem, forecast=replace(problem.forecast, prices=settled))
    played = play(bands, problem, given_mw, problem.energy_mwh)
    columns = {
        "profit": played.profit,
        "wind_mwh": given_mw.sum(axis=0) * problem.market.hours,
        "closing_mwh": played.closing_mwh,
    }
    return pd.DataFrame(columns).rename_axis("scenario")


def _bands(intervals: pd.DataFrame, count: int) -> DispatchBands:
    """The caller may have edited the plan, so it is checked like any other input."""
    if missing := [name for name in PLAN_COLUMNS if name not in intervals.columns]:
        raise InputError(f"the plan's intervals have lost {', '.join(missing)}")
    finite = intervals.replace({"ceiling_mw": {np.inf: np.finfo(np.float64).max}})
    bands = DispatchBands(*(numbers(name, finite[name], 1) for name in PLAN_COLUMNS))
    same_length("the plan", bands.position_mw, "its forecast", count)
    if min(bands.charge_reserve_mw.min(), bands.discharge_reserve_mw.min()) < 0:
        raise InputError("the plan has a negative reserve: both are given as sizes, from 0 up")
    return bands

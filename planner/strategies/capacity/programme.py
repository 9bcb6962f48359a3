"""A day's linear programme: capacity for each product and block, beside the battery's schedule."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse
from scipy.optimize import linprog

from planner.arrays import Floats, Numbers, least
from planner.model.capacity import drawn_mwh
from planner.model.envelope import rated
from planner.model.services import Service
from planner.strategies.protocol import BiddingProblem
from planner.times import HOUR_S, MINUTE_S

WIND_STATES = 5
SURE_LEVEL = 0.97
"""Wind that cannot be curtailed, or that downward capacity needs, is counted on this surely."""
FINE = 1e5
"""Per MWh outside a bound on energy, which only what is sold or announced already can force."""
LEAVING_SHARE = 0.25
"""Leaving a schedule that is sold costs this share of the mean price."""
ENDING_SHARE = 1.0
"""Energy by which a day ends off its start counts at the mean price, less this share of it."""
RESTORING_HOURS = 4
"""Whatever its rules ask, a product keeps the power to restore all of its energy in this time."""
SPARE_CALLS = 0.5
"""Room for this many hours of a product's mean activation is kept beyond what its rules ask."""


class Slot(NamedTuple):
    """One product's block, as a variable."""

    service: Service
    start_s: int
    end_s: int

    @property
    def hours(self) -> float:
        return (self.end_s - self.start_s) / HOUR_S


class Sharing(NamedTuple):
    """For each slot: the MW chosen, and what one more would cost the rest, per hour."""

    mw: Floats
    cost: Floats


class Programme:
    """The best use of the battery if the expected prices came true.

    ::

        maximise   Σ price · (discharge − charge) − wear · discharge + Σ value · capacity

    Capacity takes its power factors from the ratings. It keeps its own MW free beside the schedule,
    in the battery and at the connection, and its energy at each period's start and end. Its mean
    activation flows through the store. The day begins anywhere within `start_mwh`, and
    ends there unless another end pays well. Periods are hours wherever the blocks allow it.
    """

    def __init__(
        self,
        problem: BiddingProblem,
        slots: Sequence[Slot],
        start_mwh: tuple[float, float],
        planned_mw: Floats | None,
    ) -> None:
        forecast, market = problem.forecast, problem.market
        period_s = math.gcd(HOUR_S, *(each.block_minutes * MINUTE_S for each in market.services))
        self._problem, self._slots = problem, slots
        self._per_period = period_s // market.step_s
        self._hours, self._count = period_s / HOUR_S, len(forecast) // self._per_period
        starts_s = forecast.start_s + period_s * np.arange(self._count)[:, None]
        self._holds = (starts_s >= [slot.start_s for slot in slots]) & (
            starts_s < [slot.end_s for slot in slots]
        )
        self._costs: list[Floats] = []
        self._bounds: list[Floats] = []
        self._limits: list[tuple[dict[int, Floats], Floats]] = []
        self._balances: list[tuple[dict[int, Floats], Floats]] = []

        self._capacity = self._variables(np.zeros(len(slots)), 0, 0)
        charge, discharge = self._schedule(start_mwh)
        self._ratings()
        self._cycles(discharge)
        self._connection(charge, discharge)
        if planned_mw is not None:
            self._leaving(charge, discharge, planned_mw)
        (limits, self._at_most), (balances, self._equal) = map(
            self._matrix, (self._limits, self._balances)
        )
        self._matrices = limits, balances

    def solve(self, value: Numbers, lowest_mw: Numbers, highest_mw: Numbers) -> Sharing:
        """`value` is what each slot earns per MW and hour."""
        count, hours = len(self._slots), np.array([slot.hours for slot in self._slots])
        costs, bounds = np.concatenate(self._costs), np.vstack(self._bounds)
        costs[:count], bounds[:count, 0], bounds[:count, 1] = -value * hours, lowest_mw, highest_mw
        limits, balances = self._matrices
        solve: Any = linprog  # its stubs know no sparse matrix
        found = solve(
            costs, limits, self._at_most, balances, self._equal, bounds, options={"presolve": False}
        )
        if found.x is None:
            return Sharing(np.zeros(count), np.full(count, np.inf))
        reduced = (found.lower.marginals + found.upper.marginals)[:count]
        return Sharing(found.x[:count], reduced / hours + value)

    def _schedule(self, start_mwh: tuple[float, float]) -> tuple[int, int]:
        problem, hours, one = self._problem, self._hours, np.eye(self._count)
        battery, envelope = problem.plant.connected_battery, problem.envelope
        price = self._mean(problem.forecast.prices.day_ahead)
        charge = self._variables(hours * price, 0, np.inf)
        discharge = self._variables(hours * (battery.wear_cost_per_mwh - price), 0, np.inf)
        lowest_mwh, highest_mwh = np.full(
            (2, self._count + 1), [[battery.min_mwh], [battery.max_mwh]]
        )
        energy = self._variables(0 * lowest_mwh, lowest_mwh, highest_mwh)
        fined = self._variables(np.full(self._count, FINE), 0, np.inf)
        starts, ends = np.eye(self._count, self._count + 1), np.eye(self._count, self._count + 1, 1)

        up_share, down_share = self._called("up_share"), self._called("down_share")
        drawn = drawn_mwh(up_share, battery, hours) + drawn_mwh(-down_share, battery, hours)
        flows = {
            charge: -hours * battery.charge_efficiency * one,
            discharge: hours / battery.discharge_efficiency * one,
        }
        lost_mwh = (
            self._mean(problem.drawn_mwh) * self._per_period + battery.standing_loss_mw * hours
        )
        self._balances.append(({energy: ends - starts, self._capacity: drawn, **flows}, -lost_mwh))
        doubt = ENDING_SHARE * np.abs(price).mean()
        apart = self._variables(np.array([doubt + price.mean(), doubt - price.mean()]), 0, np.inf)
        self._balances.append(
            ({energy: ends[-1:] - starts[:1], apart: np.array([[1, -1]])}, np.zeros(1))
        )
        for sign, limit_mwh in zip((-1, 1), start_mwh, strict=True):
            self._limits.append(
                ({energy: sign * starts[:1], fined: -one[:1]}, np.array([sign * limit_mwh]))
            )

        stock, room = (
            self._holds * each
            for each in np.array([slot.service.mwh_per_mw(battery) for slot in self._slots]).T
        )
        floor_mwh = np.maximum(self._most(envelope.lowest_mwh), battery.min_mwh)
        ceiling_mwh = np.minimum(self._least(envelope.highest_mwh), battery.max_mwh)
        stock, room = stock + SPARE_CALLS * up_share, room + SPARE_CALLS * down_share
        for edge in (starts, ends):
            self._limits.append(({energy: -edge, self._capacity: stock, fined: -one}, -floor_mwh))
            self._limits.append(({energy: edge, self._capacity: room, fined: -one}, ceiling_mwh))

        up, down = self._taking("goes_up"), self._taking("goes_down")
        self._limits.append(
            ({discharge: one, self._capacity: up}, self._least(envelope.highest_mw))
        )
        self._limits.append(({charge: one, self._capacity: down}, -self._most(envelope.lowest_mw)))
        return charge, discharge

    def _ratings(self) -> None:
        """Products share each rating by their factors, and leave some of it to restore calls."""
        problem = self._problem
        own = rated(problem.plant) & problem.limits
        for way, rating_mw in enumerate((own.highest_mw, -own.lowest_mw)):
            sold = (_factors(s)[way] * problem.sold.get(s.name, 0) for s in problem.market.services)
            taken = self._holds * [_factors(slot.service)[way] for slot in self._slots]
            left_mw = np.maximum(self._least(rating_mw - sum(sold)), 0)
            self._limits.append(({self._capacity: taken}, left_mw))

    def _cycles(self, discharge: int) -> None:
        """Calls count against a day's allowance of discharge, as the schedule does."""
        problem, hours = self._problem, self._hours
        if (left_mwh := problem.plant.battery.daily_discharge_mwh) == np.inf:
            return
        for name, mw in problem.sold.items():
            left_mwh -= problem.market.hours * float(mw @ problem.forecast.services[name].up_share)
        called = hours * self._called("up_share").sum(axis=0, keepdims=True)
        terms = {discharge: np.full((1, self._count), hours), self._capacity: called}
        self._limits.append((terms, np.array([max(left_mwh, 0)])))

    def _connection(self, charge: int, discharge: int) -> None:
        """Upward capacity needs room above the wind, and downward capacity may need wind."""
        problem, one = self._problem, np.eye(self._count)
        plant, wind, envelope = problem.plant, problem.forecast.wind, problem.envelope
        low_mw = self._least(wind.quantile(1 - SURE_LEVEL) - envelope.lowest_export_mw)
        self._limits.append(
            ({charge: one, self._capacity: self._taking("goes_down")}, np.maximum(low_mw, 0))
        )
        room_mw = self._least(envelope.highest_export_mw)
        if (
            plant.grid.bus == "separate"
            or plant.wind.capacity_mw + plant.battery.discharge_mw
            <= least((rated(plant) & problem.limits).highest_export_mw)
        ):
            return
        upward = {discharge: one, self._capacity: self._taking("goes_up")}
        if not plant.wind.curtailable:
            self._limits.append(
                (upward, np.maximum(room_mw - self._most(wind.quantile(SURE_LEVEL)), 0))
            )
            return
        worth = np.maximum(
            self._mean(problem.forecast.prices.day_ahead) - plant.wind.floor_price, 0
        )
        self._limits.append((upward, room_mw))
        for wind_mw in wind.samples(WIND_STATES).T:
            curtailed = self._variables(self._hours * worth / WIND_STATES, 0, np.inf)
            self._limits.append(
                (upward | {charge: -one, curtailed: -one}, room_mw - self._mean(wind_mw))
            )

    def _leaving(self, charge: int, discharge: int, planned_mw: Floats) -> None:
        one, price = np.eye(self._count), np.abs(self._problem.forecast.prices.day_ahead).mean()
        apart = self._variables(
            np.full(self._count, self._hours * LEAVING_SHARE * price), 0, np.inf
        )
        for sign in (1, -1):
            terms = {discharge: sign * one, charge: -sign * one, apart: -one}
            self._limits.append((terms, sign * self._mean(planned_mw)))

    def _variables(self, costs: Floats, lowest: Numbers, highest: Numbers) -> int:
        """Add a group of variables, and give its number."""
        self._costs.append(costs)
        self._bounds.append(np.column_stack([lowest + 0 * costs, highest + 0 * costs]))
        return len(self._costs) - 1

    def _matrix(
        self, rows: list[tuple[dict[int, Floats], Floats]]
    ) -> tuple[sparse.csr_array, Floats]:
        edges = np.cumsum([0, *map(len, self._costs)])
        sides = np.concatenate([side for _, side in rows])
        matrix, first = np.zeros((len(sides), edges[-1])), 0
        for terms, side in rows:
            for group, factors in terms.items():
                matrix[first : first + len(side), edges[group] : edges[group + 1]] = factors
            first += len(side)
        return sparse.csr_array(matrix), sides

    def _taking(self, key: str) -> Floats:
        """In each period (rows), a property of each slot (columns) that holds then."""
        taken: Floats = self._holds * np.array(
            [getattr(slot.service, key) for slot in self._slots], float
        )
        return taken

    def _called(self, way: str) -> Floats:
        services = self._problem.forecast.services
        shares = {name: self._mean(getattr(each, way)) for name, each in services.items()}
        called: Floats = (
            self._holds * np.array([shares[slot.service.name] for slot in self._slots]).T
        )
        return called

    def _periods(self, values: Numbers) -> Floats:
        return np.broadcast_to(values, self._count * self._per_period).reshape(self._count, -1)

    def _mean(self, values: Numbers) -> Floats:
        return np.asarray(self._periods(values).mean(axis=1))

    def _least(self, values: Numbers) -> Floats:
        return np.asarray(self._periods(values).min(axis=1))

    def _most(self, values: Numbers) -> Floats:
        return -self._least(-values)


def _factors(service: Service) -> tuple[float, float]:
    restoring = min(service.energy_hours / RESTORING_HOURS, 1)
    return (
        max(service.power_up, restoring * service.goes_down),
        max(service.power_down, restoring * service.goes_up),
    )

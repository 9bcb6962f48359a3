"""A day's plan and its schedule, and how users see them as JSON."""

import math
from dataclasses import dataclass, replace
from typing import Any, Literal, NamedTuple, TypeAlias

from planner.arrays import Flags, Floats
from planner.forecasting.forecast import HorizonForecast
from planner.model.rule import DispatchBands
from planner.model.settlement import IntervalPrices
from planner.times import iso
from planner.trading.orders import Curves, ExchangeOrders, OrderRules, orders_json
from planner.trading.wanted import Wanted

PlanKind: TypeAlias = Literal["on-time", "late", "fallback"]


class Quotes(NamedTuple):
    """For a trader, in each interval: what one more MW is worth to the plant, per MWh.

    It would pay up to `buy_price` for one more, and ask at least `sell_price` for one less.
    `imbalance_mw` is the surplus that it expects; a shortfall is negative.
    """

    buy_price: Floats
    sell_price: Floats
    imbalance_mw: Floats


@dataclass(frozen=True)
class Schedule:
    """Dispatch bands for consecutive intervals, with the energy expected at the end of each.

    `baseline` is what the same farm would do with no battery. A refresh adds `quotes`, and the
    intraday trades that are `wanted`.
    """

    start_s: int
    step_s: int
    bands: DispatchBands
    energy_mwh: Floats
    baseline: DispatchBands
    quotes: Quotes | None = None
    wanted: Wanted | None = None
    prices: IntervalPrices | None = None
    """Those that a refresh expected, where it may curtail by them."""

    @property
    def end_s(self) -> int:
        return self.start_s + len(self.bands) * self.step_s

    @property
    def starts_s(self) -> range:
        return range(self.start_s, self.end_s, self.step_s)

    def moved_to(self, position_mw: Floats) -> "Schedule":
        """Around another position. That is no doing of the battery's, so the baseline moves too."""
        baseline_mw = self.baseline.position_mw + (position_mw - self.bands.position_mw)
        bands, baseline = self.bands.moved_to(position_mw), self.baseline.moved_to(baseline_mw)
        return replace(self, bands=bands, baseline=baseline)

    def before(self, end_s: int) -> "Schedule | None":
        """The intervals that end by a moment, if there are any."""
        if (count := (end_s - self.start_s) // self.step_s) <= 0:
            return None
        quotes = self.quotes and Quotes(*(values[:count] for values in self.quotes))
        bands, energy_mwh = self.bands[:count], self.energy_mwh[:count]
        return Schedule(self.start_s, self.step_s, bands, energy_mwh, self.baseline[:count], quotes)

    def index(self, time_s: float) -> int | None:
        """Position of the interval that holds a moment, if there is one."""
        if self.start_s <= time_s < self.end_s:
            return int((time_s - self.start_s) // self.step_s)
        return None


@dataclass(frozen=True, eq=False)
class BidPlan:
    """Bids and reserves, with the forecast that they were made from.

    `expected_profit` is what these bands earn on a physical battery if they hold all day.
    `orders` is None where the bids are flat, and so sell at any price. Otherwise the schedule is
    what the orders would clear to at the forecast prices. Once they have cleared, `priced_out`
    says where the price kept the wind out.
    """

    strategy: str
    forecast: HorizonForecast
    schedule: Schedule
    expected_profit: float
    model_profit: float | None = None
    orders: ExchangeOrders | None = None
    priced_out: Flags | None = None

    @property
    def bid_mw(self) -> Floats:
        """Of a plan as it was bid: what it sells, at the forecast prices if those matter."""
        return self.schedule.bands.position_mw


def plan_json(plan: BidPlan) -> dict[str, Any]:
    return {
        "strategy": plan.strategy,
        "expected_profit": plan.expected_profit,
        "model_profit": plan.model_profit,
        "notes": list(plan.forecast.notes),
        "intervals": schedule_json(plan.schedule),
    }


def plan_orders_json(plan: BidPlan, rules: OrderRules) -> dict[str, Any]:
    """A plan's orders. A flat bid is a curve with one volume at every price."""
    schedule = plan.schedule
    flat = Curves(plan.bid_mw, plan.bid_mw, 0.0)
    orders = plan.orders or ExchangeOrders(flat, flat)
    return orders_json(orders, schedule.start_s, schedule.step_s, rules)


def schedule_json(schedule: Schedule) -> list[dict[str, Any]]:
    """One object for each interval. `ceiling_mw` is null where the wind runs free."""
    columns = {"bid_mw": schedule.bands.position_mw, **vars(schedule.bands)}
    columns["energy_mwh"] = schedule.energy_mwh
    del columns["position_mw"]
    return [
        {"time": iso(schedule.start_s + row * schedule.step_s)}
        | {name: json_number(values[row]) for name, values in columns.items()}
        for row in range(len(schedule.bands))
    ]


def json_number(value: float) -> float | None:
    """JSON has no NaN or infinity, and readers have no use for a float's last digits."""
    return round(float(value), 6) + 0.0 if math.isfinite(value) else None

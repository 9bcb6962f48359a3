"""What a ledger earned over the same farm with no battery, and how sure that is."""

import math
from dataclasses import dataclass
from datetime import date
from functools import cached_property
from typing import NamedTuple

import numpy as np

from planner.arrays import Floats, Ints
from planner.model.ledger import Ledger
from planner.model.market import MarketRules
from planner.model.plant import Battery
from planner.model.service_books import CALLED_ENERGY, CAPACITY, PENALTY
from planner.model.settlement import IMBALANCE, WEAR
from planner.model.table import Table

SERVICE_LABELS = {CAPACITY: "Capacity", CALLED_ENERGY: "Called energy", PENALTY: "Penalties"}
WORST_SHARE = 0.05
CONFIDENCE = 0.95
RESAMPLES = 4000
FEWEST_DAYS = 10
"""With fewer days than this, a bootstrap says nothing that can be relied on."""


class Lead(NamedTuple):
    """A difference in money, and its confidence interval if there are days enough for one."""

    amount: float
    interval: tuple[float, float] | None


@dataclass(frozen=True)
class Performance:
    """A settled ledger's figures. `start_mwh` was stored before its first interval."""

    strategy: str
    ledger: Ledger
    battery: Battery
    market: MarketRules
    start_mwh: float
    stock_price: float

    @property
    def stock_value(self) -> float:
        """The change in stored energy, in money, so that draining the battery is no gain."""
        read_mwh = self.ledger.energy_mwh[~np.isnan(self.ledger.energy_mwh)]
        return float(read_mwh[-1] - self.start_mwh) * self.stock_price if len(read_mwh) else 0.0

    @property
    def profit(self) -> float:
        return float(self.ledger.money.profit.sum()) + self.stock_value

    @property
    def baseline_profit(self) -> float:
        return float(self.ledger.baseline.profit.sum())

    @property
    def gain(self) -> float:
        return self.profit - self.baseline_profit

    @cached_property
    def gain_interval(self) -> tuple[float, float] | None:
        interval = bootstrap_total(self.daily_gain)
        return interval and (interval[0] + self.stock_value, interval[1] + self.stock_value)

    def lead_over(self, other: "Performance") -> Lead:
        """This profit less another's on the same days. Pairing the days cancels the weather."""
        interval = bootstrap_total(
            self.by_day(self.ledger.money.profit - other.ledger.money.profit)
        )
        stock = self.stock_value - other.stock_value
        return Lead(
            self.profit - other.profit, interval and (interval[0] + stock, interval[1] + stock)
        )

    @property
    def gain_sources(self) -> dict[str, Floats]:
        """Each interval's cash gain, in parts.

        The battery's energy counts at the day-ahead price whether it was bid or not. By invoice,
        a strategy that overbids would show a huge day-ahead gain, and lose it all as imbalance.
        """
        ledger = self.ledger
        money, services = ledger.money, ledger.services
        own_mw = ledger.battery_mw - services.total(services.priced_mw)
        parts = {"Day-ahead": self.market.hours * ledger.prices.day_ahead * own_mw}
        named = {"Wear": money.of(WEAR)}
        if services.sold_mw:
            named = {label: money.of(kind) for kind, label in SERVICE_LABELS.items()} | named
        rest = money.profit - ledger.baseline.profit - parts["Day-ahead"] - sum(named.values())
        return (
            parts
            | {"Intraday and imbalance" if self.market.intraday else "Imbalance": rest}
            | named
        )

    @property
    def money_by_source(self) -> dict[str, float]:
        """The cash, by the kind of stream that it came in."""
        kinds = dict.fromkeys(name.partition(":")[0] for name in self.ledger.money.streams)
        return {kind: float(self.ledger.money.of(kind).sum()) for kind in kinds}

    @property
    def imbalance_cost(self) -> float:
        """What the imbalances lost against the day-ahead price."""
        ledger = self.ledger
        surplus_mwh = (ledger.output_mw - ledger.position_mw) * self.market.hours
        return float((surplus_mwh * ledger.prices.day_ahead - ledger.money.of(IMBALANCE)).sum())

    @property
    def worst_days_profit(self) -> float:
        """The mean cash of the worst 5 % of the days, or of the worst one."""
        daily = np.sort(self.by_day(self.ledger.money.profit))
        return float(daily[: math.ceil(WORST_SHARE * len(daily))].mean())

    @property
    def traded_mwh(self) -> float:
        return float(np.abs(self.ledger.intraday_mw).sum()) * self.market.hours

    @property
    def held_share(self) -> float | None:
        """Of all the capacity that was sold."""
        services = self.ledger.services
        sold_mw = services.total(services.sold_mw)
        return float(sold_mw @ services.held_share / sold_mw.sum()) if sold_mw.any() else None

    @property
    def imbalance_mwh(self) -> Floats:
        """Each interval's distance from its position, in either direction."""
        ledger = self.ledger
        return np.abs(ledger.output_mw - ledger.position_mw) * self.market.hours

    @property
    def cycles(self) -> float:
        """How many times the usable energy was drawn from the battery."""
        delivered_mwh = float(self.ledger.discharge_mw.sum()) * self.market.hours
        full_mwh = self.battery.usable_mwh * self.battery.discharge_efficiency
        return delivered_mwh / full_mwh if full_mwh else 0.0

    @property
    def days(self) -> list[date]:
        return [date.fromordinal(day) for day in self._calendar[0].tolist()]

    @property
    def daily_gain(self) -> Floats:
        """Cash alone: energy that is carried over midnight counts on the day that it is sold."""
        return self.by_day(self.ledger.money.profit - self.ledger.baseline.profit)

    def by_day(self, values: Floats) -> Floats:
        """Sums over each of `days`."""
        return np.bincount(self._calendar[1], values).astype(np.float64)

    @cached_property
    def _calendar(self) -> tuple[Ints, Ints]:
        days = [self.market.day_of(time_s).toordinal() for time_s in self.ledger.times_s.tolist()]
        return np.unique(np.array(days, dtype=np.int64), return_inverse=True)


def stock_price(table: Table) -> float:
    """What a stored MWh counts as: the table's mean day-ahead price."""
    return float(np.nanmean(table.column("day_ahead")))


def bootstrap_total(daily: Floats) -> tuple[float, float] | None:
    """A confidence interval for the sum of some days, by the circular block bootstrap.

    Days are drawn in runs, since weather and prices last. Runs are ∛n days long: 7 for a year.
    """
    count = len(daily)
    if count < FEWEST_DAYS:
        return None
    length = round(count ** (1 / 3))
    run_means = (
        np.convolve(np.append(daily, daily[: length - 1]), np.ones(length), "valid") / length
    )
    drawn = np.random.default_rng(0).choice(run_means, (RESAMPLES, count // length))
    low, high = np.quantile(
        count * drawn.mean(axis=1), [0.5 - CONFIDENCE / 2, 0.5 + CONFIDENCE / 2]
    )
    return float(low), float(high)

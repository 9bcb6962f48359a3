"""Whether a plant could have done what a ledger says, and would have been paid as much.

The sums are written out once more, one interval at a time, and use only the settings' values.
"""

import math
from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from datetime import date
from functools import cached_property

from planner.model.market import MarketRules
from planner.model.plant import PlantSpec
from planner.model.table import Table
from planner.times import iso
from sim.audit.ledger_file import LedgerRow
from sim.audit.orders import FiledOrders
from sim.audit.services import ROUNDING, Served, ServiceAuditor


@dataclass
class Audit:
    """`unchecked` counts the intervals for each thing that the files could not show."""

    intervals: int
    profit: float = 0.0
    stock_value: float = 0.0
    imbalance_mwh: float = 0.0
    discharged_mwh: float = 0.0
    faults: list[tuple[int, str]] = field(default_factory=list)
    unchecked: Counter[str] = field(default_factory=Counter)


@dataclass(frozen=True)
class Auditor:
    """`tolerance` is how far measured powers and energies may be off, in MW or MWh."""

    table: Table
    plant: PlantSpec
    market: MarketRules
    tolerance: float = ROUNDING

    def audit(self, ledger: Sequence[LedgerRow], orders: Sequence[FiledOrders] = ()) -> Audit:
        found, before = Audit(len(ledger)), None
        discharged_mwh: dict[date, float] = defaultdict(float)
        services = ServiceAuditor(self.table, self.plant, self.market, orders)
        for row in ledger:
            served = Served()
            if self.market.services:
                served = services.served(
                    row, row.energy_mwh - self._stored_mwh(row), found.unchecked
                )
            faults = [
                *self._sequence(row, before),
                *served.faults,
                *self._money(row, served, found),
            ]
            if row.incomplete == 1:
                found.unchecked["physics, where readings were missing"] += 1
            else:
                faults += [*self._wind(row, found), *self._battery(row, before), *self._grid(row)]
                faults += self._cycles(row, served, discharged_mwh)
            found.faults += [(row.start_s, fault) for fault in faults]
            before = row
        found.faults += self._volumes(ledger, orders, found)
        found.faults.sort(key=lambda fault: fault[0])
        found.stock_value = self._stock_value(ledger)
        return found

    def _given(self, name: str, row: LedgerRow, otherwise: float = math.nan) -> float:
        return _or(self.table.value(name, row.start_s), otherwise)

    def _outside(self, what: str, value: float, lowest: float, highest: float) -> Iterator[str]:
        if not lowest - self.tolerance <= value <= highest + self.tolerance:
            allowed = f"{lowest:g}" if lowest == highest else f"from {lowest:g} to {highest:g}"
            yield f"{what} is {value:g}, and should be {allowed}"

    def _sequence(self, row: LedgerRow, before: LedgerRow | None) -> Iterator[str]:
        if before and row.start_s != before.start_s + self.market.step_s:
            yield f"the interval before it is {iso(before.start_s)}: a gap or a repeat"

    def _wind(self, row: LedgerRow, found: Audit) -> Iterator[str]:
        if math.isnan(blown_mw := self._given("wind_mw", row)):
            found.unchecked["the wind, where the table has no wind_mw"] += 1
        else:
            least_mw = min(blown_mw, 0) if self.plant.wind.curtailable else blown_mw
            yield from self._outside("wind_mw", row.wind_mw, least_mw, blown_mw)

    def _battery(self, row: LedgerRow, before: LedgerRow | None) -> Iterator[str]:
        battery, own_mw = self.plant.battery, self.plant.grid.battery_mw
        charge_mw, discharge_mw = (
            min(rated_mw, self._given(limit, row, math.inf), math.inf if own_mw is None else own_mw)
            for rated_mw, limit in (
                (battery.charge_mw, "charge_limit_mw"),
                (battery.discharge_mw, "discharge_limit_mw"),
            )
        )
        yield from self._outside("battery_mw", row.battery_mw, -charge_mw, discharge_mw)
        yield from self._outside("discharge_mw", _out_mw(row), max(row.battery_mw, 0), discharge_mw)
        start_mwh = battery.start_mwh
        if before and not math.isnan(before.energy_mwh):
            start_mwh, end_mwh = before.energy_mwh, before.energy_mwh + self._stored_mwh(row)
            yield from self._outside("energy_mwh, by the power,", row.energy_mwh, end_mwh, end_mwh)
        # A battery that begins outside its limits may not go further out.
        idle_mwh = start_mwh - battery.standing_loss_mw * self.market.hours
        lowest_mwh, highest_mwh = min(battery.min_mwh, idle_mwh), max(battery.max_mwh, start_mwh)
        yield from self._outside("energy_mwh", row.energy_mwh, lowest_mwh, highest_mwh)

    def _stored_mwh(self, row: LedgerRow) -> float:
        battery, in_mw = self.plant.battery, _out_mw(row) - row.battery_mw
        stored_mw = in_mw * battery.charge_efficiency - _out_mw(row) / battery.discharge_efficiency
        return (stored_mw - battery.standing_loss_mw) * self.market.hours

    def _cycles(
        self, row: LedgerRow, served: Served, discharged_mwh: dict[date, float]
    ) -> Iterator[str]:
        """A call must be served whatever the cap, and leaves less for the battery's own use."""
        battery, day, hours = self.plant.battery, self.market.day_of(row.start_s), self.market.hours
        before_mwh, own_mw = discharged_mwh[day], _out_mw(row) - max(served.called_mw, 0)
        discharged_mwh[day] += _out_mw(row) * hours
        if battery.max_cycles_per_day is not None and own_mw > ROUNDING:
            cycle_mwh = (battery.max_mwh - battery.min_mwh) * battery.discharge_efficiency
            most_mwh = battery.max_cycles_per_day * cycle_mwh
            yield from self._outside(
                "the day's discharge in MWh", before_mwh + own_mw * hours, 0, most_mwh
            )

    def _grid(self, row: LedgerRow) -> Iterator[str]:
        grid, made_mw = self.plant.grid, row.wind_mw + row.battery_mw
        export_mw = min(grid.export_mw, self._given("export_limit_mw", row, math.inf))
        if grid.bus == "separate":
            export_mw += row.battery_mw
        # Idle turbines draw a little, which no controller can help.
        yield from self._outside(
            "wind plus battery", made_mw, min(-grid.import_mw, row.wind_mw), export_mw
        )
        if abs(_output_mw(row) - self._given("meter_mw", row, math.inf)) > ROUNDING:
            yield from self._outside("output_mw", _output_mw(row), made_mw, made_mw)

    def _money(self, row: LedgerRow, served: Served, found: Audit) -> Iterator[str]:
        market, day_ahead = self.market, self._given("day_ahead", row)
        (traded_mw, traded_money), output_mw = self._traded(row, day_ahead), _output_mw(row)
        surplus_mw = output_mw - row.bid_mw - traded_mw - served.priced_mw
        found.imbalance_mwh += abs(surplus_mw) * market.hours
        found.discharged_mwh += _out_mw(row) * market.hours
        if math.isnan(day_ahead) and math.isnan(row.profit):
            found.unchecked["money, where there is no day-ahead price yet"] += 1
            return
        price = self._given("down" if surplus_mw > 0 else "up", row, day_ahead)
        if market.settlement == "one-price":
            price = self._given("imbalance", row, price)
        price -= market.imbalance_price_impact * surplus_mw
        profit = market.hours * (
            day_ahead * row.bid_mw
            + traded_money
            + served.money
            + price * surplus_mw
            - market.imbalance_fee_per_mwh * abs(surplus_mw)
            - market.import_tariff_per_mwh * max(-output_mw, 0)
            - self.plant.battery.wear_cost_per_mwh * _out_mw(row)
        )
        found.profit += _or(profit, 0)
        if math.isnan(day_ahead):
            yield "the table has no day_ahead price for it"
        elif not abs(profit - row.profit) <= 0.01 + 1e-4 * (
            abs(price) + abs(day_ahead) + abs(served.money)
        ):
            yield f"profit is {row.profit:.2f}, and should be {profit:.2f}"

    def _traded(self, row: LedgerRow, day_ahead: float) -> tuple[float, float]:
        """An interval's intraday sales in MW, and their money for an hour."""
        deals = [(self._given("intraday_mw", row, 0), self._given("intraday", row))]
        deals += self._listed.get(row.start_s, [])
        rules, index = self.market.intraday, self._given("intraday_price", row)
        more_mw = _or(row.intraday_mw - sum(mw for mw, _ in deals), 0)
        if rules and abs(more_mw) > ROUNDING and not math.isnan(index):  # filled by a backtest
            most_mw = math.inf if rules.max_mw is None else rules.max_mw
            deals.append(
                (
                    max(min(more_mw, most_mw), -most_mw),
                    index - math.copysign(rules.cost_per_mwh, more_mw),
                )
            )
        return sum(mw for mw, _ in deals), sum(
            mw * _or(price, day_ahead) for mw, price in deals if mw
        )

    @cached_property
    def _listed(self) -> dict[int, list[tuple[float, float]]]:
        """Each interval's listed trades as last corrected, as mean MW and price."""
        step_s, deals = self.market.step_s, defaultdict(list)
        versions = sorted(self.table.trades, key=lambda trade: trade.known_s)
        for trade in {(each.id, each.start_s): each for each in versions}.values():
            for start_s in range(self.market.interval_start_s(trade.start_s), trade.end_s, step_s):
                covered_s = min(trade.end_s, start_s + step_s) - max(trade.start_s, start_s)
                deals[start_s].append((trade.mw * covered_s / step_s, trade.price))
        return deals

    def _volumes(
        self, ledger: Sequence[LedgerRow], orders: Sequence[FiledOrders], found: Audit
    ) -> Iterator[tuple[int, str]]:
        """An accepted volume wins over what the orders clear to."""
        grid, within_mw = self.plant.grid, self.market.lot_mw / 2 + ROUNDING
        claimed_mw = {row.start_s: row.bid_mw for row in ledger}
        orders = [day for day in orders if day.times_s]
        cleared_mw = {t: mw for day in orders for t, mw in self._cleared_mw(day, claimed_mw)}
        for row in ledger:
            volume_mw = self._given("accepted_mw", row, cleared_mw.get(row.start_s, math.nan))
            if abs(row.bid_mw - volume_mw) > within_mw:
                yield row.start_s, f"bid_mw is {row.bid_mw:g}, but the auction gave {volume_mw:g}"
            elif not -grid.import_mw - ROUNDING <= row.bid_mw <= grid.export_mw + ROUNDING:
                yield row.start_s, f"bid_mw is {row.bid_mw:g}, which the grid cannot carry"
            elif math.isnan(volume_mw) and orders and row.start_s not in cleared_mw:
                yield row.start_s, "there is no order for it"
            elif math.isnan(volume_mw):
                found.unchecked["the bid, where no order, price or accepted_mw gives it"] += 1

    def _cleared_mw(
        self, day: FiledOrders, claimed_mw: dict[int, float]
    ) -> list[tuple[int, float]]:
        """A day's volumes. Of outcomes that tie, it is the one nearest to the ledger's."""
        times_s = day.times_s
        prices = [self.table.value("day_ahead", time_s) for time_s in times_s]
        if day.curves and any(map(math.isnan, prices)):
            return [(time_s, math.nan) for time_s in times_s]
        outcomes = (list(zip(times_s, mw, strict=True)) for mw in day.outcomes_mw(prices))
        return min(outcomes, key=lambda o: sum(abs(claimed_mw.get(t, mw) - mw) for t, mw in o))

    def _stock_value(self, ledger: Sequence[LedgerRow]) -> float:
        """The change in stored energy, at the table's mean day-ahead price."""
        read = [row for row in ledger if not math.isnan(row.energy_mwh)]
        prices = [p for p in self.table.column("day_ahead").tolist() if not math.isnan(p)]
        if not read or not prices:
            return 0.0
        start_mwh = read[0].energy_mwh - self._stored_mwh(read[0])
        return (read[-1].energy_mwh - start_mwh) * math.fsum(prices) / len(prices)


def _out_mw(row: LedgerRow) -> float:
    """Mean discharge. It is above the mean power where the battery ran both ways."""
    return _or(row.discharge_mw, max(row.battery_mw, 0))


def _output_mw(row: LedgerRow) -> float:
    return _or(row.output_mw, row.wind_mw + row.battery_mw)


def _or(value: float, otherwise: float) -> float:
    return otherwise if math.isnan(value) else value

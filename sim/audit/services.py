"""What a ledger's ancillary services should have won, held and earned."""

import math
from collections import Counter, deque
from collections.abc import Iterator, Sequence
from datetime import datetime
from typing import NamedTuple

from planner.model.market import MarketRules
from planner.model.plant import PlantSpec
from planner.model.services import Service
from planner.model.table import Table
from planner.times import HOUR_S
from sim.audit.ledger_file import LedgerRow
from sim.audit.orders import FiledOrders

ROUNDING = 0.002
"""In MW or MWh. A ledger that is printed with four decimals passes."""


class Served(NamedTuple):
    """An interval's called energy that has a price, its money for an hour, and all calls."""

    priced_mw: float = 0.0
    money: float = 0.0
    faults: Sequence[str] = ()
    called_mw: float = 0.0


class ServiceAuditor:
    """Takes the rows in order, since what was held depends on the last two hours."""

    def __init__(
        self, table: Table, plant: PlantSpec, market: MarketRules, orders: Sequence[FiledOrders]
    ) -> None:
        self._table, self._plant, self._market = table, plant, market
        self._has_orders = bool(orders)
        self._steps = {
            (name, int(offer.time.timestamp())): offer.steps
            for day in orders
            for name, offers in day.ancillary.items()
            for offer in offers
        }
        self._drawn_mwh: deque[float] = deque(maxlen=2 * HOUR_S // market.step_s + 1)

    def served(self, row: LedgerRow, start_mwh: float, unchecked: Counter[str]) -> Served:
        services, battery, faults = self._market.services, self._plant.battery, list[str]()
        sold, pay, called, priced_mw, money = {}, {}, {}, 0.0, 0.0
        for service in services:
            sold[service], pay[service] = self._award(service, row, faults, unchecked)
            called[service] = sold[service] * self._table.value(
                f"{service.name}_activation", row.start_s
            )
            if math.isnan(called[service]):
                called[service] = row.services.get(f"{service.name}_called_mw", 0.0)
                unchecked.update(["activation, where the table has none"] * bool(called[service]))
            if not math.isnan(
                price := self._table.value(f"{service.name}_energy_price", row.start_s)
            ):
                priced_mw, money = priced_mw + called[service], money + called[service] * price
        for factor, rating_mw in (
            ("power_up", battery.discharge_mw),
            ("power_down", battery.charge_mw),
        ):
            if sum(mw * getattr(each, factor) for each, mw in sold.items()) > rating_mw + ROUNDING:
                faults.append(f"more is sold than the battery has, by the products' {factor}")
        net_mw = sum(called.values())
        drawn_mw = (
            net_mw / battery.discharge_efficiency
            if net_mw > 0
            else net_mw * battery.charge_efficiency
        )
        self._drawn_mwh.append(drawn_mw * self._market.hours)
        # The ledger may know of a pause, and so claim less.
        held = min(
            1.0, *self._shares(sold, row, row.battery_mw - net_mw, start_mwh), row.held_share
        )
        money += sum(amount * (held - each.penalty * (1 - held)) for each, amount in pay.items())
        return Served(priced_mw, money, faults, net_mw)

    def _award(
        self, service: Service, row: LedgerRow, faults: list[str], unchecked: Counter[str]
    ) -> tuple[float, float]:
        """The MW, and their pay for an hour."""
        name, block_s = service.name, self._block_start_s(service, row.start_s)
        steps = sorted(self._steps.get((name, block_s), ()))
        price = self._table.value(f"{name}_price", block_s)
        claimed_mw = row.services.get(f"{name}_mw", 0.0)
        sold_mw = self._table.value(f"{name}_accepted_mw", row.start_s)
        if math.isnan(sold_mw) and not self._has_orders:
            sold_mw = claimed_mw
            unchecked.update(["an award, where no offer or accepted_mw gives it"] * bool(sold_mw))
        elif math.isnan(sold_mw):
            sold_mw = sum(mw for asked, mw in steps if asked <= price)
        if abs(claimed_mw - sold_mw) > ROUNDING:
            faults.append(f"{name}_mw is {claimed_mw:g}, but the auction gave {sold_mw:g}")
        if sum(mw for _, mw in steps) > service.max_mw + ROUNDING:
            faults.append(f"more {name} is offered than its max_mw")
        pay, left_mw = 0.0, sold_mw
        for asked, mw in steps if service.pricing == "as-bid" else ():
            pay, left_mw = pay + asked * min(mw, left_mw), max(left_mw - mw, 0)
        return sold_mw, pay + (0 if math.isnan(price) else price * left_mw)

    def _block_start_s(self, service: Service, time_s: int) -> int:
        while True:
            local = datetime.fromtimestamp(time_s, self._market.zone)
            if (60 * local.hour + local.minute) % service.block_minutes == 0:
                return time_s
            time_s -= self._market.step_s

    def _shares(
        self, sold: dict[Service, float], row: LedgerRow, own_mw: float, start_mwh: float
    ) -> Iterator[float]:
        """For each need that was not met, how much of it was."""
        battery = self._plant.connected_battery
        grid = self._plant.grid
        drawn_mwh = sum(self._drawn_mwh)
        up, down = (
            {s: mw for s, mw in sold.items() if s.direction != way} for way in ("down", "up")
        )
        stock_mwh, room_mwh = (
            sum(mw * s.energy_hours for s, mw in side.items()) for side in (up, down)
        )
        discharge_mw, charge_mw, export_mw = (
            min(rated_mw, self._table.value(limit, row.start_s))
            for rated_mw, limit in (
                (battery.discharge_mw, "discharge_limit_mw"),
                (battery.charge_mw, "charge_limit_mw"),
                (grid.export_mw, "export_limit_mw"),
            )
        )
        export_room_mw = export_mw - row.wind_mw if grid.bus == "shared" else math.inf
        ends_mwh = start_mwh, row.energy_mwh
        for need, has in (
            (sum(up.values()), min(discharge_mw, export_room_mw) - own_mw),
            (sum(down.values()), min(charge_mw, grid.import_mw + row.wind_mw) + own_mw),
            (
                stock_mwh / battery.discharge_efficiency,
                min(ends_mwh) - battery.min_mwh + max(drawn_mwh, 0),
            ),
            (
                room_mwh * battery.charge_efficiency,
                battery.max_mwh - max(ends_mwh) - min(drawn_mwh, 0),
            ),
        ):
            if need and has < need - ROUNDING:
                yield max(has / need, 0)

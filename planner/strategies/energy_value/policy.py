"""From the worth of stored energy to what the battery does.

At any price it pays to charge up to one energy and to discharge down to another. The `down` price
thus gives the battery's power in a large surplus, and the `up` price its power in a large
shortfall. Between the two it holds the bid, which is the rule of `planner.rule`.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from planner.arrays import Floats
from planner.plant import Battery
from planner.settlement import Prices
from planner.strategies.energy_value.terms import Terms
from planner.strategies.trading_limits import ceiling_mw

TIE = 1e-7
"""A gain per MWh below this is rounding, and does not move the battery."""


class Targets(NamedTuple):
    """It pays to charge up to the first energy, and to discharge down to the second."""

    charge_to_mwh: Floats
    discharge_to_mwh: Floats

    def power_mw(self, battery: Battery, energy_mwh: Floats, hours: float) -> Floats:
        """The power that goes as far toward the targets as the battery can."""
        aim_mwh = np.maximum(self.charge_to_mwh, np.minimum(energy_mwh, self.discharge_to_mwh))
        power_mw = power_between(battery, energy_mwh, aim_mwh, hours)
        return np.minimum(np.maximum(power_mw, -battery.charge_mw), battery.discharge_mw)


def power_between(battery: Battery, before_mwh: Floats, after_mwh: Floats, hours: float) -> Floats:
    """The inverse of `Battery.energy_after`."""
    drawn_mw = (before_mwh - after_mwh) / hours
    return np.minimum(drawn_mw * battery.discharge_efficiency, drawn_mw / battery.charge_efficiency)


def targets_at(price: Floats, worth: Floats, battery: Battery) -> Targets:
    """Count the cells that are worth buying at a price, and those that are worth keeping."""
    cost = price / battery.charge_efficiency + TIE
    proceeds = (price - battery.wear_cost_per_mwh) * battery.discharge_efficiency - TIE
    counts = np.add.reduce(worth > np.array([cost, proceeds])[..., None], axis=-1)
    return Targets(*(battery.min_mwh + counts * (battery.usable_mwh / worth.shape[-1])))


def deciding_prices(terms: Terms, bid_mw: Floats, wind_mw: Floats, prices: Prices) -> Floats:
    """What a MWh from the battery is paid in a shortfall, in a surplus, and when wind is spilt."""
    paid = prices.with_fee(terms.market)
    up, down = paid.up, paid.down
    if terms.plant.wind.curtailable and down.min() < 0:
        ceiling = ceiling_mw(bid_mw, prices, terms.plant, terms.market)
        up = np.where((up < 0) & (ceiling >= 0) & (wind_mw > ceiling), 0, up)
        down = np.minimum(np.maximum(down, 0), up)
    return np.array([up, down, np.minimum(down, 0)])


def walk(terms: Terms, targets: Targets, wind_mw: Floats, energy_mwh: float) -> Floats:
    """Stored energy at the start and after each interval, on one wind path or on one in each column.

    `targets` are for the three `deciding_prices`.
    """
    plant, battery, hours = terms.plant, terms.plant.connected_battery, terms.market.hours
    bid_mw, planned_mw = terms.bid_mw, terms.planned_mw
    wind_mw = wind_mw.T
    gap_mw, headroom_mw = bid_mw - wind_mw, terms.export_mw - wind_mw
    lowest_mw = np.maximum(
        np.minimum(gap_mw, planned_mw - terms.leeway_mw), -plant.grid.import_mw - wind_mw
    )
    highest_mw = np.minimum(
        np.maximum(gap_mw, planned_mw + terms.leeway_mw),
        np.maximum(headroom_mw, 0) if plant.wind.curtailable else headroom_mw,
    )
    powers_mw = np.array([gap_mw.T, headroom_mw.T, lowest_mw.T, highest_mw.T])
    powers_mw = np.minimum(np.maximum(powers_mw, -battery.charge_mw), battery.discharge_mw)
    steps = np.concatenate([battery.energy_after(0.0, powers_mw, hours), *targets]).swapaxes(0, 1)

    # Python's own numbers are several times faster than numpy's for a single path.
    single = wind_mw.ndim == 1
    larger: Callable[[Any, Any], Any] = max if single else np.maximum
    smaller: Callable[[Any, Any], Any] = min if single else np.minimum
    empty, full = min(battery.min_mwh, energy_mwh), max(battery.max_mwh, energy_mwh)
    now = energy_mwh if single else np.full(len(wind_mw), energy_mwh)
    path = [now]
    for to_bid, to_export, most, least, *aims in steps.tolist() if single else steps:
        short, surplus, spilling = (larger(aims[i], smaller(now, aims[i + 3])) for i in range(3))
        after = smaller(larger(now + to_bid, short), surplus)
        after = larger(after, smaller(now + to_export, spilling))
        after = larger(smaller(after, now + most), now + least)
        now = smaller(larger(after, empty), full)
        path.append(now)
    return np.array(path)

"""From the marginal value of stored energy to what the battery does.

At any price it pays to charge up to one energy and to discharge down to another. The `down` price
thus gives the battery's power in a large surplus, and the `up` price its power in a large
shortfall. Between the two it holds the bid, which is the rule of `planner.model.rule`.
"""

from collections.abc import Callable
from typing import Any

import numpy as np

from planner.arrays import Floats
from planner.model.plant import Battery
from planner.model.settlement import IntervalPrices
from planner.strategies.protocol import Commitment
from planner.strategies.trading_limits import ceiling_mw

TIE = 1e-7
"""A gain per MWh below this is rounding, and does not move the battery."""


def deciding_prices(
    commitment: Commitment, bid_mw: Floats, wind_mw: Floats, prices: IntervalPrices
) -> Floats:
    """What the battery's MWh is paid in a shortfall, in a surplus, and beyond the export limit."""
    paid = prices.with_fee(commitment.market)
    up, down = paid.up, paid.down
    if commitment.plant.wind.curtailable and down.min() < 0:
        # While wind is curtailed, the battery only takes its place.
        ceiling = ceiling_mw(bid_mw, prices, commitment.plant, commitment.market)
        up = np.where((up < 0) & (ceiling >= 0) & (wind_mw > ceiling), 0, up)
        down = np.minimum(np.maximum(down, 0), up)
    return np.array([up, down, np.minimum(down, 0)])


def targets_mwh(price: Floats, marginal_value: Floats, battery: Battery) -> Floats:
    """The energy to charge up to (index 0) and to discharge down to (index 1) at a price.

    They count the segments that are worth buying, and those that are worth keeping.
    """
    cost = price / battery.charge_efficiency + TIE
    proceeds = (price - battery.wear_cost_per_mwh) * battery.discharge_efficiency - TIE
    counts: Floats = np.add.reduce(marginal_value > np.array([cost, proceeds])[..., None], axis=-1)
    levels_mwh: Floats = battery.min_mwh + counts * (battery.usable_mwh / marginal_value.shape[-1])
    return levels_mwh


def power_toward(targets: Floats, energy_mwh: Floats, battery: Battery, hours: float) -> Floats:
    """The power that takes the battery as far toward its targets as it can go."""
    aim_mwh = np.maximum(targets[0], np.minimum(energy_mwh, targets[1]))
    power_mw = power_drawing(energy_mwh - aim_mwh, battery, hours)
    return _within_power(power_mw, battery)


def power_drawing(drawn_mwh: Floats, battery: Battery, hours: float) -> Floats:
    """The inverse of `Battery.energy_after`."""
    return np.minimum(
        drawn_mwh * (battery.discharge_efficiency / hours),
        drawn_mwh / (battery.charge_efficiency * hours),
    )


def walk(commitment: Commitment, targets: Floats, wind_mw: Floats, energy_mwh: float) -> Floats:
    """Stored energy at the start and after each interval, on one wind path or one in each column.

    `targets` are those of the three `deciding_prices`. This is the rule's `dispatch` in terms
    of energy, so that all but a few comparisons can be made before the loop.
    """
    battery = commitment.plant.connected_battery
    changes_mwh = battery.energy_after(
        0.0, _landmarks_mw(commitment, wind_mw), commitment.market.hours
    )
    steps = np.concatenate([changes_mwh, *targets]).swapaxes(0, 1)
    empty, full = min(battery.min_mwh, energy_mwh), max(battery.max_mwh, energy_mwh)
    may_spill = wind_mw.max() + battery.discharge_mw > commitment.export_mw

    # For a single path, Python's own numbers are several times faster than numpy's.
    single = wind_mw.ndim == 1
    larger: Callable[[Any, Any], Any] = max if single else np.maximum
    smaller: Callable[[Any, Any], Any] = min if single else np.minimum
    now = energy_mwh if single else np.full(wind_mw.shape[1], energy_mwh)
    path = [now]
    for step in steps.tolist() if single else steps:
        (
            to_bid,
            to_limit,
            most,
            least,
            fill_up,
            fill_down,
            fill_free,
            keep_up,
            keep_down,
            keep_free,
        ) = step
        after = larger(now + to_bid, larger(fill_up, smaller(now, keep_up)))
        after = smaller(after, larger(fill_down, smaller(now, keep_down)))
        if may_spill:
            after = larger(
                after, smaller(now + to_limit, larger(fill_free, smaller(now, keep_free)))
            )
        after = larger(smaller(after, now + most), now + least)
        now = smaller(larger(after, empty), full)
        path.append(now)
    return np.array(path)


def _landmarks_mw(commitment: Commitment, wind_mw: Floats) -> Floats:
    """The powers that meet the bid and the export limit, and the lowest and highest allowed."""
    plant, battery, paths_mw = commitment.plant, commitment.plant.connected_battery, wind_mw.T
    to_bid_mw, headroom_mw = commitment.bid_mw - paths_mw, commitment.export_mw - paths_mw
    lowest_mw = np.maximum(
        np.minimum(to_bid_mw, commitment.planned_mw - commitment.leeway_mw),
        -plant.grid.import_mw - paths_mw,
    )
    highest_mw = np.minimum(
        np.maximum(to_bid_mw, commitment.planned_mw + commitment.leeway_mw),
        np.maximum(headroom_mw, 0) if plant.wind.curtailable else headroom_mw,
    )
    powers_mw = np.array([to_bid_mw.T, headroom_mw.T, lowest_mw.T, highest_mw.T])
    return _within_power(powers_mw, battery)


def _within_power(power_mw: Floats, battery: Battery) -> Floats:
    return np.minimum(np.maximum(power_mw, -battery.charge_mw), battery.discharge_mw)

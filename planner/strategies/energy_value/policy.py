"""From the marginal value of stored energy to what the battery does.

At any price it pays to charge up to one energy and to discharge down to another. The `down` price
thus gives the battery's power in a large surplus, and the `up` price its power in a large
shortfall. Between the two it holds the bid, which is the rule of `planner.model.rule`.

Arrays here have a row for each interval, and a column for each path or state of the wind.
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


def deciding_prices(commitment: Commitment, wind_mw: Floats, prices: IntervalPrices) -> Floats:
    """What the battery's MWh is paid in a shortfall, in a surplus, and beyond the export limit.

    Under a tariff there is a fourth price: that of a MWh which the plant imports.
    """
    plant, market, bid_mw = commitment.plant, commitment.market, commitment.bid_mw[:, None]
    paid, floor = prices.with_fee(market), plant.wind.floor_price
    up, down = paid.up, paid.down
    if plant.wind.curtailable and down.min() < floor:
        # While wind is curtailed, the battery only takes its place.
        ceiling = ceiling_mw(bid_mw, prices, plant, market)
        up = np.where((up < floor) & (ceiling >= 0) & (wind_mw > ceiling), floor, up)
        down = np.minimum(np.maximum(down, floor), up)
    deciding = [up, down, np.minimum(down, floor)]
    if tariff := market.import_tariff_per_mwh:
        deciding.append(np.where(bid_mw >= 0, paid.up, (paid.up + paid.down) / 2) + tariff)
    return np.array(deciding)


def targets_mwh(price: Floats, marginal_value: Floats, commitment: Commitment) -> Floats:
    """The energy to charge up to (index 0) and to discharge down to (index 1) at a price.

    They count the segments that are worth buying, and those that are worth keeping.
    """
    battery = commitment.plant.battery
    cost = price / battery.charge_efficiency + TIE
    proceeds = (price - commitment.wear_cost) * battery.discharge_efficiency - TIE
    counts: Floats = np.add.reduce(marginal_value > np.array([cost, proceeds])[..., None], axis=-1)
    levels_mwh: Floats = battery.min_mwh + counts * (battery.usable_mwh / marginal_value.shape[-1])
    return levels_mwh


def power_toward(targets: Floats, energy_mwh: Floats, commitment: Commitment) -> Floats:
    """The power that takes the battery as far toward its targets as it can go."""
    aim_mwh = np.maximum(targets[0], np.minimum(energy_mwh, targets[1]))
    power_mw = power_drawing(
        energy_mwh - aim_mwh, commitment.plant.battery, commitment.market.hours
    )
    return _within_power(power_mw, commitment)


def power_drawing(drawn_mwh: Floats, battery: Battery, hours: float) -> Floats:
    """The inverse of `Battery.energy_after`."""
    return np.minimum(
        drawn_mwh * (battery.discharge_efficiency / hours),
        drawn_mwh / (battery.charge_efficiency * hours),
    )


def power_along(path_mwh: Floats, commitment: Commitment) -> Floats:
    """The power in each interval of a `walk`."""
    drawn_mwh = path_mwh[:-1] - path_mwh[1:]
    return power_drawing(drawn_mwh, commitment.plant.battery, commitment.market.hours)


def walk(commitment: Commitment, targets: Floats, wind_mw: Floats, energy_mwh: float) -> Floats:
    """Stored energy at the start and after each interval, on each path of the wind.

    `targets` are those of the `deciding_prices`. This is the rule's `dispatch` in terms of energy,
    so that all but a few comparisons can be made before the loop.
    """
    battery = commitment.plant.battery
    landmarks_mw = _landmarks_mw(commitment, wind_mw)
    changes_mwh = battery.energy_after(0.0, landmarks_mw, commitment.market.hours)
    steps = np.concatenate([changes_mwh, *targets.swapaxes(0, 1)]).swapaxes(0, 1)
    empty, full = min(battery.min_mwh, energy_mwh), max(battery.max_mwh, energy_mwh)
    may_spill = commitment.may_spill(wind_mw)

    # For a single path, Python's own numbers are several times faster than numpy's.
    single = wind_mw.shape[1] == 1
    larger: Callable[[Any, Any], Any] = max if single else np.maximum
    smaller: Callable[[Any, Any], Any] = min if single else np.minimum
    now = energy_mwh if single else np.full(wind_mw.shape[1], energy_mwh)
    path = [now]
    for step in steps[..., 0].tolist() if single else steps:
        to_bid, to_limit, to_zero, most, least, fill_up, keep_up, fill_down, keep_down = step[:9]
        after = larger(now + to_bid, larger(fill_up, smaller(now, keep_up)))
        after = smaller(after, larger(fill_down, smaller(now, keep_down)))
        if may_spill:
            after = larger(after, smaller(now + to_limit, larger(step[9], smaller(now, step[10]))))
        if len(step) > 11:  # past zero output, charging pays the tariff
            after = smaller(after, larger(now + to_zero, step[11]))
        after = larger(smaller(after, now + most), now + least)
        now = smaller(larger(after, empty), full)
        path.append(now)
    return np.array(path).reshape(len(path), -1)


def _landmarks_mw(commitment: Commitment, wind_mw: Floats) -> Floats:
    """The powers that meet the bid, the export limit and zero; then the lowest and the highest."""
    plant, planned_mw = commitment.plant, commitment.planned_mw[:, None]
    to_bid_mw, headroom_mw = commitment.bid_mw[:, None] - wind_mw, commitment.export_mw - wind_mw
    lowest_mw = np.maximum(
        np.minimum(to_bid_mw, planned_mw - commitment.leeway_mw), -plant.grid.import_mw - wind_mw
    )
    highest_mw = np.minimum(
        np.maximum(to_bid_mw, planned_mw + commitment.leeway_mw),
        np.maximum(headroom_mw, 0) if plant.wind.curtailable else headroom_mw,
    )
    powers_mw = np.array([to_bid_mw, headroom_mw, -wind_mw, lowest_mw, highest_mw])
    return _within_power(powers_mw, commitment)


def _within_power(power_mw: Floats, commitment: Commitment) -> Floats:
    return np.minimum(np.maximum(power_mw, -commitment.charge_mw), commitment.discharge_mw)

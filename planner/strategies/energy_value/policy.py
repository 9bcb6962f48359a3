"""From the marginal value of stored energy to what the battery does.

At any price it pays to charge up to one energy and to discharge down to another. The `down` price
thus gives the battery's power in a large surplus, and the `up` price its power in a large
shortfall. Between the two it holds the position, which is the rule of `planner.model.rule`.

Arrays here have a row for each interval, and a column for each path or state of the wind.
"""

from collections.abc import Iterator
from itertools import repeat
from typing import Any, NamedTuple

import numpy as np

from planner.arrays import Floats, Numbers, as_column, larger, least, smaller
from planner.model.rule import Span, connection_mw, follow
from planner.model.settlement import IntervalPrices
from planner.strategies.protocol import Commitment
from planner.strategies.trading_limits import ceiling_mw

TIE = 1e-7
"""A gain per MWh below this is rounding, and does not move the battery."""


def deciding_prices(commitment: Commitment, wind_mw: Floats, prices: IntervalPrices) -> Floats:
    """What the battery's MWh is paid in a shortfall, in a surplus, and beyond the export limit.

    Under a tariff there is a fourth price: that of a MWh which the plant imports.
    """
    plant = commitment.plant
    market = commitment.market
    position_mw = as_column(commitment.position_mw)
    paid, floor = prices.with_fee(market), plant.wind.floor_price
    up, down = paid.up, paid.down
    if plant.wind.curtailable and least(down) < floor:
        # While wind is curtailed, the battery only takes its place.
        ceiling = ceiling_mw(position_mw, prices, plant, market)
        up = np.where((up < floor) & (ceiling >= 0) & (wind_mw > ceiling), floor, up)
        down = np.minimum(np.maximum(down, floor), up)
    deciding = [up, down, np.minimum(down, floor)]
    if tariff := market.import_tariff_per_mwh:
        deciding.append(np.where(position_mw >= 0, paid.up, (paid.up + paid.down) / 2) + tariff)
    return np.array(deciding)


def targets_mwh(price: Floats, marginal_value: Floats, commitment: Commitment) -> Floats:
    """The energy to charge up to (index 0) and to discharge down to (index 1) at a price.

    They count the segments that are worth buying, and those that are worth keeping.
    """
    battery = commitment.plant.battery
    cost = price / battery.charge_efficiency + TIE
    proceeds = (price - commitment.wear_cost) * battery.discharge_efficiency - TIE
    is_worth_more = marginal_value > np.array([cost, proceeds])[..., None]
    # The values fall, so the first that is not worth more ends the count.
    counts = is_worth_more.argmin(axis=-1) + marginal_value.shape[-1] * is_worth_more[..., -1]
    levels_mwh: Floats = battery.min_mwh + counts * (battery.usable_mwh / marginal_value.shape[-1])
    return levels_mwh


def power_toward(targets: Floats, energy_mwh: Floats, commitment: Commitment) -> Floats:
    """The power that takes the battery as far toward its targets as it can go."""
    battery, hours = commitment.plant.battery, commitment.market.hours
    aim_mwh = follow(battery.energy_after(energy_mwh, 0.0, hours), (targets[0], targets[1]))
    own_mw = commitment.envelope.lowest_mw, commitment.envelope.highest_mw
    return follow(battery.power_between(energy_mwh, aim_mwh, hours), own_mw)


def power_along(path_mwh: Floats, commitment: Commitment) -> Floats:
    """The battery's own power in each interval of a `walk`."""
    battery, hours = commitment.plant.battery, commitment.market.hours
    return battery.power_between(path_mwh[:-1] - commitment.drawn_mwh, path_mwh[1:], hours)


class Moves(NamedTuple):
    """All that a policy needs in order to act, whatever is stored. None is what cannot arise.

    Each `to_` is the change in energy that a power makes. Each `fill_` and `keep_` is a target.
    """

    to_position: Floats
    to_emptiest: Floats
    to_fullest: Floats
    fill_short: Floats
    keep_short: Floats
    fill_long: Floats
    keep_long: Floats
    to_export_limit: Floats | None = None
    fill_spilling: Floats | None = None
    keep_spilling: Floats | None = None
    to_no_import: Floats | None = None
    fill_importing: Floats | None = None
    to_above_plan: Floats | None = None
    to_below_plan: Floats | None = None
    lowest_mwh: Floats | None = None
    highest_mwh: Floats | None = None
    drawn_mwh: Floats | None = None

    @classmethod
    def of(cls, commitment: Commitment, targets: Floats, wind_mw: Floats) -> "Moves":
        """`targets` are those of the `deciding_prices`."""
        plant, envelope, (fill, keep) = commitment.plant, commitment.envelope, targets
        lowest_mw, highest_mw = connection_mw(plant, envelope, wind_mw)
        powers_mw = {
            "to_position": as_column(commitment.position_mw) - wind_mw,
            "to_emptiest": highest_mw,
            "to_fullest": lowest_mw,
        }
        levels: dict[str, Any] = {"fill_short": fill[0], "keep_short": keep[0]}
        levels |= {"fill_long": fill[1], "keep_long": keep[1]}
        if commitment.may_spill(wind_mw):
            powers_mw["to_export_limit"] = commitment.export_mw - wind_mw
            levels |= {"fill_spilling": fill[2], "keep_spilling": keep[2]}
        if commitment.market.import_tariff_per_mwh:
            powers_mw["to_no_import"], levels["fill_importing"] = -wind_mw, fill[3]
        if (leeway_mw := commitment.leeway_mw) < np.inf:
            powers_mw["to_above_plan"] = as_column(commitment.planned_mw) + leeway_mw
            powers_mw["to_below_plan"] = as_column(commitment.planned_mw) - leeway_mw
        if envelope.bounds_energy:
            levels |= {"lowest_mwh": envelope.lowest_mwh, "highest_mwh": envelope.highest_mwh}
        if isinstance(commitment.drawn_mwh, np.ndarray) or commitment.drawn_mwh:
            levels["drawn_mwh"] = commitment.drawn_mwh

        after, hours = plant.battery.energy_after, commitment.market.hours
        if not np.ndim(wind_mw):
            changes_mwh = {name: after(0.0, mw, hours) for name, mw in powers_mw.items()}
            return cls(**changes_mwh, **levels)
        moves = np.empty((len(powers_mw) + len(levels), *wind_mw.shape))
        for row, values in zip(moves, (*powers_mw.values(), *levels.values()), strict=True):
            row[...] = values
        changes = moves[: len(powers_mw)]
        changes[...] = after(0.0, changes, hours)
        return cls(**dict(zip((*powers_mw, *levels), moves, strict=True)))

    def by_interval(self) -> Iterator["Moves"]:
        """For a single path, Python's own numbers are several times faster than numpy's."""
        is_single = self.to_position.shape[1] == 1
        columns = (
            repeat(None) if v is None else v[:, 0].tolist() if is_single else v for v in self
        )
        return map(Moves._make, zip(*columns, strict=False))

    def band_mwh(self, now: Numbers, idle: Numbers) -> tuple[Floats, Floats]:
        """The least and the most to leave stored. `idle` is what would be left with no power."""
        emptiest = larger(self.fill_short, smaller(idle, self.keep_short))
        fullest = larger(self.fill_long, smaller(idle, self.keep_long))
        if self.to_export_limit is not None:
            assert self.fill_spilling is not None and self.keep_spilling is not None
            spilling = larger(self.fill_spilling, smaller(idle, self.keep_spilling))
            fullest = larger(fullest, smaller(now + self.to_export_limit, spilling))
        if self.to_no_import is not None and self.fill_importing is not None:
            untaxed = larger(now + self.to_no_import, self.fill_importing)
            emptiest, fullest = smaller(emptiest, untaxed), smaller(fullest, untaxed)
        if self.to_above_plan is not None and self.to_below_plan is not None:
            emptiest = smaller(emptiest, now + self.to_below_plan)
            fullest = larger(fullest, now + self.to_above_plan)
        return emptiest, fullest

    def after(self, now: Numbers, lost_mwh: float, storage: Span) -> Floats:
        """The energy at the end of one interval, from that at its start."""
        now = now if self.drawn_mwh is None else now - self.drawn_mwh
        lowest, highest = self.lowest_mwh, self.highest_mwh
        return follow(
            now + self.to_position,
            self.band_mwh(now, now - lost_mwh if lost_mwh else now),
            None if lowest is None or highest is None else (lowest, highest),
            (now + self.to_emptiest, now + self.to_fullest),
            storage,
        )


def walk(commitment: Commitment, moves: Moves, energy_mwh: float) -> Floats:
    """Stored energy at the start and after each interval, on each path of the wind.

    The rule is applied to energy and not to power, so that the losses are counted before the loop.
    """
    battery = commitment.plant.battery
    storage = min(battery.min_mwh, energy_mwh), max(battery.max_mwh, energy_mwh)
    lost_mwh = battery.standing_loss_mw * commitment.market.hours
    if isinstance(moves.to_position, float):
        return np.array([[energy_mwh], [moves.after(energy_mwh, lost_mwh, storage)]])
    paths = moves.to_position.shape[1]
    path: list[Numbers] = [energy_mwh if paths == 1 else np.full(paths, energy_mwh)]
    for step in moves.by_interval():
        path.append(step.after(path[-1], lost_mwh, storage))
    return np.array(path).reshape(len(path), -1)

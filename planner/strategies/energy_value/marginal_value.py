"""The marginal (water) value of stored energy, by dynamic programming."""

from functools import lru_cache
from itertools import pairwise
from typing import Literal

import numpy as np

from planner.arrays import Floats, Numbers, least
from planner.forecasting.outlook import Outlook
from planner.model.market import MarketRules
from planner.model.plant import PlantSpec
from planner.model.settlement import IntervalPrices
from planner.strategies.energy_value.segments import EnergySegments
from planner.strategies.protocol import Commitment
from planner.strategies.trading_limits import ceiling_mw

IMPOSSIBLE = 1e12
"""The price of power beyond a limit. It sorts to an end of the list, which is then cut off."""
SHORT_LIST = 256
"""Up to this length numpy's vectorised sort is fastest. Beyond it, the stable sort is."""


def marginal_values(
    commitment: Commitment,
    outlook: Outlook,
    segments: EnergySegments,
    last: Floats,
    kept: int | None = None,
) -> Floats:
    """What one more stored MWh is expected to earn, in money per MWh, at each interval's end.

    The best expected profit V from interval t on, with e MWh stored and the wind in state s, obeys
    Bellman's equation::

        V[t](e, s) = max over x of  r[t](x, s) + Σ P[t](s, s') · V[t+1](e − x, s')

    x is the energy drawn from the battery (MWh), r the interval's settlement less wear (money), and
    P the chance of the wind's next state. The marginal value is the slope of the sum in e.

    Where r and V are concave, the best way to share energy between now and later is to serve the
    highest slopes first. One step of the equation is then a merge of two falling lists, what each
    segment earns now and what each is worth later, and no action is searched for.

    The result is indexed by interval, wind state and segment, from the lowest. `last` holds the
    last interval's values. With `kept`, only so many intervals are returned, from the first.

    Source: Bellman, Dynamic Programming (1957). The slope is the water value of hydro scheduling.
    """
    earned = earned_by_each_segment(commitment, outlook, segments)
    # The lists are negated, because sorting makes them rise.
    merged = np.empty((*earned.shape[:2], segments.count + earned.shape[2]))
    np.negative(earned, out=merged[..., segments.count :])
    later = merged[..., : segments.count]
    fines = _fines_outside_bounds(commitment, outlook, segments)
    firsts = _first_segments(commitment, segments, len(outlook))
    later[-1] = -last
    marginal_value = np.empty(later[:kept].shape)
    kind: Literal["stable"] | None = "stable" if merged.shape[-1] > SHORT_LIST else None
    transition, count, kept = outlook.transition, segments.count, len(marginal_value)
    at_end = later[-1]
    for t in range(len(outlook) - 1, 0, -1):
        if fines is not None:
            at_end += fines[t]
        if t < kept:
            marginal_value[t] = at_end
        both, first, at_end = merged[t], firsts[t], later[t - 1]
        both.sort(kind=kind)
        if transition is None:
            at_end[...] = both[:, first : first + count]
        else:
            np.matmul(transition[t - 1], both[:, first : first + count], at_end)
    marginal_value[0] = later[0] if fines is None else later[0] + fines[0]
    return np.negative(marginal_value, out=marginal_value)


def _first_segments(commitment: Commitment, segments: EnergySegments, count: int) -> list[int]:
    """Where in each interval's merged list the values for its start begin.

    Each time that the standing loss and activation add up to a segment, they move by one.
    """
    standing_mwh = commitment.plant.battery.standing_loss_mw * commitment.market.hours
    lost_mwh = standing_mwh + commitment.drawn_mwh
    if not segments.size_mwh or (isinstance(lost_mwh, float) and not lost_mwh):
        return [segments.charged] * count
    moved = np.rint((lost_mwh + np.zeros((count, 1))).cumsum() / segments.size_mwh).tolist()
    charged, most = segments.charged, len(segments.power_mw)
    return [min(max(charged - int(b - a), 0), most) for a, b in pairwise([0, *moved])]


def _fines_outside_bounds(
    commitment: Commitment, outlook: Outlook, segments: EnergySegments
) -> Floats | None:
    """What each segment costs at each interval's end: to lack below the bounds, to hold above.

    It is high enough to outrank the fine for leaving the schedule.
    """
    envelope, battery = commitment.envelope, commitment.plant.battery
    if not envelope.bounds_energy:
        return None
    middles_mwh = battery.min_mwh + segments.middles_mwh
    too_full, too_empty = middles_mwh > envelope.highest_mwh, middles_mwh < envelope.lowest_mwh
    dearest = _above_any_gain(outlook.prices, outlook) + battery.wear_cost_per_mwh + 1
    fine = 2 * dearest / battery.charge_efficiency
    fines = np.zeros((len(outlook), segments.count))
    np.copyto(fines, -fine, where=too_empty)
    np.copyto(fines, fine, where=too_full)
    return fines


def _above_any_gain(prices: IntervalPrices, outlook: Outlook) -> float:
    return 2 * max(float(np.abs((prices.up, prices.down)).max()), outlook.highest_price)


def earned_by_each_segment(
    commitment: Commitment, outlook: Outlook, segments: EnergySegments
) -> Floats:
    """What each further segment that an interval draws, or does not store, earns per MWh.

    It is indexed by interval, wind state and step of power, from full charge to full discharge.
    """
    plant, market, power_mw = commitment.plant, commitment.market, segments.power_mw
    prices, position_mw = outlook.prices.with_fee(market), commitment.position_mw[:, None]
    wind_mw = commitment.connected_wind_mw(outlook.wind_mw)
    output_mw = wind_mw[..., None] + power_mw
    in_surplus = output_mw > position_mw[..., None]
    price = np.where(in_surplus, prices.down[..., None], prices.up[..., None])
    if market.imbalance_price_impact:
        price -= 2 * market.imbalance_price_impact * (output_mw - position_mw[..., None])

    # Power that only displaces wind, under curtailment or at the grid's limit, earns wind's floor.
    floor = plant.wind.floor_price
    if plant.wind.curtailable and price.min(initial=floor) < floor:
        ceiling = ceiling_mw(position_mw, outlook.prices, plant, market)[..., None]
        np.copyto(price, floor, where=(output_mw > ceiling) & (power_mw <= ceiling))
    if commitment.may_spill(wind_mw):
        np.copyto(price, floor, where=output_mw > _per_step(commitment.export_mw))
    if market.import_tariff_per_mwh:
        price += market.import_tariff_per_mwh * (output_mw < 0)

    if commitment.leeway_mw < np.inf:
        # A fine above any gain makes the battery keep the energy and room that its schedule needs.
        beyond_mw = power_mw - commitment.planned_mw[:, None, None]
        fine = _above_any_gain(prices, outlook)
        too_high, too_low = beyond_mw > commitment.leeway_mw, beyond_mw < -commitment.leeway_mw
        price += np.where(in_surplus, -fine * too_high, fine * too_low)

    envelope = commitment.envelope
    if plant.battery.charge_mw > least(-envelope.lowest_export_mw):
        least_mw = np.minimum(envelope.lowest_export_mw - wind_mw, 0)
        np.copyto(price, IMPOSSIBLE, where=power_mw < least_mw[..., None])
    if least(-envelope.lowest_mw) < plant.battery.charge_mw:
        np.copyto(price, IMPOSSIBLE, where=power_mw < _per_step(envelope.lowest_mw))
    if least(envelope.highest_mw) < plant.battery.discharge_mw:
        np.copyto(price, -IMPOSSIBLE, where=power_mw > _per_step(envelope.highest_mw))
    price *= segments.grid_share
    price -= _per_step(commitment.wear_cost) * segments.discharged_share
    return price


def _per_step(values: Numbers) -> Floats:
    return np.asarray(values)[..., None]


def closing_values(
    commitment: Commitment, segments: EnergySegments, wind_mw: Floats, price: Floats
) -> Floats:
    """Marginal values before one more day of trade, after which a MWh counts at its mean price."""
    return _closing_values(
        commitment.plant, commitment.market, segments, wind_mw.tobytes(), price.tobytes()
    )


@lru_cache(maxsize=4)  # every refresh between two auctions asks the same
def _closing_values(
    plant: PlantSpec, market: MarketRules, segments: EnergySegments, winds: bytes, prices: bytes
) -> Floats:
    wind_mw, price = np.frombuffer(winds), np.frombuffer(prices)
    # An empty interval in front ends where the further day starts.
    outlook = Outlook.certain(np.append(0, wind_mw)[:, None], np.append(0, price)[:, None])
    commitment = Commitment.before_bidding(plant, market, len(outlook))
    marginal_value: Floats = marginal_values(
        commitment, outlook, segments, np.full(segments.count, price.mean())
    )[0, 0]
    return marginal_value

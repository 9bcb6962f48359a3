"""Dispatch bands that follow the marginal value of stored energy."""

from functools import lru_cache

import numpy as np

from planner.arrays import Floats, Numbers, clipped, larger, smaller
from planner.forecasting.intraday import Horizon, IntradayState
from planner.forecasting.outlook import Outlook, mean_over_states
from planner.model.rule import DispatchBands, follow
from planner.model.settlement import IntervalPrices
from planner.strategies.energy_value.cycle_cap import within_cycle_cap
from planner.strategies.energy_value.marginal_value import (
    closing_values,
    earned_by_each_segment,
    marginal_values,
)
from planner.strategies.energy_value.policy import (
    Moves,
    deciding_prices,
    power_along,
    targets_mwh,
    walk,
)
from planner.strategies.energy_value.segments import EnergySegments, cut_into_segments
from planner.strategies.protocol import Commitment, Decision

NEAR_INTERVALS = 24


def refreshed_bands(
    commitment: Commitment,
    now: IntradayState,
    energy_mwh: float,
    *,
    states: int,
    segments_per_move: int,
) -> Decision:
    """New bands for a position that stands, from the present interval on.

    Readings and published prices say little beyond `NEAR_INTERVALS`. From there on, stored energy
    has the values that it has with no news, which are the same from one refresh to the next.
    """
    plant, market, first = commitment.plant, commitment.market, now.first
    segments = cut_into_segments(plant.connected_battery, market.hours, segments_per_move)
    left = len(now.horizon) - first
    if commitment.discharge_left_mwh < np.inf:  # the whole day competes for the allowance
        closing = closing_values(commitment, segments, *now.horizon.following_day)
        whole = steer(
            commitment.during(first, left), now.outlook(states, left), segments, closing, energy_mwh
        )
        return whole.first(now.wanted)

    near, usual = min(NEAR_INTERVALS, left), commitment.usual
    beyond = slice(first + near, None)
    if usual is None or (usual.position_mw[beyond] != commitment.position_mw[beyond]).any():
        usual = commitment
    later = _values_without_news(usual, now.horizon, segments, states)
    outlook = now.outlook(states, near)
    values = marginal_values(
        commitment.during(first, near), outlook, segments, later[first + near - 1], now.wanted
    )
    if now.wanted == 1 and not market.imbalance_price_impact:
        return _next_band(commitment.at(first), outlook, segments, values[0], energy_mwh)
    if now.wanted > near:
        outlook = now.outlook(states, now.wanted)
        values = np.concatenate([values, later[first + near :]])
    commitment, mean = commitment.during(first, now.wanted), outlook.mean(now.wanted)
    values = mean_over_states(values[: now.wanted])
    course = _course(commitment, mean, segments, values, energy_mwh)
    return _decision(course, commitment, values[:, 0])


@lru_cache(maxsize=2)
def _values_without_news(
    commitment: Commitment, horizon: Horizon, segments: EnergySegments, states: int
) -> Floats:
    closing = closing_values(commitment, segments, *horizon.following_day)
    return marginal_values(commitment, horizon.outlook(states), segments, closing)


def steer(
    commitment: Commitment,
    outlook: Outlook,
    segments: EnergySegments,
    closing: Floats,
    energy_mwh: float,
) -> Decision:
    """Each interval's band of battery power, along the path that the mean future gives."""
    mean = outlook.mean(len(outlook))

    def solve(commitment: Commitment) -> Floats:
        by_state = marginal_values(commitment, outlook, segments, closing)
        return _course(commitment, mean, segments, mean_over_states(by_state), energy_mwh)

    return _decision(within_cycle_cap(solve, commitment, mean.prices.up), commitment)


def _decision(course: Floats, commitment: Commitment, values: Floats | None = None) -> Decision:
    path_mwh, *rest = course
    low_mw, high_mw, marginal_value = (values[1:, 0] for values in rest)
    expected_mw = power_along(path_mwh, commitment)[:, 0]
    scheduled_mw = np.minimum(np.maximum(expected_mw, low_mw), high_mw) + 0.0
    position_mw = commitment.position_mw
    ceiling = position_mw + np.inf
    bands = DispatchBands(
        position_mw, scheduled_mw, scheduled_mw - low_mw, high_mw - scheduled_mw, ceiling
    )
    return Decision(bands, path_mwh[1:, 0], marginal_value=marginal_value, values_by_segment=values)


def _course(
    commitment: Commitment,
    mean: Outlook,
    segments: EnergySegments,
    marginal_value: Floats,
    energy_mwh: float,
) -> Floats:
    """Stored energy, the lowest and highest power, and the marginal value, by interval's end."""
    battery, market = commitment.plant.connected_battery, commitment.market
    wind_mw = commitment.connected_wind_mw(mean.wind_mw)
    price = deciding_prices(commitment, wind_mw, mean.prices)
    moves = Moves.of(commitment, targets_mwh(price, marginal_value, commitment), wind_mw)
    path_mwh = walk(commitment, moves, energy_mwh)
    before_mwh, best_mw = path_mwh[:-1] - commitment.drawn_mwh, None
    if market.imbalance_price_impact:
        best_mw = _best_power_mw(commitment, mean, segments, marginal_value, before_mwh)
    low_mw, high_mw = _band_mw(commitment, moves, before_mwh, best_mw)

    course = np.zeros((4, *path_mwh.shape))
    segment = segments.holding(path_mwh[1:, 0] - battery.min_mwh)
    course[0], course[1, 1:], course[2, 1:] = path_mwh, low_mw, high_mw
    course[3, 1:, 0] = marginal_value[np.arange(len(segment)), 0, segment]
    return course


def _next_band(
    commitment: Commitment,
    outlook: Outlook,
    segments: EnergySegments,
    by_state: Floats,
    energy_mwh: float,
) -> Decision:
    """As `_course` and `_decision`, for one interval. Single numbers are much the faster."""
    battery = commitment.plant.connected_battery
    hours = commitment.market.hours
    states = len(by_state)
    expected = outlook.wind_mw[0], outlook.prices.up[0], outlook.prices.down[0]
    wind_mw, up, down = (np.add.reduce(expected, axis=1) / states).tolist()
    wind_mw, values = commitment.connected_wind_mw(wind_mw), np.add.reduce(by_state) / states
    price = deciding_prices(commitment, wind_mw, IntervalPrices(up, up, down))
    moves = Moves.of(commitment, targets_mwh(price, values, commitment).tolist(), wind_mw)
    after_mwh = walk(commitment, moves, energy_mwh)[1]
    before_mwh = energy_mwh - commitment.drawn_mwh
    low_mw, high_mw = _band_mw(commitment, moves, before_mwh)
    mw = clipped(battery.power_between(before_mwh, after_mwh.item(), hours), low_mw, high_mw) + 0.0
    bands = DispatchBands(
        *np.array([[commitment.position_mw, mw, mw - low_mw, high_mw - mw, np.inf]]).T
    )
    value = values[segments.holding(after_mwh - battery.min_mwh)]
    return Decision(bands, after_mwh, marginal_value=value, values_by_segment=values[None])


def _band_mw(
    commitment: Commitment, moves: Moves, before_mwh: Numbers, best_mw: Floats | None = None
) -> tuple[Floats, Floats]:
    """The lowest and highest power. A price impact's `best_mw` only draws toward the position."""
    battery = commitment.plant.connected_battery
    hours = commitment.market.hours
    envelope = commitment.envelope
    band_mwh = moves.band_mwh(before_mwh, before_mwh - battery.standing_loss_mw * hours)
    high_mw, low_mw = (battery.power_between(before_mwh, edge, hours) for edge in band_mwh)
    if best_mw is not None:
        high_mw, low_mw = larger(high_mw, best_mw), smaller(low_mw, best_mw)
    limits = (
        envelope.power_to_energy(battery, before_mwh, hours) if envelope.bounds_energy else None,
        (envelope.lowest_mw, envelope.highest_mw),
        battery.power_range(before_mwh, hours),
    )
    high_mw, low_mw = (follow(mw, (-np.inf, np.inf), *limits) for mw in (high_mw, low_mw))
    return smaller(low_mw, high_mw), high_mw


def _best_power_mw(
    commitment: Commitment,
    mean: Outlook,
    segments: EnergySegments,
    marginal_value: Floats,
    before_mwh: Floats,
) -> Floats:
    """The power at which one more MWh drawn earns no more than it would later."""
    battery, hours = commitment.plant.connected_battery, commitment.market.hours
    earned = earned_by_each_segment(commitment, mean, segments)[:, 0]
    above_min_mwh = battery.energy_after(before_mwh, segments.power_mw, hours) - battery.min_mwh
    later = np.take_along_axis(marginal_value[:, 0], segments.holding(above_min_mwh), axis=1)
    drawn = (earned > later).sum(axis=1, keepdims=True) - segments.charged
    power_mw = battery.power_between(drawn * segments.size_mwh, 0.0, hours)
    return np.clip(power_mw, *battery.power_range(before_mwh, hours))

"""What fixed dispatch bands earn on a physical battery, without drawing random numbers."""

from typing import NamedTuple

import numpy as np

from planner.arrays import Floats
from planner.forecasting.wind import WindForecast
from planner.model.rule import DispatchBands, connection_mw, dispatch, follow
from planner.model.settlement import IntervalPrices, settle
from planner.strategies.protocol import BiddingProblem

ENERGY_LEVELS = 17
WIND_SLICES = 32
INTERVALS_AT_ONCE = 16
"""Few enough for their arrays to stay in the processor's cache."""


class Expectation(NamedTuple):
    """Expected profit of the horizon, and expected energy at each interval's end."""

    profit: float
    energy_mwh: Floats


def expect(bands: DispatchBands, problem: BiddingProblem) -> Expectation:
    """Carry the distribution of stored energy through the rule.

    As in the paper, one interval's wind is independent of the next one's.
    """
    wind_mw, wind_chances = _wind_slices(problem.forecast.wind, bands)
    wind_mw = wind_mw[:, None]
    bands = DispatchBands(*(values[:, None, None] for values in vars(bands).values()))
    prices = IntervalPrices(
        *(values[:, None, None] for values in vars(problem.forecast.prices).values())
    )
    levels_mwh, chances = _energy_distributions(bands, problem, wind_mw, wind_chances)

    plant, market, profit = problem.plant, problem.market, 0.0
    for first in range(0, len(bands), INTERVALS_AT_ONCE):
        run = slice(first, min(first + INTERVALS_AT_ONCE, len(bands)))
        done = dispatch(
            bands[run],
            plant,
            wind_mw[run],
            levels_mwh[run, :, None],
            market.hours,
            envelope=problem.envelope[run, None, None],
        )
        wear_per_hour = plant.battery.wear_cost_per_mwh * np.maximum(done.battery_mw, 0)
        money = settle(prices[run], market, bands.position_mw[run], done.output_mw, wear_per_hour)
        profit += float((chances[run, None] @ money.profit @ wind_chances[run, :, None]).sum())
    return Expectation(profit, (chances * levels_mwh).sum(axis=1)[1:])


def _wind_slices(wind: WindForecast, bands: DispatchBands) -> tuple[Floats, Floats]:
    """The mean and the chance of slices of each interval's wind.

    Only a slice with a kink in it has any error, so slices end where the rule changes course.
    """
    on_position_mw = bands.position_mw - bands.scheduled_mw
    kinks_mw = (
        on_position_mw - bands.discharge_reserve_mw,
        on_position_mw + bands.charge_reserve_mw,
        bands.position_mw,
    )
    even = np.tile(np.linspace(0, 1, WIND_SLICES + 1), (len(wind), 1))
    edges = np.sort(np.column_stack([even, *map(wind.cdf, kinks_mw)]).clip(0, 1), axis=1)

    widths, rows = np.diff(wind.levels), np.arange(len(wind))[:, None]
    areas_mw = widths * (wind.power_mw[:, :-1] + wind.power_mw[:, 1:]) / 2
    knot = np.searchsorted(wind.levels[1:-1], edges, side="right")
    past_knot = edges - wind.levels[knot]
    rise_mw = np.diff(wind.power_mw)[rows, knot] * past_knot / widths[knot]
    integral_mw = (areas_mw.cumsum(axis=1) - areas_mw)[rows, knot]
    integral_mw += past_knot * (wind.power_mw[rows, knot] + rise_mw / 2)
    chances = np.diff(edges)
    chances[chances < 1e-9] = 0
    return np.diff(integral_mw) / np.maximum(chances, 1e-9), chances


def _energy_distributions(
    bands: DispatchBands, problem: BiddingProblem, wind_mw: Floats, wind_chances: Floats
) -> tuple[Floats, Floats]:
    """Levels of energy (columns) and their chances, at the start and after each interval (rows).

    Near values are merged into their mean. Unlike a fixed grid, this does not smear a certainty.
    """
    battery, hours = problem.plant.battery, problem.market.hours
    empty_mwh = min(battery.min_mwh, problem.energy_mwh)
    extremes_mwh = np.array([[empty_mwh], [max(battery.max_mwh, problem.energy_mwh)]])
    # An empty battery shows all that the rule would charge, and a full one all it would discharge.
    envelope = problem.envelope
    free = envelope.without_energy()[:, None, None]
    asked_mw = dispatch(
        bands, problem.plant, wind_mw, extremes_mwh, hours, envelope=free
    ).battery_mw
    asked_mw = np.minimum(asked_mw[:, 0], 0) + np.maximum(asked_mw[:, 1], 0)

    levels_mwh, chances = np.zeros((2, len(bands) + 1, ENERGY_LEVELS))
    now_mwh, now_chances = np.array([problem.energy_mwh]), np.ones(1)
    levels_mwh[0, 0], chances[0, 0] = problem.energy_mwh, 1
    for t, changes_mwh in enumerate(battery.energy_after(0.0, asked_mw, hours), start=1):
        before_mwh = now_mwh[:, None]
        after_mwh = before_mwh + changes_mwh
        if envelope.bounds_energy:
            now = envelope[t - 1]
            reach_mw = connection_mw(problem.plant, now, wind_mw[t - 1], np.inf)
            fullest, emptiest = (battery.energy_after(before_mwh, mw, hours) for mw in reach_mw)
            after_mwh = follow(after_mwh, (now.lowest_mwh, now.highest_mwh), (emptiest, fullest))
        after_mwh = np.maximum(after_mwh, np.minimum(before_mwh, battery.min_mwh))
        after_mwh = np.minimum(after_mwh, np.maximum(before_mwh, battery.max_mwh)).ravel()
        now_mwh, now_chances = _condense(
            after_mwh, (now_chances[:, None] * wind_chances[t - 1]).ravel()
        )
        levels_mwh[t, : len(now_mwh)], chances[t, : len(now_mwh)] = now_mwh, now_chances
    return levels_mwh, chances


def _condense(values: Floats, weights: Floats) -> tuple[Floats, Floats]:
    lowest = values.min()
    span = max(values.max() - lowest, 1e-12)
    bins = ((values - lowest) * ((ENERGY_LEVELS - 1) / span) + 0.5).astype(np.intp)
    chances = np.asarray(np.bincount(bins, weights), dtype=np.float64)
    used = chances > 0
    return np.bincount(bins, weights * values)[used] / chances[used], chances[used]

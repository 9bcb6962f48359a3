"""The past as a grid of days, and the estimators that the forecasts are made of."""

from dataclasses import dataclass
from datetime import date, time, timedelta

import numpy as np
from dateutil.easter import easter  # type: ignore[import-untyped, unused-ignore]

from planner.arrays import Flags, Floats, Ints, filled
from planner.model.market import MarketRules
from planner.model.table import Table
from planner.times import DAY_S

ENOUGH_DAYS = 14
"""With less history than this, a forecast says that it leans on its defaults."""
SUNDAY = 6
FIXED_HOLIDAYS = {(1, 1), (5, 1), (12, 24), (12, 25), (12, 26), (12, 31)}
DAYS_FROM_EASTER = {-2, 1, 39, 50}
"""Good Friday, Easter Monday, Ascension Day and Whit Monday."""
NEAR_HOURS = 2.0
"""A time of day shares its regression with those about this near."""


@dataclass(frozen=True)
class DayGrid:
    """A table's rows by market day and time of day.

    Times are counted from noon, so that the evening peak keeps its place when the clock changes.
    `weekdays` count from 0 for Monday, and a holiday is a Sunday.
    """

    rows: Ints
    weekdays: Ints
    day_of_row: Ints
    slot_of_row: Ints

    @classmethod
    def of(cls, table: Table, market: MarketRules) -> "DayGrid":
        first, last = market.day_of(table.start_s), market.day_of(table.end_s - 1)
        days = [first + timedelta(days=n) for n in range((last - first).days + 1)]
        slots = DAY_S // table.step_s
        noons_s = np.array([market.moment_s(day, time(12)) for day in days])
        midnights_s = np.array([market.moment_s(day, time()) for day in days])
        first_rows = (noons_s - table.start_s) // table.step_s - slots // 2
        day_of_row = np.searchsorted(midnights_s, table.times_s, side="right") - 1
        slot_of_row = np.clip(np.arange(len(table)) - first_rows[day_of_row], 0, slots - 1)
        weekdays = np.array([SUNDAY if is_holiday(day) else day.weekday() for day in days])
        return cls(first_rows[:, None] + np.arange(slots), weekdays, day_of_row, slot_of_row)

    @property
    def share_of_day(self) -> Floats:
        """How much of the day has passed at the start of each slot."""
        return np.linspace(0, 1, self.rows.shape[1], endpoint=False)

    def by_day(self, column: Floats) -> Floats:
        """A column with a row for each day."""
        return np.append(column, np.nan)[np.clip(self.rows, -1, len(column))]

    def by_row(self, days: Floats) -> Floats:
        """The reverse of `by_day`."""
        return days[self.day_of_row, self.slot_of_row]


def is_holiday(day: date) -> bool:
    """Whether most of north-western Europe is off work, which moves prices in all of it."""
    is_fixed = (day.month, day.day) in FIXED_HOLIDAYS
    return is_fixed or (day - easter(day.year)).days in DAYS_FROM_EASTER


def row_mean(days: Floats) -> Floats:
    """The mean of what is known of each row, as a column. NaN where that is nothing."""
    known = ~np.isnan(days)
    return _ratio(filled(days).sum(axis=1, keepdims=True), known.sum(axis=1, keepdims=True))


def earlier_mean(days: Floats, weights: Floats) -> Floats:
    """For each day `d`, the mean of the known days `e` under `weights[d, e]`, or NaN."""
    days = days[: weights.shape[1]]
    return _ratio(weights @ filled(days), weights @ (~np.isnan(days)).astype(np.float64))


def fading(known: Flags, half_life_days: float) -> Floats:
    """Weights for `earlier_mean` that halve with age. A day has none for itself or later days."""
    sources = int(np.flatnonzero(known).max(initial=0)) + 1
    age_days = np.arange(len(known))[:, None] - np.arange(sources)
    age_days -= np.maximum(age_days[:, -1:] - 1, 0)  # far ahead, the weights must not reach zero
    return np.where(age_days > 0, np.exp2(-np.abs(age_days) / half_life_days), 0.0)


def day_before(days: Floats) -> Floats:
    return np.vstack([np.full_like(days[:1], np.nan), days[:-1]])


def shrunk_fit(
    terms: list[tuple[Floats, float]], target: Floats, day_weights: Floats, caution: float
) -> Floats:
    """Ridge regression of a grid on features, each given with its default coefficient.

    The defaults weigh as much as `caution` days of weight 1 on which every feature is 1. Unknown
    features count as 0. Returns the fitted values, also where the target is unknown.
    """
    features = np.stack([np.broadcast_to(filled(x), target.shape).ravel() for x, _ in terms])
    defaults = np.array([coefficient for _, coefficient in terms])
    weights = (~np.isnan(target) * filled(day_weights) / target.shape[1]).ravel()
    weighted = features * weights
    change = np.linalg.solve(
        weighted @ features.T + caution * np.eye(len(terms)),
        weighted @ (filled(target).ravel() - defaults @ features),
    )
    fitted: Floats = (defaults + change) @ features
    return fitted.reshape(target.shape)


def fit_by_time_of_day(
    features: list[Floats], target: Floats, day_weights: Floats, caution: float
) -> Floats:
    """As `shrunk_fit` toward zero, with coefficients that change smoothly over the day.

    Each time of day is fitted to the others too, under a bell curve of `NEAR_HOURS`.
    """
    x = np.stack([np.broadcast_to(filled(each), target.shape).T for each in features], axis=1)
    weighted = x * (~np.isnan(target) * filled(day_weights)).T[:, None]
    hours = np.linspace(0, 24, target.shape[1], endpoint=False)
    nearness = np.exp(-0.5 * ((hours[:, None] - hours) / NEAR_HOURS) ** 2)
    nearness /= nearness.sum(axis=1, keepdims=True)
    coefficients = np.linalg.solve(
        np.tensordot(nearness, weighted @ x.mT, 1) + caution * np.eye(len(features)),
        np.tensordot(nearness, weighted @ filled(target).T[..., None], 1),
    )
    fitted: Floats = (coefficients.mT @ x)[:, 0].T
    return fitted


def known_days(column: Floats, step_s: int) -> float:
    """How many days' worth of a column is known."""
    return np.count_nonzero(~np.isnan(column)) * step_s / DAY_S


def history_note(note: str, days: float) -> str:
    """A note on something learned, with a warning if that was from little history."""
    return note if days >= ENOUGH_DAYS else f"{note}, with under {ENOUGH_DAYS} days to go on"


def _ratio(sums: Floats, counts: Floats) -> Floats:
    result: Floats = np.divide(sums, counts, out=np.full(sums.shape, np.nan), where=counts > 0)
    return result

"""A wind forecast and prices, from arrays or a DataFrame."""

from datetime import datetime
from typing import Self

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from planner.arrays import Floats
from planner.errors import InputError
from planner.forecasting.wind import WindForecast
from planner.model.columns import PRICE_COLUMNS, SCENARIO_COLUMN, quantile_columns
from planner.model.market import MarketRules
from planner.model.settlement import IntervalPrices, imbalance_columns
from windkeel.api.checks import moments, numbers, timed, times_of

OVERSHOOT = 0.1
"""Wind this far outside 0 and the capacity, as a share of it, is in the wrong unit."""


class Forecast:
    """The distribution of wind power in consecutive market intervals.

    `power_mw` has a row for each interval. Its columns are the quantiles at `levels`, which rise
    within 0 to 1. With no levels they are equally likely scenarios, and a single column or a flat
    list is a forecast with no uncertainty. `start` is the first interval's, with its zone.
    """

    def __init__(
        self,
        *,
        power_mw: ArrayLike,
        levels: ArrayLike | None = None,
        start: str | datetime | None = None,
    ) -> None:
        given_mw = numbers("power_mw", power_mw, 1, 2)
        self._power_mw = given_mw.reshape(len(given_mw), -1)
        self._levels = _levels(levels, self._power_mw.shape[1])
        self._times = None if start is None else moments("start", [start])

    @classmethod
    def from_frame(cls, frame: pd.DataFrame) -> Self:
        """From the columns `q00` to `q100`, or else `s001` and on, or else `forecast_mw`."""
        frame = timed(frame)
        names = quantile_columns(frame.columns)
        levels = [int(name[1:]) / 100 for name in names] or None
        names = names or list(filter(SCENARIO_COLUMN.fullmatch, frame.columns)) or ["forecast_mw"]
        if names[0] not in frame.columns:
            raise InputError(
                "the table has no wind forecast: give quantiles (q00 to q100), scenarios "
                "(s001 and on) or forecast_mw"
            )
        columns = [numbers(name, frame[name], 1) for name in names]
        forecast = cls(power_mw=np.column_stack(columns), levels=levels)
        forecast._times = times_of(frame)
        return forecast

    def __len__(self) -> int:
        return len(self._power_mw)

    def __repr__(self) -> str:
        return f"<Forecast of {len(self)} intervals>"

    def _wind(self, capacity_mw: float) -> WindForecast:
        power_mw = within_capacity("the forecast", self._power_mw, capacity_mw)
        return WindForecast.from_quantiles(self._levels, power_mw, capacity_mw)

    def _index(self, market: MarketRules) -> pd.DatetimeIndex | None:
        """Each interval's start, if the forecast has times."""
        if self._times is None:
            return None
        step = pd.Timedelta(seconds=market.step_s)
        start = pd.Timestamp(
            market.interval_start_s(self._times[0].timestamp()), unit="s", tz="UTC"
        )
        index = pd.date_range(start, periods=len(self), freq=step, name="time")
        for given, wanted in zip(self._times, index, strict=False):
            if given != wanted:
                raise InputError(
                    f"the forecast has {given} where the market's {market.interval_minutes}-minute "
                    f"intervals have {wanted}: mend the times, or set interval_minutes"
                )
        return index


class Prices:
    """Prices per MWh for each interval: `up` and `down` under two prices, else `imbalance`."""

    def __init__(
        self,
        *,
        day_ahead: ArrayLike,
        up: ArrayLike | None = None,
        down: ArrayLike | None = None,
        imbalance: ArrayLike | None = None,
    ) -> None:
        self._columns = {"day_ahead": numbers("day_ahead", day_ahead, 1)}
        self._times: pd.DatetimeIndex | None = None
        for name, given in {"up": up, "down": down, "imbalance": imbalance}.items():
            if given is not None:
                self._columns[name] = numbers(name, given, 1)
                same_length(name, self._columns[name], "day_ahead", len(self))

    @classmethod
    def from_frame(cls, frame: pd.DataFrame, *, outcomes: bool = False) -> Self:
        """From `day_ahead_forecast` and the like, or with `outcomes` from `day_ahead`."""
        frame, ending = timed(frame), "" if outcomes else "_forecast"
        if f"day_ahead{ending}" not in frame.columns:
            raise InputError(f"the table has no day_ahead{ending} column")
        names = [name for name in PRICE_COLUMNS if name + ending in frame.columns]
        prices = cls(**{name: numbers(name + ending, frame[name + ending], 1) for name in names})
        prices._times = times_of(frame)
        return prices

    def __len__(self) -> int:
        return len(self._columns["day_ahead"])

    def __repr__(self) -> str:
        return f"<Prices of {len(self)} intervals: {', '.join(self._columns)}>"

    def _for(self, index: pd.Index, market: MarketRules) -> IntervalPrices:
        """The prices that a market settles by, checked against a forecast's intervals."""
        same_length("prices", self._columns["day_ahead"], "the forecast", len(index))
        both_timed = self._times is not None and isinstance(index, pd.DatetimeIndex)
        if both_timed and np.any(self._times != index):
            raise InputError("the prices and the forecast are for different times")
        names = ("day_ahead", *imbalance_columns(market))
        if missing := [name for name in dict.fromkeys(names) if name not in self._columns]:
            raise InputError(
                f"{market.settlement} settlement needs the price {' and '.join(missing)}: "
                "give it, or change the market's settlement"
            )
        return IntervalPrices(*(self._columns[name] for name in names))


def same_length(name: str, values: Floats, other: str, count: int) -> None:
    if len(values) != count:
        raise InputError(f"{name} has {len(values)} intervals, and {other} has {count}")


def within_capacity(name: str, power_mw: Floats, capacity_mw: float) -> Floats:
    for extreme_mw in (power_mw.min(), power_mw.max()):
        if not -OVERSHOOT <= extreme_mw / capacity_mw <= 1 + OVERSHOOT:
            raise InputError(
                f"{name} reaches {extreme_mw:g} on a farm of {capacity_mw:g} MW: give it in MW"
            )
    return power_mw


def _levels(given: ArrayLike | None, count: int) -> Floats:
    if given is None:
        return np.linspace(0, 1, count)
    levels = numbers("levels", given, 1)
    if levels[0] < 0 or levels[-1] > 1 or (np.diff(levels) <= 0).any():
        raise InputError("levels must rise within 0 to 1, as in [0.1, 0.5, 0.9]")
    if len(levels) != count:
        raise InputError(f"there are {len(levels)} levels, and power_mw has {count} columns")
    return levels

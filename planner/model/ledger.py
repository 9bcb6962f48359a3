"""The record of what was delivered and what it earned."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple

from planner.arrays import Flags, Floats, Ints, filled
from planner.model.service_books import ServiceBooks
from planner.model.settlement import IntervalPrices, Money

NOTHING_CALLED: Mapping[str, float] = {}


class ClosedInterval(NamedTuple):
    """One closed interval, as means over its whole length.

    `volume_mw` is what it was counted against: time without readings is taken to deliver that.
    `wind_mw` is after curtailment and `available_mw` before it, NaN when that is not known.
    `energy_mwh` is at the end, and the schedule and reserves are the last that were in force.
    The baseline is the same farm with no battery.
    """

    start_s: int
    volume_mw: float
    wind_mw: float
    available_mw: float
    battery_mw: float
    discharge_mw: float
    energy_mwh: float
    baseline_volume_mw: float
    baseline_mw: float
    coverage: float
    scheduled_mw: float = 0.0
    charge_reserve_mw: float = 0.0
    discharge_reserve_mw: float = 0.0
    meter_mw: float = math.nan
    """Output at the grid connection. NaN where no meter was heard."""
    meter_blind_share: float = 0.0
    """The share of the interval that `meter_mw` counts as the volume, for lack of a reading."""
    served_share: float = 1.0
    """The share of the interval in which the plant was not told to drop its services."""
    farm_trade_mw: float = math.nan
    """The intraday trade that the farm alone wanted at its last chance, if that is known."""
    farm_limit_price: float = math.nan
    called_mw: Mapping[str, float] = NOTHING_CALLED
    """What the plant reported of each service. It is part of `battery_mw`."""

    def against(self, volume_mw: float) -> "ClosedInterval":
        """The interval as if it had closed against another volume.

        The change is no doing of the battery's, so the baseline owes it too.
        """
        more_mw = volume_mw - self.volume_mw
        unseen_mw = more_mw * (1 - self.coverage)
        return self._replace(
            volume_mw=volume_mw,
            wind_mw=self.wind_mw + unseen_mw,
            meter_mw=self.meter_mw + more_mw * self.meter_blind_share,
            baseline_volume_mw=volume_mw + round(self.baseline_volume_mw - self.volume_mw, 6),
            baseline_mw=self.baseline_mw + unseen_mw,
        )


@dataclass(frozen=True)
class Ledger:
    """Settled intervals, in order of time. Money is NaN until the day-ahead price is known.

    `meter_mw` is NaN where there is no meter's figure.
    """

    times_s: Ints
    day_ahead_mw: Floats
    intraday_mw: Floats
    meter_mw: Floats
    wind_mw: Floats
    available_mw: Floats
    battery_mw: Floats
    discharge_mw: Floats
    energy_mwh: Floats
    coverage: Floats
    scheduled_mw: Floats
    charge_reserve_mw: Floats
    discharge_reserve_mw: Floats
    prices: IntervalPrices
    provisional: Flags
    money: Money
    baseline: Money
    services: ServiceBooks

    def __len__(self) -> int:
        return len(self.times_s)

    def __getitem__(self, kept: Flags) -> "Ledger":
        return Ledger(*(values[kept] for values in vars(self).values()))

    @property
    def incomplete(self) -> Flags:
        """Where readings were missing for some of the interval."""
        return self.coverage < 1

    @property
    def position_mw(self) -> Floats:
        """What was owed: the day-ahead volume, intraday trades, and called energy with a price."""
        return self.day_ahead_mw + self.intraday_mw + self.services.total(self.services.priced_mw)

    @property
    def output_mw(self) -> Floats:
        """What was delivered: by the meter, or else by the wind's and the battery's readings."""
        return filled(self.meter_mw, self.wind_mw + self.battery_mw)

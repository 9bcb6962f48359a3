"""The futures that a battery is steered through."""

from dataclasses import dataclass

import numpy as np

from planner.arrays import Floats
from planner.settlement import Prices


@dataclass(frozen=True)
class Outlook:
    """Equally likely price scenarios, each with equally likely wind states.

    Wind and prices are indexed by interval, scenario and state; an axis of length 1 stands for all.
    Prices are before the fee. `transition[t]` holds the chances of moving from one wind state to
    another after interval `t`.
    """

    wind_mw: Floats
    prices: Prices
    transition: Floats

    @classmethod
    def certain(cls, wind_mw: Floats, price: Floats) -> "Outlook":
        """One wind path, and one price for all power."""
        prices = Prices(*[price[:, None, None]] * 3)
        return cls(wind_mw[:, None, None], prices, np.ones((len(wind_mw), 1, 1)))

    def __len__(self) -> int:
        return len(self.wind_mw)

    @property
    def mean_prices(self) -> Prices:
        return Prices(*map(mean_future, vars(self.prices).values()))


def mean_future(values: Floats) -> Floats:
    """The mean over scenarios and states."""
    total: Floats = np.add.reduce(values, axis=(1, 2))
    return total / (values.shape[1] * values.shape[2])

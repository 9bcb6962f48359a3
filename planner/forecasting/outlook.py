"""The futures that a battery is steered through."""

from dataclasses import dataclass

import numpy as np

from planner.arrays import Floats
from planner.settlement import Prices


@dataclass(frozen=True)
class Outlook:
    """Wind and prices by interval (rows) and equally likely state of the wind (columns).

    Prices are before the fee; one column stands for all states. `transition[t]` holds the chances
    of moving from one state to another after interval `t`.
    """

    wind_mw: Floats
    prices: Prices
    transition: Floats

    @classmethod
    def certain(cls, wind_mw: Floats, price: Floats) -> "Outlook":
        """One wind path, and one price for all power."""
        return cls(wind_mw[:, None], Prices(*[price[:, None]] * 3), np.ones((len(price), 1, 1)))

    def __len__(self) -> int:
        return len(self.wind_mw)

    @property
    def mean_prices(self) -> Prices:
        return Prices(*map(mean_over_states, vars(self.prices).values()))


def mean_over_states(values: Floats) -> Floats:
    """As `mean(axis=1)`, which takes several times as long on arrays this small."""
    total: Floats = np.add.reduce(values, axis=1)
    return total / int(values.shape[1])

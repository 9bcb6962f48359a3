"""The plant's counterparts: a system operator that calls, and a trader who fills."""

import math
import random
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from controller.core.messages import Fill
from planner.model.market import MarketRules
from planner.model.services import Service
from planner.model.table import Table
from planner.times import iso, seconds
from planner.trading.wanted import WantedTrade

FREQUENCY_SPREAD_HZ = 0.03
FREQUENCY_FADES_S = 120
DROOP_HZ = {
    "fcr_n": (0.0, 0.1),
    "fcr_d_up": (0.1, 0.5),
    "fcr_d_down": (0.1, 0.5),
    "fcr": (0.01, 0.2),
}
"""How far the frequency is from 50 Hz where a product begins to answer, and answers in full."""
RESTORING_HZ = {"afrr": (0.01, 0.08), "mfrr": (0.07, 0.08)}
"""The same for products that the operator calls, which here follow the frequency too."""


def called_in(table: Table, market: MarketRules, time_s: float) -> dict[str, float]:
    """The share of each service that a table calls at a moment."""
    shares = (
        (each.name, table.value(f"{each.name}_activation", time_s)) for each in market.services
    )
    return {name: 0.0 if math.isnan(share) else share for name, share in shares}


class Frequency:
    """The grid's distance from 50 Hz, as an Ornstein-Uhlenbeck process."""

    def __init__(self, seed: int, now_s: float) -> None:
        self._dice, self._at_s, self._off_hz = random.Random(seed), now_s, 0.0

    def called(self, services: Iterable[Service], now_s: float) -> dict[str, float]:
        kept, self._at_s = math.exp((self._at_s - now_s) / FREQUENCY_FADES_S), now_s
        fresh_hz = math.sqrt(max(1 - kept**2, 0)) * self._dice.gauss(0, FREQUENCY_SPREAD_HZ)
        self._off_hz = kept * self._off_hz + fresh_hz
        return {service.name: droop_share(service, self._off_hz) for service in services}


def droop_share(service: Service, off_hz: float) -> float:
    """A low frequency calls upward."""
    usual_hz = RESTORING_HZ.get(service.name[:4], DROOP_HZ["fcr_n"])
    begins_hz, full_hz = DROOP_HZ.get(service.name, usual_hz)
    share = min(max((abs(off_hz) - begins_hz) / (full_hz - begins_hz), 0), 1)
    return share * service.goes_up if off_hz < 0 else -share * service.goes_down


def wanted_from(payload: Mapping[str, Any]) -> list[WantedTrade]:
    return [
        WantedTrade(int(seconds(t["start"])), t["mw"], t["limit_price"], seconds(t["valid_until"]))
        for t in payload["trades"]
    ]


def fills(
    wanted: Sequence[WantedTrade], table: Table, market: MarketRules, before_s: float
) -> list[Fill]:
    """Fill, at the table's index, the trades whose last chance comes before a moment."""
    made: dict[int, Fill] = {}
    for start_s, mw, limit_price, last_chance_s in wanted:
        if market.intraday and last_chance_s < before_s:
            index = table.column("intraday_price", start_s, start_s + market.step_s).mean()
            price = round(float(market.intraday.fill_price(index, mw)), 9)
            if math.copysign(1, mw) * (price - limit_price) >= 0:
                mw = round(mw + (made[start_s].mw if start_s in made else 0), 9)
                name = f"simulated-{iso(start_s)}"
                made[start_s] = Fill(
                    last_chance_s, name, start_s, market.interval_minutes, mw, price
                )
    return list(made.values())

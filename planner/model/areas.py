"""The present rules of each price area, and how well each is known."""

from datetime import time
from typing import Any, Literal, NamedTuple


class AreaRules(NamedTuple):
    """Keys of `[market]`. The defaults are those of Europe's coupled day-ahead auction.

    That auction closes at 12:00 Central European time, delivers a Central European day in every
    area, and has traded quarter-hours since 2025-10-01. Its results are reported to come at 12:55.
    """

    timezone: str
    settlement: Literal["two-price", "one-price"] = "one-price"
    interval_minutes: int = 15
    currency: str = "EUR"
    bid_time: time = time(11)
    gate_closure: time = time(12)
    results_time: time = time(13)


CENTRAL_EUROPE = "Europe/Brussels"
"""The market's zone in countries whose own clock is not the auction's."""

AREA_RULES = {
    # One price since 2021-11-01 (nordicbalancingmodel.net), by the quarter-hour since March 2025.
    **dict.fromkeys(("DK1", "DK2"), AreaRules("Europe/Copenhagen")),
    **dict.fromkeys(("NO1", "NO2", "NO3", "NO4", "NO5"), AreaRules("Europe/Oslo")),
    **dict.fromkeys(("SE1", "SE2", "SE3", "SE4"), AreaRules("Europe/Stockholm")),
    "FI": AreaRules(CENTRAL_EUROPE),
    # Common rules since 2018, and a plan for quarter-hours (elering.ee). One price is unverified.
    **dict.fromkeys(("EE", "LV", "LT"), AreaRules(CENTRAL_EUROPE)),
    # The reBAP is one price for each quarter-hour, with rare exceptions (netztransparenz.de).
    "DE-LU": AreaRules("Europe/Berlin"),
    # One price for each quarter-hour (elia.be).
    "BE": AreaRules("Europe/Brussels"),
    # One price, but two in quarter-hours that are regulated both ways (reported).
    "NL": AreaRules("Europe/Amsterdam"),
    # One price for the system's direction, which a factor widens into two (services-rte.com).
    # That the settlement period has gone from 30 minutes to 15 is unverified.
    "FR": AreaRules("Europe/Paris"),
    # N2EX closes at 09:50 British time, and has results by 10:00 (support.nordpoolgroup.com).
    # One price for each half-hour, and a day that begins at 23:00 British time, are reported.
    "GB": AreaRules(CENTRAL_EUROPE, "one-price", 30, "GBP", time(9, 50), time(10, 50), time(11)),
}
REFILLED_BY_TRADES = ("DK1", "DK2")
"""Where a battery that sells aFRR or mFRR is reported to be barred from refilling by imbalance."""


def known_area(name: Any) -> str:
    """An area's name as `AREA_RULES` spells it."""
    spelled = str(name).strip().upper().replace("_", "-")
    spelled = {"DE": "DE-LU", "UK": "GB"}.get(spelled, spelled)
    if spelled not in AREA_RULES:
        raise ValueError(
            f"the rules of area {name!r:.40} are not known. Choose from {', '.join(AREA_RULES)}, "
            "or leave the area out and give settlement, interval_minutes and timezone"
        )
    return spelled

"""The ledger as CSV."""

import math

from planner.ledger import Ledger
from planner.times import iso


def ledger_csv(ledger: Ledger) -> str:
    """One row for each interval. A blank is a value that is not known yet."""
    columns = {
        "bid_mw": ledger.bid_mw,
        "wind_mw": ledger.wind_mw,
        "battery_mw": ledger.battery_mw,
        "energy_mwh": ledger.energy_mwh,
        "profit": ledger.money.profit,
        "profit_without_battery": ledger.baseline.profit,
        "provisional": ledger.provisional,
        "incomplete": ledger.incomplete,
    }
    rows = zip(ledger.times_s.tolist(), *(v.tolist() for v in columns.values()), strict=True)
    lines = (",".join([iso(time_s), *map(_cell, values)]) for time_s, *values in rows)
    return "\n".join([",".join(["time", *columns]), *lines]) + "\n"


def _cell(value: float) -> str:
    return "" if math.isnan(value) else f"{round(value, 6) + 0.0:.6f}".rstrip("0").rstrip(".")

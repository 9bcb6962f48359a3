"""What a fetch brought."""

import numpy as np

from planner.arrays import Floats
from planner.io.services.calls import priced_services
from planner.io.services.settings import PriceSettings
from planner.model.columns import column_order
from planner.model.market import MarketRules
from planner.model.settlement import imbalance_prices
from planner.model.table import Table
from planner.times import iso


def describe_prices(
    before: Table, after: Table, settings: PriceSettings, market: MarketRules
) -> list[str]:
    """A line for each price that the market settles with, from two readings of the same span."""
    before = before.window(after.start_s, after.end_s, after.columns)
    held, now = (_settled_with(table, settings, market) for table in (before, after))
    lines = []
    for (name, new), old in zip(now.items(), held.values(), strict=True):
        rows = np.flatnonzero(~np.isnan(new))
        if not len(rows):
            lines.append(f"{name}: nothing is published for these days")
            continue
        first, last = (iso(after.start_s + row * after.step_s) for row in rows[[0, -1]])
        added, revised = np.isnan(old[rows]).sum(), (np.abs(new - old) > 0).sum()
        lines.append(
            f"{name}: {len(rows)} prices from {first} to {last}, {added} new, "
            f"{revised} revised, {rows[-1] - rows[0] + 1 - len(rows)} missing between"
        )
    return lines


def _settled_with(table: Table, settings: PriceSettings, market: MarketRules) -> dict[str, Floats]:
    """Under one price, an interval whose sides are priced apart counts by their mean."""
    up, down = imbalance_prices(table, market)
    one_price = market.settlement == "one-price"
    sides = {"imbalance": (up + down) / 2} if one_price else {"up": up, "down": down}
    capacity = (f"{service.name}_price" for service in priced_services(settings, market))
    return {"day_ahead": table.column("day_ahead")} | sides | {n: table.column(n) for n in capacity}


def published_only(table: Table) -> Table:
    """The table without its empty columns, or the empty rows at either end."""
    names = [
        name
        for name in sorted(table.columns, key=column_order)
        if not np.isnan(table.column(name)).all()
    ]
    if not names:
        return Table(table.start_s, table.step_s, {})
    times_s = table.times_s[~np.isnan([table.columns[name] for name in names]).all(axis=0)]
    return table.window(int(times_s[0]), int(times_s[-1]) + table.step_s, names)

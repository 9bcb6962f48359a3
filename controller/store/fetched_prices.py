"""Fetched prices in the store. They are those of one price area."""

import math
import sqlite3

import numpy as np

from controller.core.trading.input_history import blanked
from controller.store.series import Changes, load_series, save_changes
from planner.io.services.settings import PriceSettings
from planner.io.tables.areas import eic_code
from planner.model.knowledge import HISTORY_S
from planner.model.table import Table

AREA_KEY = "area of the fetched prices"
DROP_MONEY = """
    UPDATE money SET amount = NULL, baseline_amount = NULL
    WHERE (stream IN ('day-ahead', 'imbalance') OR stream LIKE '%:%') AND
"""
"""The streams with a colon are those of ancillary products."""
DROP_MONEY_BEFORE_3 = """
    UPDATE settlements SET day_ahead_money = NULL, imbalance_money = NULL,
        baseline_day_ahead_money = NULL, baseline_imbalance_money = NULL WHERE
"""
"""`windkeel fetch` leaves the upgrade of an older store to the daemon."""


def revised(prices: Table, fetched: Table) -> Table:
    """Prices with newer ones over them. A blank erases nothing, but two prices replace one."""
    span_s = prices.start_s, prices.end_s
    has_two = ~np.isnan(fetched.column("up", *span_s) + fetched.column("down", *span_s))
    return blanked(prices, ["imbalance"], has_two).overlaid(fetched)


def load_prices(
    connection: sqlite3.Connection,
    settings: PriceSettings,
    step_s: int,
    start_s: float,
    end_s: float = math.inf,
) -> Table:
    """The stored prices of a span, unless they are another area's."""
    if _holds_other_area(connection, settings):
        return Table(0, step_s, {})
    return load_series(connection, "service", step_s, start_s, end_s)


def save_prices(connection: sqlite3.Connection, settings: PriceSettings, changed: Changes) -> None:
    claim_area(connection, settings)
    save_changes(connection, "service", changed)


def claim_area(connection: sqlite3.Connection, settings: PriceSettings) -> None:
    """Drop another area's prices, and their money as far back as the daemon settles again."""
    if _holds_other_area(connection, settings):
        priced_by_it = f"""
            start_s IN (SELECT time_s FROM series WHERE source = 'service')
            AND start_s > (SELECT max(start_s) FROM settlements) - {HISTORY_S}
        """
        prices = "provisional = TRUE, day_ahead = NULL, up = NULL, down = NULL"
        connection.execute(f"UPDATE settlements SET {prices} WHERE {priced_by_it}")
        version = connection.execute("PRAGMA user_version").fetchone()[0]
        connection.execute(f"{DROP_MONEY if version >= 3 else DROP_MONEY_BEFORE_3} {priced_by_it}")
        connection.execute("DELETE FROM series WHERE source = 'service'")
    if area := _area(settings):
        connection.execute("REPLACE INTO identity VALUES (?, ?)", (AREA_KEY, area))


def _holds_other_area(connection: sqlite3.Connection, settings: PriceSettings) -> bool:
    """Prices that were stored with no area are taken to be the config's."""
    stored = connection.execute("SELECT value FROM identity WHERE key = ?", (AREA_KEY,)).fetchone()
    return stored is not None and _area(settings) not in ("", stored[0])


def _area(settings: PriceSettings) -> str:
    """The same text however the areas are spelled."""
    areas = filter(None, (settings.area, settings.area and settings.imbalance_area))
    return " ".join(dict.fromkeys(eic_code(area) or area for area in areas))

"""The kinds of column that a table may have."""

from planner.table import (
    OUTCOME_COLUMNS,
    PRICE_COLUMNS,
    PRICE_FORECAST_COLUMNS,
    QUANTILE_COLUMN,
    SCENARIO_COLUMN,
)

NAMED_COLUMNS = ("forecast_mw", *OUTCOME_COLUMNS, *PRICE_FORECAST_COLUMNS)
NEVER_FILLED = ("up", "down", "imbalance", "accepted_mw")
"""A blank here has a meaning: the price is not yet published, or the bid stands."""


def is_column(name: str) -> bool:
    return name in NAMED_COLUMNS or is_distribution(name)


def is_price(name: str) -> bool:
    return name in PRICE_COLUMNS or name in PRICE_FORECAST_COLUMNS


def is_distribution(name: str) -> bool:
    """Whether a column is a quantile or a scenario of the wind."""
    return bool(QUANTILE_COLUMN.fullmatch(name) or SCENARIO_COLUMN.fullmatch(name))


def is_wind_forecast(name: str) -> bool:
    return name == "forecast_mw" or is_distribution(name)


def column_order(name: str) -> tuple[int, str, int, str]:
    """Sort key that gives a table the same order of columns, whatever the files' was."""
    if name in NAMED_COLUMNS:
        return NAMED_COLUMNS.index(name), "", 0, ""
    return len(NAMED_COLUMNS), name[0], len(name), name

"""Every column that a table may have, declared once: its unit, when it is known, its aliases."""

import re
from collections.abc import Iterable
from dataclasses import dataclass, replace
from enum import Enum, auto
from functools import lru_cache
from typing import Literal, TypeAlias

import numpy as np

Unit: TypeAlias = Literal["MW", "MWh", "money/MWh", "share", "signed share"]


class Known(Enum):
    """When a column's value for an interval may first be used in a decision."""

    AHEAD = auto()
    """As soon as it is given, as a forecast is."""
    AT_AUCTION_RESULTS = auto()
    """Once its day's auction has cleared."""
    AT_SERVICE_RESULTS = auto()
    """Once its day's auction for that ancillary service has cleared."""
    AT_DELIVERY = auto()
    """Once its interval has ended."""
    AT_IMBALANCE_PRICING = auto()
    """Once the system operator has priced its interval, some time after the end."""


@dataclass(frozen=True)
class Column:
    """`aliases` are further headers that mean it, in lower case and with no spaces or unit.

    Where `blank_has_meaning`, such as "not published yet", a gap is never filled.
    An `exact` column is read under its own name alone, since "Meter" or "Intraday" in a user's
    file may be anything.
    """

    name: str
    unit: Unit
    known: Known
    holds: str = ""
    aliases: tuple[str, ...] = ()
    blank_has_meaning: bool = False
    exact: bool = False


def _stated(name: str, unit: Unit, known: Known, holds: str) -> Column:
    """One that is read under its own name alone, and whose blanks say that there is none."""
    return Column(name, unit, known, holds, blank_has_meaning=True, exact=True)


def _imbalance_price(name: str, holds: str) -> Column:
    known = Known.AT_IMBALANCE_PRICING
    return Column(name, "money/MWh", known, holds, (f"{name}price",), blank_has_meaning=True)


_DECLARED = (
    Column(
        "forecast_mw",
        "MW",
        Known.AHEAD,
        "a point forecast of the wind",
        ("windforecast", "powerforecast", "windpowerforecast"),
    ),
    Column(
        "wind_mw",
        "MW",
        Known.AT_DELIVERY,
        "the wind power that was available",
        ("windpower", "production"),
    ),
    Column(
        "accepted_mw",
        "MW",
        Known.AT_AUCTION_RESULTS,
        "what the day-ahead auction accepted",
        blank_has_meaning=True,
    ),
    Column(
        "day_ahead",
        "money/MWh",
        Known.AT_AUCTION_RESULTS,
        "the day-ahead price",
        ("dayaheadprice", "spotprice"),
    ),
    _imbalance_price("up", "what a shortfall costs, under two prices"),
    _imbalance_price("down", "what a surplus earns, under two prices"),
    _imbalance_price("imbalance", "the imbalance price, under one price"),
    *(
        Column(f"{name}_forecast", "money/MWh", Known.AHEAD, f"a forecast of `{name}`")
        for name in ("day_ahead", "up", "down", "imbalance")
    ),
    _stated("intraday_mw", "MW", Known.AT_AUCTION_RESULTS, "power traded after the auction"),
    _stated("intraday", "money/MWh", Known.AT_AUCTION_RESULTS, "those trades' price"),
    _stated("intraday_price", "money/MWh", Known.AT_DELIVERY, "an index to fill a backtest at"),
    _stated("meter_mw", "MW", Known.AT_DELIVERY, "the revenue meter's export, to settle on"),
    _stated("charge_limit_mw", "MW", Known.AHEAD, "a limit on charging"),
    _stated("discharge_limit_mw", "MW", Known.AHEAD, "a limit on discharging"),
    _stated("export_limit_mw", "MW", Known.AHEAD, "a limit on export"),
    _stated("min_energy_mwh", "MWh", Known.AHEAD, "the least stored at the start and the end"),
    _stated("max_energy_mwh", "MWh", Known.AHEAD, "the most stored at the start and the end"),
    _stated("available_share", "share", Known.AHEAD, "how much of the farm can run"),
)
COLUMNS = {column.name: column for column in _DECLARED}
"""The named columns, in the order that a table has them. Quantiles and scenarios follow."""
_OF_A_SERVICE = (
    Column("energy_price", "money/MWh", Known.AT_IMBALANCE_PRICING, "what called energy is paid"),
    Column(
        "price",
        "money/MWh",
        Known.AT_SERVICE_RESULTS,
        "the highest price accepted, per MW and hour",
    ),
    Column("accepted_mw", "MW", Known.AT_SERVICE_RESULTS, "the award"),
    Column("activation", "signed share", Known.AT_DELIVERY, "the mean share called, upward"),
    Column("price_forecast", "money/MWh", Known.AHEAD, "your own forecast of its price"),
    Column("activation_forecast", "signed share", Known.AHEAD, "your own forecast of its calls"),
)
"""Each follows a product's name, as in `afrr_up_price`. A capacity price is per MW and hour."""
_TAKEN = "up|down|imbalance|intraday|day_ahead|spot|bid|wind|battery|position|output|discharge"
"""A product with such a name would have a column that means something else."""
_ENDINGS = "|".join(column.name for column in _OF_A_SERVICE)
SERVICE_NAME = re.compile(
    rf"(?!(?:{_TAKEN})(?:_(?:{_ENDINGS}))?$)[a-z][a-z0-9_]{{0,39}}?(?<!_energy)"
)
SERVICE_COLUMN = re.compile(rf"({SERVICE_NAME.pattern})_({_ENDINGS})")
QUANTILE_COLUMN = re.compile(r"q(\d\d|100)")
SCENARIO_COLUMN = re.compile(r"s\d{3,}")

LIMIT_COLUMNS = (
    *("charge_limit_mw", "discharge_limit_mw", "export_limit_mw"),
    *("min_energy_mwh", "max_energy_mwh", "available_share"),
)
"""Announced limits. Where several hold in an interval, the `tighter` counts."""
TRADE_COLUMNS = ("intraday_mw", "intraday")
PRICE_COLUMNS = tuple(name for name in COLUMNS if f"{name}_forecast" in COLUMNS)
"""The market's published prices, each of which has a forecast."""


@lru_cache(maxsize=4096)
def declared(name: str) -> Column:
    """A column's declaration. A name that has none is a KeyError, and never gets a default."""
    if is_distribution(name):
        return Column(name, "MW", Known.AHEAD)
    if name in COLUMNS or not (found := SERVICE_COLUMN.fullmatch(name)):
        return COLUMNS[name]
    kind = next(column for column in _OF_A_SERVICE if column.name == found[2])
    return replace(kind, name=name, blank_has_meaning=True, exact=True)


def service_columns(service: str) -> list[str]:
    return [f"{service}_{column.name}" for column in _OF_A_SERVICE]


@lru_cache(maxsize=4096)
def is_outcome(name: str) -> bool:
    return is_column(name) and declared(name).known is not Known.AHEAD


def outcome_columns(names: Iterable[str]) -> list[str]:
    """Those of some columns that are not known ahead."""
    return list(filter(is_outcome, names))


def tighter(limit: str) -> np.ufunc:
    """Picks the tighter of two values of a limit. A blank gives way."""
    return np.fmax if limit == "min_energy_mwh" else np.fmin


def is_column(name: str) -> bool:
    return name in COLUMNS or is_distribution(name) or bool(SERVICE_COLUMN.fullmatch(name))


def is_price(name: str) -> bool:
    return is_column(name) and declared(name).unit == "money/MWh"


def is_distribution(name: str) -> bool:
    """Whether a column is a quantile or a scenario of the wind."""
    return bool(QUANTILE_COLUMN.fullmatch(name) or SCENARIO_COLUMN.fullmatch(name))


def is_wind_forecast(name: str) -> bool:
    return name == "forecast_mw" or is_distribution(name)


def quantile_columns(names: Iterable[str]) -> list[str]:
    """The quantiles among some column names, from the lowest level to the highest."""
    return sorted(filter(QUANTILE_COLUMN.fullmatch, names), key=lambda name: int(name[1:]))


def column_order(name: str) -> tuple[int, str, int, str]:
    """Sort key that gives a table the same order of columns, whatever the files' was."""
    if name in COLUMNS:
        return list(COLUMNS).index(name), "", 0, ""
    if not is_distribution(name):
        return len(COLUMNS), "", 0, name
    return len(COLUMNS), name[0], len(name), name

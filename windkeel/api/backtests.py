"""Days in sequence, through the daemon's own planning, rule and settlement."""

import math
from dataclasses import dataclass, field
from datetime import date, datetime
from os import PathLike
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import get_args

import pandas as pd

from planner.errors import InputError
from planner.io.tables.loading import LoadedTable, load_tables
from planner.io.tables.settings import InputSettings
from planner.io.writing import ledger_columns
from planner.model.doubts import rule_doubts
from planner.model.market import MarketRules
from planner.model.plant import PlantSpec
from planner.strategies.registry import DEFAULT_STRATEGY, STRATEGIES
from planner.trading.orders import OrderKind, OrderRules
from sim.studies.comparison import BacktestSetup
from windkeel.api.checks import instance, one_of, timed, times_of, whole_number
from windkeel.api.site import Market, Plant

LEDGER_COLUMNS = (
    "bid_mw",
    "wind_mw",
    "battery_mw",
    "energy_mwh",
    "profit",
    "profit_without_battery",
)


@dataclass(frozen=True, kw_only=True, eq=False)
class Backtest:
    """What `backtest` returns.

    `profit` counts the change in stored energy at the mean day-ahead price. `gain` is over the same
    farm with no battery, and `gain_interval` is its 95 % interval, given enough days. `ledger` has
    `bid_mw`, `wind_mw`, `battery_mw`, `energy_mwh`, `profit` and `profit_without_battery`.
    With services or trades it has every column of a ledger's file. `money` is the cash by source,
    `worst_days_profit` the mean of the worst 5 % of days, and `imbalance_cost` is against the
    day-ahead price. `notes` say what was mended or assumed.
    """

    strategy: str
    profit: float
    gain: float
    gain_interval: tuple[float, float] | None
    notes: tuple[str, ...]
    ledger: pd.DataFrame = field(repr=False)
    money: dict[str, float] = field(default_factory=dict, repr=False)
    worst_days_profit: float = field(default=math.nan, repr=False)
    imbalance_cost: float = field(default=math.nan, repr=False)


def backtest(
    *,
    plant: Plant,
    table: pd.DataFrame | str | PathLike[str],
    market: Market | None = None,
    strategy: str = DEFAULT_STRATEGY,
    first_day: date | str | None = None,
    days: int | None = None,
    order: str = "flat",
) -> Backtest:
    """Play a table of forecasts and outcomes. Each decision sees only what was known at its time.

    `table` is a DataFrame, or a file as the commands take it. Days before `first_day` are history.
    """
    hardware = instance("plant", plant, Plant)._plant
    rules = instance("market", market or Market(), Market)._market
    for service in rules.services:
        try:
            service.check_fits(hardware.connected_battery)
        except ValueError as error:
            raise InputError(f"{service.name}: {error}") from None
    name = one_of("strategy", strategy, STRATEGIES)
    span = _day(first_day), None if days is None else whole_number("days", days, 1)
    offered = OrderRules(one_of("order", order, get_args(OrderKind)))
    loaded = _load(table, hardware, rules)
    trial = BacktestSetup(loaded.table, hardware, rules, *span, offered)
    played = trial.run(name)
    result, ledger = trial.performance(name, played), played.ledger

    columns = ledger_columns(ledger)
    if not (rules.services or rules.intraday or ledger.intraday_mw.any()):
        columns = {name: columns[name] for name in LEDGER_COLUMNS}
    assumed = dict.fromkeys(note for plan in played.plans for note in plan.forecast.notes)
    return Backtest(
        strategy=name,
        profit=result.profit,
        gain=result.gain,
        gain_interval=result.gain_interval,
        money=result.money_by_source,
        worst_days_profit=result.worst_days_profit,
        imbalance_cost=result.imbalance_cost,
        notes=(*rule_doubts(rules, {}), *loaded.warnings, *trial.notes, *assumed, *played.warnings),
        ledger=pd.DataFrame(
            columns, pd.to_datetime(ledger.times_s, unit="s", utc=True).rename("time")
        ),
    )


def _day(given: date | str | None) -> date | None:
    if given is None or isinstance(given, date):
        return given.date() if isinstance(given, datetime) else given
    try:
        return date.fromisoformat(given)
    except (TypeError, ValueError):
        raise InputError(f"first_day is {given!r}, and must be a date such as 2021-06-01") from None


def _load(
    table: pd.DataFrame | str | PathLike[str],
    plant: PlantSpec,
    market: MarketRules,
) -> LoadedTable:
    """A frame goes through the reader of files, to be checked, mended and resampled alike."""
    if isinstance(table, str | PathLike):
        return load_tables([Path(table)], plant, market, InputSettings())
    if times_of(frame := timed(table)) is None:
        raise InputError("the table needs a time column, or an index of times")
    with TemporaryDirectory() as folder:
        path = Path(folder, "table.csv")
        frame.to_csv(path, date_format="%Y-%m-%dT%H:%M:%SZ")
        try:
            loaded = load_tables([path], plant, market, InputSettings(decimal="point"))
        except InputError as error:
            raise InputError(str(error).replace(str(path), "the table")) from None
    return loaded._replace(
        warnings=tuple(w.replace(str(path), "the table") for w in loaded.warnings)
    )

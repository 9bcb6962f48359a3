"""The TABLE argument and the flags that say how to read it, for every command that takes one."""

import functools
import inspect
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from planner.errors import InputError
from windkeel.commands.common.terminal import warn

if TYPE_CHECKING:
    from planner.io.tables.loading import LoadedTable
    from planner.io.tables.settings import InputSettings
    from windkeel.config import Config

TablesArgument = Annotated[
    list[Path],
    typer.Argument(metavar="TABLE", help="Forecast, meter and price files. They join on time."),
]
FLAGS = {
    "area": ("--area", "AREA", "The price area, such as DK1."),
    "timezone": ("--timezone", "ZONE", "The zone of times that state none, such as UTC."),
    "columns": ("--column", "NAME=HEADER", "Your header or its place: wind_mw=Output, time=#1."),
    "across": ("--across", "NAME", "The column that a grid of days and periods holds."),
    "file_day": ("--file-day", "DAY", "The day of rows that have no date, as 2026-01-31."),
    "time_format": ("--time-format", "FORMAT", "How times are written, as for strptime."),
    "missing": ("--missing", "TEXT", "A further text that means no value."),
    "where": ("--where", "COLUMN=VALUE", "Read only the rows that have this value."),
    "sum": ("--sum", "", "Add up a power's columns, rows of one time, or files in an archive."),
    "unit": ("--unit", "UNIT", "The unit of power: MW, kW, W, pu, %, or MWh or kWh per row."),
    "price_unit": ("--price-unit", "UNIT", "The unit of prices, such as EUR/kWh or c/kWh."),
    "sign": ("--sign", "SIGN", "-1 if export is counted as negative."),
    "cumulative": ("--cumulative", "", "The metered energy is a counter."),
    "date_order": ("--date-order", "ORDER", "day-first or month-first."),
    "decimal": ("--decimal", "MARK", "point or comma."),
    "time_marks": ("--time-marks", "EDGE", "Whether a time is its interval's start or end."),
    "period_minutes": ("--period-minutes", "MINUTES", "The length of numbered periods."),
    "encoding": ("--encoding", "NAME", "The code page of text that is not Unicode."),
    "sheet": ("--sheet", "NAME", "The workbook's sheet."),
    "exchange_rates": ("--exchange-rate", "CODE=RATE", "Another currency's worth: DKK=0.134."),
}
PAIRED = ("columns", "where", "exchange_rates")
REPEATED = (*PAIRED, "missing")
SWITCHES = ("sum", "cumulative")


@dataclass(frozen=True)
class ReadingFlags:
    """The reading flags that were given, by the `[inputs]` key that each one overrides."""

    flags: dict[str, Any]

    def settings(self, configured: "InputSettings") -> "InputSettings":
        """The config's `[inputs]`, with the flags on top."""
        from pydantic import ValidationError

        from windkeel.config import fault_cause, validated

        values = configured.model_dump(exclude_unset=True)
        for key, given in self.flags.items():
            values[key] = values.get(key, {}) | _pairs(key, given) if key in PAIRED else given
        try:
            return validated(type(configured), values)
        except ValidationError as error:
            fault = error.errors()[0]
            raise InputError(FLAGS[str(fault["loc"][0])][0] + fault_cause(fault)) from None

    def load(
        self, paths: Sequence[Path], config: "Config", *, step_s: int | None = None
    ) -> "LoadedTable":
        """Read and join tables, and print the warnings."""
        from planner.io.tables.loading import load_tables

        settings = self.settings(config.inputs)
        loaded = load_tables(paths, config.plant, config.market, settings, step_s=step_s)
        warn(loaded.warnings)
        return loaded


def with_reading_flags(command: Callable[..., None]) -> Callable[..., None]:
    """Give a command the reading flags, which reach it as its `reading` argument."""

    @functools.wraps(command)
    def with_flags(**arguments: Any) -> None:
        flags = {key: value for key in FLAGS if (value := arguments.pop(key))}
        command(**arguments, reading=ReadingFlags(flags))

    own = inspect.signature(command, eval_str=True).parameters.values()
    parameters = [*(p for p in own if p.name != "reading"), *map(_parameter, FLAGS)]
    with_flags.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
    with_flags.__annotations__ = {p.name: p.annotation for p in parameters}
    return with_flags


def _parameter(key: str) -> inspect.Parameter:
    flag, metavar, text = FLAGS[key]
    option = typer.Option(
        flag, metavar=metavar or None, help=text, rich_help_panel="Reading tables"
    )
    kind = bool if key in SWITCHES else list[str] | None if key in REPEATED else str | None
    default = False if key in SWITCHES else None
    return inspect.Parameter(
        key, inspect.Parameter.KEYWORD_ONLY, default=default, annotation=Annotated[kind, option]
    )


def _pairs(key: str, given: list[str]) -> dict[str, str | list[str]]:
    """A flag's values by name. One column may be given several headers."""
    flag, metavar, _ = FLAGS[key]
    pairs: dict[str, list[str]] = {}
    for text in given:
        name, equals, value = text.partition("=")
        if not equals:
            raise InputError(f"{flag} {text!r} is not of the form {metavar}")
        pairs.setdefault(name.strip(), []).append(value.strip())
    if key == "where" and any(values[1:] for values in pairs.values()):
        raise InputError(f"{flag} takes one value for each column")
    return {name: v if key == "columns" and v[1:] else v[-1] for name, v in pairs.items()}

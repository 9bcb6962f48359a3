"""`windkeel scenarios`."""

import math
from datetime import datetime
from pathlib import Path
from typing import Annotated

import typer

from planner.times import DAY_S
from windkeel.commands.common.outputs import check_outputs, save
from windkeel.commands.common.tables import ReadingFlags, TablesArgument, with_reading_flags
from windkeel.commands.common.terminal import DEFAULT_CONFIG, ConfigOption, console, warn
from windkeel.config import load_config

DEFAULT_SPAN_S = 7 * DAY_S
DEFAULT_SIDE_BY_SIDE = 100


@with_reading_flags
def scenarios(
    tables: TablesArgument,
    reading: ReadingFlags,
    day: Annotated[
        datetime | None,
        typer.Option(
            formats=["%Y-%m-%d"],
            metavar="DATE",
            help="The market day to draw for. Default: all rows with a wind forecast.",
        ),
    ] = None,
    count: Annotated[
        int | None,
        typer.Option(
            min=1, metavar="N", help="How many. Default: a week of them, or 100 side by side."
        ),
    ] = None,
    correlation: Annotated[
        float | None,
        typer.Option(
            "--correlation",
            "--rho",
            metavar="RHO",
            help="Of the errors of neighbouring intervals, from -1 to 1. "
            "Default: what the table's history shows, or else a typical value.",
        ),
    ] = None,
    seed: Annotated[int, typer.Option(min=0, metavar="N", help="Seeds the draws.")] = 0,
    side_by_side: Annotated[
        bool,
        typer.Option(
            "--side-by-side", help="Write columns s001, s002, ... and not one after another."
        ),
    ] = False,
    out: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Write here, and not to stdout.")
    ] = None,
    config: ConfigOption = DEFAULT_CONFIG,
) -> None:
    """Draw wind from a forecast, as a table that `simulate` and `backtest` can play."""
    from planner.forecasting.day_ahead import forecast_span
    from planner.io.writing import table_csv
    from planner.trading.horizon import horizon_s
    from sim.scenarios import scenario_table, usual_correlation

    settings = load_config(config)
    check_outputs([out], [*tables, config, settings.storage.path])
    market, table = settings.market, reading.load(tables, settings).table
    start_s, end_s = horizon_s(table, market, day and day.date())
    forecast = forecast_span(table, start_s, end_s, settings.plant, market)
    warn(forecast.notes)
    if count is None:
        in_a_row = math.ceil(DEFAULT_SPAN_S / (end_s - start_s))
        count = DEFAULT_SIDE_BY_SIDE if side_by_side else in_a_row
    if correlation is None:
        correlation = usual_correlation(forecast)

    drawn = scenario_table(
        forecast,
        table,
        market,
        count=count,
        correlation=correlation,
        seed=seed,
        side_by_side=side_by_side,
    )
    if out:
        save(out, table_csv(drawn))
    else:
        typer.echo(table_csv(drawn), nl=False)
    console(stderr=True).print(f"drew {count:,} at a correlation of {correlation:.2f}, seed {seed}")

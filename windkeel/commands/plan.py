"""`windkeel plan`."""

import json
import time
from datetime import datetime
from pathlib import Path
from typing import Annotated

import typer

from planner.errors import InputError
from planner.strategies.protocol import SolverName
from planner.strategies.registry import StrategyName
from windkeel.config import load_config
from windkeel.outputs import check_outputs
from windkeel.tables import ReadingFlags, TablesArgument, with_reading_flags
from windkeel.terminal import DEFAULT_CONFIG, ConfigOption, console, warn


@with_reading_flags
def plan(
    tables: TablesArgument,
    reading: ReadingFlags,
    day: Annotated[
        datetime | None,
        typer.Option(
            formats=["%Y-%m-%d"],
            metavar="DATE",
            help="The market day. Without it, all rows with a wind forecast are one horizon.",
        ),
    ] = None,
    strategy: Annotated[
        StrategyName | None, typer.Option(help="Default: the config's, which is adaptive.")
    ] = None,
    solver: Annotated[SolverName, typer.Option(help="For the paper's strategies.")] = "exact",
    as_json: Annotated[bool, typer.Option("--json", help="Print JSON.")] = False,
    plot: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Draw the plan as PNG, SVG or PDF.")
    ] = None,
    bids: Annotated[
        Path | None, typer.Option(metavar="FOLDER", help="Write the day's bid files.")
    ] = None,
    config: ConfigOption = DEFAULT_CONFIG,
) -> None:
    """Plan bids and battery reserves from a forecast."""

    from planner.forecasting.day_ahead import forecast_span
    from planner.io.orders.files import write_bids
    from planner.strategies.protocol import BiddingProblem
    from planner.trading.horizon import horizon_s
    from planner.trading.plan import plan_json
    from planner.trading.planning import make_plan
    from windkeel.plan_table import print_plan

    settings = load_config(config)
    check_outputs([plot, bids and bids / "any"], [*tables, config, settings.storage.path])
    plant, market, table = settings.plant, settings.market, reading.load(tables, settings).table
    start_s, end_s = horizon_s(table, market, day and day.date())
    first_day = market.day_of(start_s)
    if bids and market.day_of(end_s - 1) != first_day:
        raise InputError("bids are written for one market day: name it with --day")

    forecast = forecast_span(table, start_s, end_s, plant, market)
    warn(forecast.notes)
    problem = BiddingProblem(forecast, plant, market, plant.battery.start_mwh, solver)
    made = make_plan(problem, strategy or settings.planner.strategy)
    if plot:
        from sim.reports.plan_plot import plot_plan

        plot_plan(made, plant, market, plot)
    if bids:
        files = write_bids(
            made,
            first_day,
            market=market,
            settings=settings.bids.model_copy(update={"folder": bids}),
            site_name=settings.site.name,
            kind="on-time" if time.time() < market.gate_closure_s(first_day) else "late",
        )
        warn(files.warnings)
        console(stderr=True).print("wrote", ", ".join(map(str, files.paths)), soft_wrap=True)
    if as_json:
        typer.echo(json.dumps({"currency": market.currency} | plan_json(made), indent=2))
    else:
        print_plan(made, market)

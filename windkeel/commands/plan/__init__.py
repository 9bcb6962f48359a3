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
from windkeel.commands.common.outputs import check_outputs
from windkeel.commands.common.studies import OrderOption, order_rules
from windkeel.commands.common.tables import ReadingFlags, TablesArgument, with_reading_flags
from windkeel.commands.common.terminal import DEFAULT_CONFIG, ConfigOption, warn
from windkeel.config import load_config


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
    order: OrderOption = None,
    config: ConfigOption = DEFAULT_CONFIG,
) -> None:
    """Plan bids and battery reserves from a forecast."""

    from planner.forecasting.day_ahead import forecast_span
    from planner.model.envelope import Envelope
    from planner.model.knowledge import as_issued
    from planner.strategies.protocol import BiddingProblem
    from planner.trading.clearing import clear
    from planner.trading.horizon import horizon_s
    from planner.trading.plan import plan_json, plan_orders_json
    from planner.trading.planning import make_plan
    from windkeel.commands.plan.awards import sold_capacity
    from windkeel.commands.plan.filing import file_bids
    from windkeel.commands.plan.printing import print_plan

    settings = load_config(config)
    warn(settings.doubts)
    check_outputs([plot, bids and bids / "any"], [*tables, config, settings.storage.path])
    plant, market, table = settings.plant, settings.market, reading.load(tables, settings).table
    start_s, end_s = horizon_s(table, market, day and day.date())
    first_day, rules = market.day_of(start_s), order_rules(settings, order)
    if (bids or rules.kind == "group") and market.day_of(end_s - 1) != first_day:
        what = "bids are written" if bids else "a group of blocks is ordered"
        raise InputError(f"{what} for one market day: name it with --day")

    # A day that is being traded has its newest forecast. Any other has that of its bid time.
    now_s, bid_s = time.time(), market.day_ahead(first_day).bid_s
    as_of_s = now_s if bid_s < now_s < end_s else bid_s
    table = as_issued(table, market, as_of_s, start_s)
    forecast = forecast_span(table, start_s, end_s, plant, market)
    limits = Envelope.announced(table, start_s, end_s)
    sold = sold_capacity(table, forecast, bids or settings.bids.folder, market, as_of_s)
    problem = BiddingProblem(
        forecast, plant, market, plant.battery.start_mwh, solver, limits=limits, sold=sold
    )
    made = make_plan(problem, strategy or settings.planner.strategy, rules)
    warn(made.forecast.notes)
    cleared = clear(made, table) if made.orders else None
    clearing = cleared if cleared and cleared.is_known.all() else None
    if plot:
        from sim.reports.plan_plot import plot_plan

        prices = table.column("day_ahead", start_s, end_s) if clearing else None
        plot_plan(made, plant, market, plot, clearing, prices)
    if bids:
        file_bids(made, first_day, bids, settings, time.time())
    if as_json:
        orders = {"orders": plan_orders_json(made, rules)} if made.orders else {}
        typer.echo(json.dumps({"currency": market.currency} | plan_json(made) | orders, indent=2))
    else:
        print_plan(made, market, clearing)

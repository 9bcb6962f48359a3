"""`windkeel size`."""

import json
import math
from pathlib import Path
from typing import Annotated, Any

import typer

from planner.errors import InputError
from planner.strategies.registry import StrategyName
from windkeel.commands.common.outputs import check_outputs, save
from windkeel.commands.common.studies import (
    DaysOption,
    FirstDayOption,
    JsonOption,
    OrderOption,
    WorkersOption,
    order_rules,
    print_table,
)
from windkeel.commands.common.tables import ReadingFlags, TablesArgument, with_reading_flags
from windkeel.commands.common.terminal import DEFAULT_CONFIG, ConfigOption, console, progress, warn

EXAMPLE_COST_PER_MW, EXAMPLE_COST_PER_MWH = 80_000.0, 120_000.0
LARGEST_SIZE, MOST_STEPS = 100_000, 20


def _finite(value: float | None) -> float | None:
    if value is not None and not math.isfinite(value):
        raise typer.BadParameter("it must be a number")
    return value


def _cost(metavar: str, text: str, highest: float = 1e15) -> Any:
    return typer.Option(
        min=0, max=highest, metavar=metavar, help=text, callback=_finite, rich_help_panel="Costs"
    )


@with_reading_flags
def size(
    tables: TablesArgument,
    reading: ReadingFlags,
    power: Annotated[
        list[str] | None,
        typer.Option(metavar="MW,...", help="Powers to try. Default: 5 to 40 % of the farm's."),
    ] = None,
    energy: Annotated[
        list[str] | None,
        typer.Option(metavar="MWH,...", help="Energies to try. Default: 0.1 to 1.2 h of the farm."),
    ] = None,
    cost_per_mw: Annotated[float | None, _cost("MONEY", "Investment for each MW.")] = None,
    cost_per_mwh: Annotated[float | None, _cost("MONEY", "Investment for each MWh.")] = None,
    fixed_cost: Annotated[float, _cost("MONEY", "Investment whatever the size.")] = 0,
    upkeep_percent: Annotated[float, _cost("P", "Yearly cost, of the investment.", 100)] = 2,
    discount_percent: Annotated[float, _cost("P", "The yearly discount rate.", 100)] = 7,
    years: Annotated[
        int, typer.Option(min=1, max=100, help="The battery's life.", rich_help_panel="Costs")
    ] = 15,
    strategy: Annotated[StrategyName | None, typer.Option(help="Default: the config's.")] = None,
    order: OrderOption = None,
    report: Annotated[
        Path, typer.Option(metavar="FILE", help="The HTML page with the heat maps.")
    ] = Path("sizing.html"),
    saved: Annotated[
        Path, typer.Option(metavar="FOLDER", help="Where finished backtests are kept, to resume.")
    ] = Path(".windkeel-sizing"),
    fresh: Annotated[bool, typer.Option("--fresh", help="Reuse no saved backtest.")] = False,
    scheduler: Annotated[
        str | None, typer.Option(metavar="ADDRESS", help="Run on a Dask cluster: tcp://host:8786.")
    ] = None,
    first_day: FirstDayOption = None,
    days: DaysOption = None,
    workers: WorkersOption = None,
    as_json: JsonOption = False,
    config: ConfigOption = DEFAULT_CONFIG,
) -> None:
    """Backtest a grid of battery sizes, and find the one with the best net present value."""
    from sim.studies.comparison import BacktestSetup
    from sim.studies.saved_runs import SavedRuns
    from sim.studies.sizing import Costs, Sizing, saved_results, size_grid, sweep
    from windkeel.config import load_config

    settings = load_config(config)
    plant, market, strategy = settings.plant, settings.market, strategy or settings.planner.strategy
    sizes = size_grid(plant, _steps("--power", power), _steps("--energy", energy))
    per_mw, per_mwh, cautions = _unit_costs(cost_per_mw, cost_per_mwh, market.currency)
    costs = Costs(per_mw, per_mwh, fixed_cost, upkeep_percent / 100, discount_percent / 100, years)
    table = reading.load(tables, settings).table
    trial = BacktestSetup(
        table, plant, market, first_day and first_day.date(), days, order_rules(settings, order)
    )
    played_days, runs = trial.checked_days(), SavedRuns(saved, trial, strategy)
    check_outputs([report, runs.folder / "any"], [*tables, config, settings.storage.path])

    results = {} if fresh else saved_results(runs, sizes)
    if results:
        console(stderr=True).print(f"{len(results)} of {len(sizes)} sizes are reused from {saved}")
    if left := [each for each in sizes if each not in results]:
        with progress("days played", len(left) * played_days) as advance:
            results |= sweep(
                trial, strategy, left, runs, workers=workers, scheduler=scheduler, advance=advance
            )

    from sim.reports.sizing_report import sizing_json, sizing_page, sizing_table

    sizing = Sizing(strategy, played_days, costs, dict(sorted(results.items())))
    cautions += [*settings.doubts, *trial.notes, *sizing.cautions]
    title = f"Battery sizes for {settings.site.name}"
    save(report, sizing_page(sizing, title, plant, market, cautions))
    if as_json:
        typer.echo(json.dumps(sizing_json(sizing, market.currency), indent=2))
    else:
        print_table(sizing_table(sizing, market.currency))
    warn(cautions)


def _steps(flag: str, given: list[str] | None) -> list[float]:
    texts = [text for each in given or [] for text in each.replace(",", " ").split()]
    try:
        steps = [float(text) for text in texts]
    except ValueError:
        steps = [math.nan]
    if len(steps) > MOST_STEPS or not all(0 < step <= LARGEST_SIZE for step in steps):
        raise InputError(
            f"{flag} takes up to {MOST_STEPS} numbers above 0 and at most {LARGEST_SIZE}, "
            f"such as 5,7.5,10, not {','.join(texts)!r:.60}"
        )
    return steps


def _unit_costs(
    per_mw: float | None, per_mwh: float | None, currency: str
) -> tuple[float, float, list[str]]:
    """The user's costs. One alone is the whole cost; with neither, examples stand in."""
    if per_mw is not None or per_mwh is not None:
        return per_mw or 0.0, per_mwh or 0.0, []
    caution = (
        "the costs are only examples, on the scale of EUR: "
        f"give yours, in {currency}, with `--cost-per-mw` and `--cost-per-mwh`"
    )
    return EXAMPLE_COST_PER_MW, EXAMPLE_COST_PER_MWH, [caution]

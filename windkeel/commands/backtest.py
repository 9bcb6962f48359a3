"""`windkeel backtest`."""

import json
from pathlib import Path
from typing import Annotated

import typer

from planner.errors import InputError
from planner.strategies.registry import STRATEGIES, StrategyName
from windkeel.commands.common.outputs import check_outputs, save
from windkeel.commands.common.studies import (
    DaysOption,
    FirstDayOption,
    JsonOption,
    OrderOption,
    WorkersOption,
    order_rules,
    print_comparison,
)
from windkeel.commands.common.tables import ReadingFlags, TablesArgument, with_reading_flags
from windkeel.commands.common.terminal import DEFAULT_CONFIG, ConfigOption, console, progress, warn

ROUTINE_NOTE = (
    "note: forecasts that the table does not give are built from its earlier days, and lean on "
    "defaults at first; --json and --report list them"
)


@with_reading_flags
def backtest(
    tables: TablesArgument,
    reading: ReadingFlags,
    strategy: Annotated[
        list[str] | None,
        typer.Option(metavar="S", help=f"Repeat to compare. Default: {', '.join(STRATEGIES)}."),
    ] = None,
    ledger: Annotated[
        Path | None,
        typer.Option(
            metavar="FILE",
            help="Write the first strategy's intervals as CSV (by default, the config's). Those of "
            "further strategies that you name go beside it, as in ledger.filter.csv.",
        ),
    ] = None,
    order: OrderOption = None,
    orders: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="Write that strategy's orders, as a JSON line a day."),
    ] = None,
    report: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Write a self-contained HTML report.")
    ] = None,
    first_day: FirstDayOption = None,
    days: DaysOption = None,
    workers: WorkersOption = None,
    as_json: JsonOption = False,
    config: ConfigOption = DEFAULT_CONFIG,
) -> None:
    """Play past days through the daemon's own planning and control, and compare strategies."""
    from planner.io.writing import ledger_csv
    from sim.reports.comparison_text import comparison_json
    from sim.studies.comparison import BacktestSetup, compare_strategies
    from windkeel.config import load_config

    settings = load_config(config)
    named = _checked(strategy or [])
    chosen = named or list(dict.fromkeys([settings.planner.strategy, *STRATEGIES]))
    ledgers = []
    if ledger:
        beside = (ledger.parent / f"{ledger.stem}.{name}{ledger.suffix}" for name in named[1:])
        ledgers = [ledger, *beside]
    check_outputs([*ledgers, orders, report], [*tables, config, settings.storage.path])

    table = reading.load(tables, settings).table
    rules = order_rules(settings, order)
    trial = BacktestSetup(
        table, settings.plant, settings.market, first_day and first_day.date(), days, rules
    )
    with progress("days played", trial.checked_days() * len(chosen)) as advance:
        comparison = compare_strategies(trial, chosen, workers=workers, advance=advance)
    warn([*settings.doubts, *comparison.warnings])
    if comparison.routine:
        console(stderr=True).print(ROUTINE_NOTE, soft_wrap=True)
    for path, result in zip(ledgers, comparison.results, strict=False):
        save(path, ledger_csv(result.ledger))
    if orders and comparison.run:
        lines = comparison.run.order_lines(trial.market, rules)
        save(orders, "".join(json.dumps(line) + "\n" for line in lines))
    if report:
        from sim.reports.comparison_report import comparison_page

        save(report, comparison_page(comparison, f"Backtest of {settings.site.name}", trial.plant))
    if as_json:
        typer.echo(json.dumps(comparison_json(comparison), indent=2))
    else:
        print_comparison(comparison)


def _checked(names: list[str]) -> list[StrategyName]:
    if unknown := [name for name in names if name not in STRATEGIES]:
        raise InputError(f"--strategy {unknown[0]!r} is not one of {', '.join(STRATEGIES)}")
    return list(dict.fromkeys(names))

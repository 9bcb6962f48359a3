"""`windkeel inspect`."""

import math
import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from planner.times import HOUR_S
from windkeel.commands.common.tables import ReadingFlags, with_reading_flags
from windkeel.commands.common.terminal import DEFAULT_CONFIG, ConfigOption, console, warn

if TYPE_CHECKING:
    from planner.io.tables.series import Source
    from planner.model.table import Table

NARROW_COLUMNS = 130


@with_reading_flags
def inspect(
    files: Annotated[list[Path], typer.Argument(metavar="FILE", help="Several are joined.")],
    reading: ReadingFlags,
    csv: Annotated[
        bool, typer.Option("--csv", help="Print the table, in Windkeel's own format.")
    ] = False,
    config: ConfigOption = DEFAULT_CONFIG,
) -> None:
    """Show what is understood of a file, at its own finest resolution.

    It needs no config. With one, powers and the currency are checked against the site's.
    """
    from planner.io.tables.formats.content import read_file
    from planner.io.tables.loading import checked, combine, new_source
    from planner.io.tables.settings import InputSettings
    from planner.io.tables.summary import describe_gaps, with_net_trades
    from planner.io.writing import table_csv
    from planner.model.market import MarketRules
    from windkeel.config import load_config

    site = load_config(config) if config != DEFAULT_CONFIG or config.exists() else None
    plant, market = (site.plant, site.market) if site else (None, MarketRules())
    settings = reading.settings(site.inputs if site else InputSettings())
    sources = [read_file(path, new_source(path, plant, market, settings)) for path in files]
    step_s = math.gcd(*(series.step_s for source in sources for series in source.series))
    edges_s = (edge_s for s in sources for t in s.trades for edge_s in (t.start_s, t.end_s, HOUR_S))
    step_s = (
        math.gcd(step_s, *edges_s) or market.step_s
    )  # an empty list of trades or limits has none
    loaded = checked(combine(sources, market, settings, step_s), plant, sources[0].currency or "")
    table = with_net_trades(loaded.table, step_s)
    if csv:
        sys.stdout.write(table_csv(table))
    else:
        _show(table, sources)
    warn([*loaded.warnings, *describe_gaps(loaded.table)])


def _show(table: "Table", sources: list["Source"]) -> None:
    import rich.table

    from planner.io.tables.summary import ColumnSummary, summarise

    screen = console()
    for source in sources:
        screen.print(source.name, style="bold", soft_wrap=True)
        for name, fact in source.facts.items():
            screen.print(f"  {name}: {fact if fact.isprintable() else repr(fact)}", soft_wrap=True)
    summaries = summarise(table, sources)
    if screen.width < NARROW_COLUMNS:
        for each in summaries:
            screen.print(f"\n{each.column}", style="bold", end="")
            screen.print(f" from {each.read_from}, every {each.step}")
            screen.print(f"  {each.values} values, {each.first} to {each.last}")
            screen.print(f"  lowest {each.lowest}, mean {each.mean}, highest {each.highest}")
        return
    grid = rich.table.Table(box=None, pad_edge=False)
    for title in ColumnSummary._fields:
        figure = title in ("values", "lowest", "mean", "highest")
        grid.add_column(title.replace("_", " "), justify="right" if figure else "left")
    for summary in summaries:
        grid.add_row(*summary)
    screen.print()
    screen.print(grid)

"""What the commands that run studies share: options and printed tables."""

from datetime import datetime
from typing import TYPE_CHECKING, Annotated

import rich.table
import typer

from planner.trading.orders import OrderKind, OrderRules
from windkeel.commands.common.terminal import console

if TYPE_CHECKING:
    from sim.reports.page import TextTable
    from sim.studies.comparison import Comparison
    from windkeel.config import Config

FirstDayOption = Annotated[
    datetime | None,
    typer.Option(
        formats=["%Y-%m-%d"], metavar="DATE", help="Start here. Earlier days serve as history."
    ),
]
DaysOption = Annotated[
    int | None, typer.Option(min=1, metavar="N", help="Play only this many days.")
]
WorkersOption = Annotated[
    int | None, typer.Option(min=1, metavar="N", help="Processes. Default: one for each core.")
]
JsonOption = Annotated[bool, typer.Option("--json", help="Print JSON.")]
OrderOption = Annotated[
    OrderKind | None, typer.Option(help="The kind of order. Default: the config's, which is flat.")
]


def order_rules(config: "Config", order: OrderKind | None) -> OrderRules:
    """The config's rules for orders, with the flag on top."""
    return config.bids.rules._replace(kind=order or config.bids.order)


def print_table(table: "TextTable") -> None:
    """Figures that are too wide for the terminal are split into two tables, and never cut."""
    screen = console()
    columns = list(range(len(table.header)))
    parts = [_grid(table, columns)]
    width = screen.measure(parts[0], options=screen.options.update_width(1000)).maximum
    if width > screen.width and len(table.text_columns) < 2:  # text can wrap instead
        keys = 1 if table.text_columns else 2  # what names a row stands in both halves
        middle = (len(columns) + keys + 1) // 2
        halves = columns[:middle], columns[:keys] + columns[middle:]
        parts = [_grid(table, half) for half in halves]
    screen.print(*parts)
    screen.print(table.caption, style="dim", width=min(screen.width, 100))


def _grid(table: "TextTable", columns: list[int]) -> rich.table.Table:
    grid = rich.table.Table(box=None, pad_edge=False)
    for place in columns:
        heading, is_text = table.header[place].replace(", ", "\n"), place in table.text_columns
        grid.add_column(heading, justify="left" if is_text else "right", overflow="fold")
    for row in table.rows:
        cells = (row[place] for place in columns)
        grid.add_row(*(cell if isinstance(cell, str) else cell.text for cell in cells))
    return grid


def print_comparison(comparison: "Comparison") -> None:
    from sim.reports.comparison_text import (
        lead_table,
        ledger_cautions,
        luck_caution,
        period_text,
        risk_table,
        score_table,
        strategy_table,
    )

    screen = console()
    screen.print(period_text(comparison.main), style="bold")
    if luck := luck_caution(comparison):
        screen.print(luck, style="yellow", soft_wrap=True)
    print_table(strategy_table(comparison))
    for caution in ledger_cautions(comparison.main):
        screen.print(caution, style="yellow", soft_wrap=True)
    screen.print()
    print_table(risk_table(comparison))
    if leads := lead_table(comparison):
        screen.print()
        print_table(leads)
    if comparison.scores.losses:
        screen.print()
        print_table(score_table(comparison.scores))

"""`windkeel export`."""

from pathlib import Path
from typing import Annotated

import typer

from windkeel.commands.common.outputs import check_outputs, save
from windkeel.commands.common.terminal import DEFAULT_CONFIG, ConfigOption, warn
from windkeel.config import load_config


def export(
    file: Annotated[Path | None, typer.Argument(help="Where to write. Default: stdout.")] = None,
    trades: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Also write the intraday trades, by id.")
    ] = None,
    config: ConfigOption = DEFAULT_CONFIG,
) -> None:
    """Write the daemon's stored ledger as CSV. It is safe while the daemon runs."""
    from controller.store.database import reading
    from controller.store.ledger import load_ledger
    from controller.store.trades import load_trades
    from planner.io.writing import ledger_csv, trades_csv

    settings = load_config(config)
    check_outputs([file, trades], [config, settings.storage.path])
    with reading(settings.storage.path, settings.market) as connection:
        ledger, traded = load_ledger(connection), load_trades(connection)
    if trades:
        save(trades, trades_csv(traded))
    if not len(ledger):
        warn(["the ledger is empty: no interval has closed yet"])
    if file is None:
        typer.echo(ledger_csv(ledger), nl=False)
    else:
        save(file, ledger_csv(ledger))

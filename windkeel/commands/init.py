"""`windkeel init`."""

import time
from datetime import timedelta
from pathlib import Path
from typing import Annotated

import typer

from planner.errors import InputError
from windkeel.commands.common.terminal import DEFAULT_CONFIG, ConfigOption
from windkeel.config import load_config

PAST_DAYS = 30
COMING_DAYS = 30


def init(
    folder: Annotated[Path, typer.Argument(help="Where to write them.")] = Path(),
    area: Annotated[
        str | None,
        typer.Option("--area", metavar="AREA", help="The price area, such as SE3. Default: DK1."),
    ] = None,
    config: ConfigOption = DEFAULT_CONFIG,
) -> None:
    """Write a starter config, and generated inputs that it runs on. Nothing is overwritten."""
    from planner.io.writing import write_atomically
    from windkeel.commands.common.starter import starter_config, write_example

    path, starter = folder / config, starter_config(area).encode()
    inputs = path.parent / "inputs"
    if path.exists() and path.read_bytes() != starter:
        raise InputError(f"{path} exists already: name an empty folder, as in `windkeel init site`")
    if inputs.is_dir() and any(inputs.iterdir()):
        raise InputError(f"{inputs} has files already, and made-up data must not join them")

    write_atomically(path, starter)
    settings = load_config(path)
    market = settings.market
    first_day = market.day_of(time.time()) - timedelta(days=PAST_DAYS)
    example = inputs / write_example(settings, first_day, PAST_DAYS + COMING_DAYS).name
    flag = "" if path == DEFAULT_CONFIG else f" --config {path}"
    typer.echo(
        f"Wrote {path}, and made-up forecasts and prices in {example}.\n"
        f"The rules are those of {market.area}: {market.settlement} settlement, "
        f"{market.interval_minutes} minutes, {market.currency}.\n"
        f"Start the daemon:     windkeel run{flag}\n"
        f"and then the plant:   windkeel simulate {example}{flag}\n"
        "For a real site, delete that table and the store, and describe your plant in the config."
    )

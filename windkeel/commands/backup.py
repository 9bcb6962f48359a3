"""`windkeel backup`."""

from pathlib import Path
from typing import Annotated

import typer

from planner.errors import InputError
from windkeel.commands.common.terminal import DEFAULT_CONFIG, ConfigOption
from windkeel.config import load_config


def backup(
    file: Annotated[Path, typer.Argument(help="The copy to make. It must not exist yet.")],
    config: ConfigOption = DEFAULT_CONFIG,
) -> None:
    """Copy the store and check the copy. It is safe while the daemon runs."""
    from controller.store.database import copy_store, explained

    store = load_config(config).storage.path
    if file.exists():
        raise InputError(f"{file} exists already: name a new file")
    with explained(store):
        copy_store(store, file)
    typer.echo(f"Copied {store} to {file}.")

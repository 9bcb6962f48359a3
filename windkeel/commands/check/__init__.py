"""`windkeel check`."""

import time

import typer

from windkeel.commands.common.terminal import DEFAULT_CONFIG, ConfigOption, console
from windkeel.config import load_config

STYLES = {"ok": "green", "warning": "yellow", "FAILED": "red"}


def check(config: ConfigOption = DEFAULT_CONFIG) -> None:
    """Test the config, inputs, store and broker before a start. Exits 2 if one fails."""
    from windkeel.commands.check.preflight import preflight

    failed = False
    for verdict, subject, text in preflight(load_config(config), time.time()):
        console().print(f"{verdict:<8}{subject:<8}{text}", style=STYLES[verdict], soft_wrap=True)
        failed |= verdict == "FAILED"
    raise typer.Exit(2 if failed else 0)

"""`windkeel check`."""

import time
from itertools import chain
from typing import Annotated

import typer

from windkeel.commands.common.terminal import DEFAULT_CONFIG, ConfigOption, console
from windkeel.config import load_config

STYLES = {"ok": "green", "warning": "yellow", "FAILED": "red"}


def check(
    config: ConfigOption = DEFAULT_CONFIG,
    notify: Annotated[
        bool, typer.Option("--notify", help="Also send a test message to each address, and a ping.")
    ] = False,
) -> None:
    """Test the config, inputs, store and broker before a start. Exits 2 if one fails."""
    from windkeel.commands.check.notifying import check_addresses
    from windkeel.commands.check.preflight import preflight

    settings, failed = load_config(config), False
    findings = chain(preflight(settings, time.time()), check_addresses(settings, send=notify))
    for verdict, subject, text in findings:
        console().print(f"{verdict:<8}{subject:<8}{text}", style=STYLES[verdict], soft_wrap=True)
        failed |= verdict == "FAILED"
    raise typer.Exit(2 if failed else 0)

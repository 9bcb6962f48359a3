"""`windkeel replan`."""

import asyncio

import typer

from planner.errors import InputError
from windkeel.commands.common.terminal import DEFAULT_CONFIG, ConfigOption
from windkeel.config import load_config


def replan(config: ConfigOption = DEFAULT_CONFIG) -> None:
    """Have the daemon bid tomorrow again from the newest inputs, before gate closure."""
    from controller.transport.mqtt import remote

    outcome = asyncio.run(remote.replan(load_config(config)))
    detail = str(outcome["detail"])
    if outcome["state"] not in ("done", "unchanged"):
        raise InputError(detail)
    typer.echo(f"{detail[:1].upper()}{detail[1:]}.")

"""`windkeel pause`."""

import asyncio

import typer

from windkeel.config import load_config
from windkeel.terminal import DEFAULT_CONFIG, ConfigOption


def pause(config: ConfigOption = DEFAULT_CONFIG) -> None:
    """Hold the battery at zero until `windkeel resume`. Planning goes on."""
    from controller.transport.mqtt.remote import command

    asyncio.run(command(load_config(config), "pause"))
    typer.echo("Paused: the battery is held at zero.")

"""`windkeel resume`."""

import asyncio

import typer

from windkeel.commands.common.terminal import DEFAULT_CONFIG, ConfigOption
from windkeel.config import load_config


def resume(config: ConfigOption = DEFAULT_CONFIG) -> None:
    """Give the battery back to the rule after a pause."""
    from controller.transport.mqtt.remote import command

    asyncio.run(command(load_config(config), "resume"))
    typer.echo("Resumed.")

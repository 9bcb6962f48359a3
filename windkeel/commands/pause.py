"""`windkeel pause`."""

import asyncio

import typer

from windkeel.commands.common.terminal import DEFAULT_CONFIG, ConfigOption
from windkeel.config import load_config


def pause(config: ConfigOption = DEFAULT_CONFIG) -> None:
    """Hold the battery at zero until `windkeel resume`. Planning goes on."""
    from controller.transport.mqtt.remote import command

    status = asyncio.run(command(load_config(config), "pause"))
    alarms = {alarm["code"]: alarm["message"] for alarm in status.get("alarms", ())}
    if status.get("shadow"):
        typer.echo("Paused. This daemon is in shadow mode, so it does not hold the battery.")
    elif astray := alarms.get("battery-not-following") or alarms.get("battery-sensor"):
        typer.echo(f"Paused: the setpoint is zero, but {astray}.")
    else:
        typer.echo("Paused: the battery is held at zero.")

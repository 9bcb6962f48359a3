"""`windkeel status`."""

import asyncio
import json
import time
from collections.abc import Iterator
from typing import Annotated, Any

import typer

from planner.times import seconds
from windkeel.config import load_config
from windkeel.terminal import DEFAULT_CONFIG, ConfigOption, console


def status(
    as_json: Annotated[bool, typer.Option("--json", help="Print the status payload.")] = False,
    config: ConfigOption = DEFAULT_CONFIG,
) -> None:
    """Show what the running daemon is doing, and its alarms. Exits 1 if it is offline."""
    from controller.transport.mqtt.remote import read_status

    settings = load_config(config)
    report = asyncio.run(read_status(settings))
    silent_s = time.time() - seconds(report["time"]) if report.get("clock") == "wall" else 0
    if silent_s > settings.controller.valid_for_seconds:
        report = {"state": "offline", "reason": f"its last status is {silent_s:.0f} s old"}
    if as_json:
        typer.echo(json.dumps(report, indent=2))
    else:
        for label, text in _lines(settings.site.name, report):
            console().print(f"{label:<9}{text}", soft_wrap=True)
    raise typer.Exit(0 if report.get("state") == "online" else 1)


def _lines(site: str, report: dict[str, Any]) -> Iterator[tuple[str, str]]:
    if report.get("state") != "online":
        yield "site", f"{site} is offline: {report.get('reason')}"
        return
    modes = "".join(f", {mode}" for mode in ("paused", "shadow") if report[mode])
    yield "site", f"{site} is online{modes}, at {report['time'] or 'the start of a replay'}"
    if setpoint := report["setpoint"]:
        yield "setpoint", f"{setpoint['battery_mw']:+.2f} MW: {setpoint['detail']}"
    if wind := report["wind"]:
        yield "wind", f"{wind['power_mw']:.2f} MW at {wind['time']}"
    if battery := report["battery"]:
        yield "battery", f"{battery['energy_mwh']:.2f} MWh at {battery['time']}"
    for plan in report["plans"]:
        yield "plan", f"{plan['day']}, {plan['kind']}, made at {plan['made_at']}"
    for entry in report["rejected"]:
        yield "rejected", f"{entry['count']:,} on {entry['topic']}: {entry['cause']}"
    for alarm in report["alarms"]:
        yield "ALARM", f"{alarm['code']}, since {alarm['since']}: {alarm['message']}"
    if not report["alarms"]:
        yield "alarms", "none"

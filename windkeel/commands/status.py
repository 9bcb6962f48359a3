"""`windkeel status`."""

import asyncio
import json
import time
from collections.abc import Iterator
from typing import Annotated, Any

import typer

from planner.times import seconds
from windkeel.commands.common.terminal import DEFAULT_CONFIG, ConfigOption, console
from windkeel.config import load_config


def status(
    as_json: Annotated[bool, typer.Option("--json", help="Print the status payload.")] = False,
    config: ConfigOption = DEFAULT_CONFIG,
) -> None:
    """Show what the running daemon is doing, and its alarms. Exits 1 if it is offline."""
    from controller.transport.mqtt.connection import NoDaemonError
    from controller.transport.mqtt.remote import read_status

    settings = load_config(config)
    try:
        report = asyncio.run(read_status(settings))
    except NoDaemonError as error:
        report = {"state": "offline", "reason": str(error)}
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
    stop = "stopped until `windkeel resume`" if report.get("stopped") else "paused"
    modes = f", {stop}" * report["paused"] + ", shadow" * report["shadow"]
    yield "site", f"{site} is online{modes}, at {report['time'] or 'the start of a replay'}"
    yield from _plant_lines(report)
    yield from _trading_lines(report)
    yield from _trouble_lines(report)


def _plant_lines(report: dict[str, Any]) -> Iterator[tuple[str, str]]:
    """The daemon may be of an earlier release, whose status lacks the newer keys."""
    if setpoint := report["setpoint"]:
        yield "setpoint", f"{setpoint['battery_mw']:+.2f} MW: {setpoint['detail']}"
        if served := {name: mw for name, mw in (setpoint.get("ancillary_mw") or {}).items() if mw}:
            yield "serving", ", ".join(f"{mw:g} MW of {name}" for name, mw in served.items())
    if (ordered_mw := report.get("ordered_mw")) is not None:
        yield "limit", f"{ordered_mw:g} MW of export, by the system operator's order"
    if wind := report["wind"]:
        yield "wind", f"{wind['power_mw']:.2f} MW at {wind['time']}"
    if battery := report["battery"]:
        read, tracked = battery["energy_mwh"], report.get("energy_mwh")
        doubt = (
            f", tracked as {tracked:.2f}"
            if tracked is not None and abs(tracked - read) >= 0.1
            else ""
        )
        yield "battery", f"{read:.2f} MWh at {battery['time']}{doubt}"
    if meter := report.get("meter"):
        yield "meter", f"{meter['power_mw']:.2f} MW at {meter['time']}"


def _trading_lines(report: dict[str, Any]) -> Iterator[tuple[str, str]]:
    if (position_mw := report.get("position_mw")) is not None:
        yield "position", f"{position_mw:.2f} MW in this interval"
    for plan in report["plans"]:
        revision = f", revision {number}" if (number := plan.get("revision", 1)) > 1 else ""
        yield "plan", f"{plan['day']}, {plan['kind']}, made at {plan['made_at']}{revision}"
    for auction in report.get("auctions", ()):
        if auction["state"] != "none":
            risk = f"; a rejected group leaves {mwh:g} MWh" if (mwh := auction["open_mwh"]) else ""
            state = f"{auction['state']} ({auction['source']}){risk}"
            yield "auction", f"{auction['name']} for {auction['day']}: {state}"
    if replan := report.get("replan"):
        yield "replan", f"{replan['state']}, asked at {replan['asked_at']}: {replan['detail']}"


def _trouble_lines(report: dict[str, Any]) -> Iterator[tuple[str, str]]:
    for entry in report["rejected"]:
        yield "rejected", f"{entry['count']:,} on {entry['topic']}: {entry['cause']}"
    for alarm in report["alarms"]:
        yield "ALARM", f"{alarm['code']}, since {alarm['since']}: {alarm['message']}"
        if advice := alarm.get("advice"):
            yield "", f"To do: {advice}"
    if not report["alarms"]:
        yield "alarms", "none"

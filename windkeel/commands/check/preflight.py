"""The checks before a start. None of them changes anything or commands the plant."""

import asyncio
import os
import shutil
import socket
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Literal, TypeAlias

from controller.settings import Settings
from controller.settings.network import is_loopback
from controller.store.database import explained, reading, verify
from controller.store.live import load_checkpoint
from controller.store.schema import MIGRATIONS
from controller.transport.mqtt.connection import BrokerError
from controller.transport.mqtt.remote import (
    delivery_alarms,
    is_other_daemon,
    setpoint_comes_back,
    watching,
)
from controller.transport.mqtt.transport import undelivered
from controller.transport.points import misfits, output_doubts
from controller.web.server import check_web
from planner.errors import InputError
from planner.forecasting.day_ahead import forecast_span
from planner.io.tables.loading import load_folder
from planner.model.market import ONE_DAY
from planner.model.plausibility import find_doubts
from windkeel.commands.check.exchange import check_exchange
from windkeel.commands.common.starter import EXAMPLE_NAME

LEAST_FREE_BYTES = 200_000_000
Verdict: TypeAlias = Literal["ok", "warning", "FAILED"]
Findings: TypeAlias = Iterator[tuple[Verdict, str]]


def preflight(settings: Settings, now_s: float) -> Iterator[tuple[Verdict, str, str]]:
    """Each finding, with its subject. One failure does not hide the others."""
    checks: dict[str, Callable[[], Findings]] = {
        "config": lambda: _check_config(settings),
        "inputs": lambda: _check_inputs(settings, now_s),
        "bids": lambda: _check_folder(settings.bids.folder),
        "store": lambda: _check_store(settings),
        "broker": lambda: _check_broker(settings),
        "plant": lambda: _check_plant(settings),
        "orders": lambda: check_exchange(settings, now_s),
        "page": lambda: _check_page(settings),
    }
    for subject, findings in checks.items():
        try:
            for verdict, text in findings():
                yield verdict, subject, text
        except (InputError, BrokerError, OSError) as error:
            yield "FAILED", subject, str(error)


def _check_config(settings: Settings) -> Findings:
    wind, market = settings.wind, settings.market
    yield (
        "ok",
        f"{settings.site.name}: {wind.capacity_mw:g} MW of wind, {settings.battery.usable_mwh:g} "
        f"MWh usable, {market.settlement} at {market.interval_minutes} minutes",
    )
    yield from (("warning", doubt) for doubt in settings.doubts)
    if wind.capacity_mw > settings.grid.export_mw and not wind.curtailable:
        yield "warning", "the farm can pass export_mw, and is not curtailable"
    if settings.controller.clock == "simulated":
        yield "warning", "the clock is simulated, so a real plant would get no setpoints"
    if settings.controller.shadow:
        yield "warning", "shadow mode is on, so nothing is commanded"


def _check_inputs(settings: Settings, now_s: float) -> Findings:
    plant, market = settings.plant, settings.market
    loaded = load_folder(settings.inputs, plant, market, check=False)
    is_fetching = settings.prices.service != "none"
    doubts = find_doubts(loaded.table, plant, market.currency, None if is_fetching else now_s)
    yield from (("FAILED", problem) for problem in loaded.problems)
    yield from (("warning", warning) for warning in (*loaded.warnings, *doubts))
    if (settings.inputs.folder / EXAMPLE_NAME).exists():
        yield "warning", f"{EXAMPLE_NAME} is made up: delete it before trading"
    if settings.controller.clock == "simulated" and len(loaded.table):
        now_s = loaded.table.start_s
    today = market.day_of(now_s)
    for day in (today, today + ONE_DAY):
        start_s, end_s = market.day_span_s(day)
        start_s = max(start_s, market.interval_start_s(now_s))
        try:
            forecast = forecast_span(loaded.table, start_s, end_s, plant, market)
        except InputError as error:
            yield "FAILED" if now_s >= market.day_ahead(day).bid_s else "warning", f"{day}: {error}"
        else:
            yield "ok", f"{day} has a forecast"
            yield from (("warning", f"{day}: {note}") for note in forecast.notes)


def _check_folder(folder: Path) -> Findings:
    existing = next(path for path in (folder, *folder.parents) if path.exists())
    if not existing.is_dir() or not os.access(existing, os.W_OK):
        yield "FAILED", f"{existing} is not a folder that this user can write to"
    elif (free_bytes := shutil.disk_usage(existing).free) < LEAST_FREE_BYTES:
        yield "warning", f"{folder} has only {free_bytes / 1e6:.0f} MB free"
    else:
        yield "ok", f"{folder} can be written"


def _check_store(settings: Settings) -> Findings:
    path = settings.storage.path
    yield from _check_folder(path.parent)
    if path.exists():
        with explained(path):
            version = verify(path, settings.market, settings.site.name)
        if version == len(MIGRATIONS):
            with reading(path, settings.market) as connection:
                load_checkpoint(connection)
        yield "ok", f"{path} is sound, at version {version}"


def _check_broker(settings: Settings) -> Findings:
    mqtt = settings.mqtt
    address = f"{mqtt.host}:{mqtt.port}"
    if mqtt.embedded and _is_free(mqtt.host, mqtt.port):
        yield "ok", f"{address} is free for the embedded broker"
    else:
        yield from asyncio.run(_ask_broker(settings, address))
    if not mqtt.tls and not is_loopback(mqtt.host):
        yield "warning", "setpoints would cross the network unencrypted: set [mqtt] tls = true"


async def _ask_broker(settings: Settings, address: str) -> list[tuple[Verdict, str]]:
    found: list[tuple[Verdict, str]]
    async with watching(settings) as watch:
        status = await watch.alive()
        if status and is_other_daemon(status):
            found = [
                ("warning", f"a daemon for {settings.site.name} is online at {address} already")
            ]
            found += [("FAILED", cause) for cause in delivery_alarms(status)]
        elif settings.mqtt.embedded:
            return [("FAILED", f"{address} is taken: change [mqtt] port, or set embedded = false")]
        else:
            found = [("ok", f"{address} took the login and the subscription")]
        if settings.mqtt.prove_delivery and not settings.mqtt.embedded:
            topic = watch.topics["setpoint"]
            if await setpoint_comes_back(watch, settings, is_other_daemon(status)):
                found.append(("ok", f"a setpoint on {topic} came back"))
            elif ("FAILED", undelivered(topic)) not in found:
                found.append(("FAILED", undelivered(topic)))
    return found


def _check_plant(settings: Settings) -> Findings:
    if not settings.is_mapped:
        return
    yield from (("FAILED", misfit) for misfit in misfits(settings))
    yield from (("warning", doubt) for doubt in output_doubts(settings))
    if topics := sorted({each.topic for each in settings.outputs.given.values() if each.topic}):
        yield "ok", f"nothing was sent to {', '.join(topics)}: the daemon proves that as it runs"
    if settings.modbus:
        yield from asyncio.run(_read_devices(settings))


async def _read_devices(settings: Settings) -> list[tuple[Verdict, str]]:
    from controller.transport.modbus.link import NO_REVERT_TIMER, NO_SETPOINT, DeviceLink

    found: list[tuple[Verdict, str]] = []
    for name in settings.modbus:
        link = DeviceLink(name, settings, lambda _: None)
        await link.try_once()
        found.append(("FAILED", link.trouble) if link.trouble else ("ok", f"{link.label} answers"))
        if link.lacks_setpoint:
            found.append(("FAILED", f"{link.label} {NO_SETPOINT}"))
        elif link.lacks_watchdog:
            found.append(("warning", f"{link.label} {NO_REVERT_TIMER}"))
    return found


def _check_page(settings: Settings) -> Findings:
    web = settings.web
    if web.port and _is_free(web.host, web.port):
        check_web(settings)
        yield "ok", f"{web.host}:{web.port} is free for the operator page"
    elif web.port:
        yield (
            "warning",
            f"{web.host}:{web.port} is taken: unless by this site's daemon, change [web] port",
        )


def _is_free(host: str, port: int) -> bool:
    family = socket.AF_INET6 if ":" in host else socket.AF_INET
    try:
        socket.create_server((host, port), family=family).close()
    except OSError:
        return False
    return True

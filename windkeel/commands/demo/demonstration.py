"""The demo: a daemon in its own process and the plant in this one, in a temporary folder."""

import asyncio
import json
import os
import signal
import socket
import sys
import time
from collections.abc import AsyncIterator, Iterator, Sequence
from contextlib import asynccontextmanager, suppress
from datetime import timedelta
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from controller.logs import configure_logs
from controller.notify.courier import PING_VARIABLE, URLS_VARIABLE
from controller.store import read_history
from planner.errors import InputError
from planner.io.tables.loading import load_tables
from planner.io.writing import write_atomically
from planner.times import MINUTE_S
from sim.faults import Fault
from sim.simulator import Simulator
from sim.span import played_span_s, wind_to_play
from sim.studies.performance import SERVICE_LABELS
from windkeel.commands.common.starter import write_example
from windkeel.commands.common.terminal import console, progress
from windkeel.config import Config, load_config

STEP_S = 15 * MINUTE_S
WATCHING_SPEED = STEP_S / 1.5
"""Slow enough to follow on the page."""
DAYS_TO_WATCH = 60
STARTS = 3
"""Another program, such as a second demo, may take a port between the choice and the start."""


async def demonstrate(given: Config, days: int, faults: Sequence[Fault], *, stay: bool) -> None:
    """Replay some days and print the money. To `stay` is to play on slowly until a signal."""
    configure_logs()
    if this := asyncio.current_task():
        for number in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP):
            asyncio.get_running_loop().add_signal_handler(number, this.cancel)
    with TemporaryDirectory(prefix="windkeel-demo-") as folder, suppress(asyncio.CancelledError):
        config = Path(folder, "config.toml")
        settings = _configure(config, given)
        market = settings.market
        first_day = market.day_of(time.time()) - timedelta(days=days)
        example = write_example(settings, first_day, days + DAYS_TO_WATCH + 2)
        table = load_tables([example], settings.plant, market, settings.inputs, step_s=STEP_S).table
        wind = wind_to_play(table, market, days + DAYS_TO_WATCH)
        start_s, end_s = played_span_s(table, market, days=days)

        async with _daemon(config, given) as settings:
            simulator = Simulator(settings, settings.simulator, wind, faults)
            if settings.web.port:
                console().print(f"Operator page: http://127.0.0.1:{settings.web.port}/")
            with progress("quarter-hours replayed", (end_s - start_s) // STEP_S) as advance:
                await simulator.play(advance, until_s=end_s)
            _print_money(settings, days)
            if stay:
                console(stderr=True).print("The plant plays on, slowly. Press Ctrl-C to end.")
                simulator.speed = WATCHING_SPEED
                await simulator.play()
                await asyncio.Event().wait()


def _configure(config: Path, given: Config) -> Config:
    """Write the given plant and market with ports and files of their own, sparing a real site."""
    kept: dict[str, Any] = dict.fromkeys(
        ("wind", "battery", "grid", "market", "ancillary", "intraday", "planner", "simulator"), True
    )
    kept["bids"] = {"order", "max_blocks", "min_price", "max_price"}
    kept["controller"] = {"smoothing_seconds", "deadband_mw", "ramp_mw_per_minute"}
    sections = given.model_dump(mode="json", include=kept, exclude_none=True)
    sections |= {
        "site": {"name": "demo"},
        "controller": sections["controller"] | {"clock": "simulated"},
        "mqtt": {"port": _free_port(0)},
        "web": {"port": given.web.port and _free_port(given.web.port)},
    }
    write_atomically(config, "".join(_toml_lines(sections)))
    return load_config(config)


def _toml_lines(values: dict[str, Any], prefix: str = "") -> Iterator[str]:
    for key, value in values.items():
        if isinstance(value, dict):
            yield from _toml_lines(value, f"{prefix}{key}.")
        else:
            yield f"{prefix}{key} = {json.dumps(value)}\n"


def _free_port(preferred: int) -> int:
    try:
        with socket.create_server(("127.0.0.1", preferred)) as probe:
            return int(probe.getsockname()[1])
    except OSError:
        return _free_port(0) if preferred else 0


@asynccontextmanager
async def _daemon(config: Path, given: Config) -> AsyncIterator[Config]:
    """A daemon that has started, and the settings that it runs with."""
    log = config.with_name("daemon.log")
    try:
        for _ in range(STARTS):
            settings = _configure(config, given)
            async with _running(config, log) as process:
                while process.returncode is None:
                    if '"event": "started"' in log.read_text():
                        yield settings
                        return
                    await asyncio.sleep(0.05)
        raise InputError("the daemon did not start")
    except InputError as error:
        raise InputError(f"{error}\nThe daemon's log ends:\n{log.read_text()[-2000:]}") from None


@asynccontextmanager
async def _running(config: Path, log: Path) -> AsyncIterator[asyncio.subprocess.Process]:
    with log.open("wb") as output:
        process = await asyncio.create_subprocess_exec(
            *(sys.executable, "-P", "-m", "windkeel", "run", "--config", config),
            stdout=output,
            stderr=output,
            env=os.environ | {URLS_VARIABLE: "", PING_VARIABLE: ""},  # a demo calls nobody
        )
    try:
        yield process
    finally:
        with suppress(ProcessLookupError):
            process.terminate()
        await process.wait()


def _print_money(settings: Config, days: int) -> None:
    ledger = read_history(settings.storage.path, settings.market).ledger
    earned, alone = ledger.money.profit.sum(), ledger.baseline.profit.sum()
    stock = (ledger.energy_mwh[-1] - settings.battery.start_mwh) * ledger.prices.day_ahead.mean()
    screen, strategy = console(), settings.planner.strategy
    screen.print(f"\nMoney earned in {days} generated day{'s' * (days > 1)}", style="bold")
    of_services = [
        (f"  of that, {label.lower()}", ledger.money.of(kind).sum(), "+")
        for kind, label in SERVICE_LABELS.items()
        if settings.ancillary
    ]
    for label, amount, sign in (
        (f"With the battery ({strategy})", earned, ""),
        *of_services,
        ("The same farm with no battery", alone, ""),
        ("Gain in cash, as the page counts it", earned - alone, "+"),
        ("Change in stored energy, at the mean price", stock, "+"),
        ("Gain from the battery", earned + stock - alone, "+"),
    ):
        screen.print(f"  {label:<44}{amount:>{sign}12,.0f} {settings.market.currency}")

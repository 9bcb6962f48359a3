"""`windkeel simulate`."""

import asyncio
import signal
from pathlib import Path
from typing import Annotated

import typer

from planner.errors import InputError
from windkeel.commands.common.outputs import check_outputs, save
from windkeel.commands.common.rehearsal import FaultOption
from windkeel.commands.common.tables import ReadingFlags, TablesArgument, with_reading_flags
from windkeel.commands.common.terminal import DEFAULT_CONFIG, ConfigOption, progress, warn
from windkeel.config import load_config


@with_reading_flags
def simulate(
    tables: TablesArgument,
    reading: ReadingFlags,
    days: Annotated[int | None, typer.Option(min=1, help="Play this many market days.")] = None,
    speed: Annotated[
        float | None,
        typer.Option(
            metavar="X",
            help="Play X times faster than real time. Default: 1 on the wall clock, "
            "and as fast as the daemon answers on a simulated one.",
        ),
    ] = None,
    fault: FaultOption = None,
    meter: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Write the plant's own meter as CSV.")
    ] = None,
    patience: Annotated[
        float, typer.Option(min=0, metavar="SECONDS", help="The longest wait in lock step.")
    ] = 60,
    config: ConfigOption = DEFAULT_CONFIG,
) -> None:
    """Play a table's wind as the plant, on MQTT or Modbus, for a daemon in another process."""
    from controller.logs import configure_logs
    from planner.io.writing import table_csv
    from sim.faults import Fault
    from sim.simulator import Simulator
    from sim.span import wind_to_play

    if speed is not None and not 0 < speed < float("inf"):
        raise InputError(f"--speed {speed:g} is not a number above 0")
    settings, faults = load_config(config), [Fault.parse(text) for text in fault or ()]
    check_outputs([meter], [*tables, config, settings.storage.path])
    loaded = reading.load(tables, settings)
    table = loaded.table
    if loaded.finest_step_s != table.step_s:
        table = reading.load(tables, settings, step_s=loaded.finest_step_s).table
    if speed not in (None, 1) and settings.controller.clock == "wall":
        warn(['only the wind speeds up on the wall clock: a replay needs clock = "simulated"'])
    if settings.controller.shadow:
        warn(["the config is in shadow mode, so the simulated plant obeys no setpoint"])

    configure_logs()
    wind = wind_to_play(table, settings.market, days)
    simulator = Simulator(settings, settings.simulator, wind, faults)
    simulator.speed, simulator.patience_s = speed, patience
    link = None
    if settings.is_mapped:
        from sim.mapped_plant import MappedPlantLink

        link = MappedPlantLink(settings, holds_s=2 * settings.simulator.reading_seconds + 1)
    if signal.getsignal(signal.SIGINT) != signal.SIG_IGN:  # so that asyncio takes Ctrl-C over
        signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        with progress("readings played", len(wind)) as advance:
            asyncio.run(simulator.play(advance, link=link))
    finally:
        if meter:
            save(meter, table_csv(simulator.metered()))
    typer.echo(
        f"Played {len(wind):,} rows. The battery holds {simulator.plant.energy_mwh:.2f} MWh."
    )

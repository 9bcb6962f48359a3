"""`windkeel demo`."""

import asyncio
from pathlib import Path
from typing import Annotated

import typer

from windkeel.commands.common.rehearsal import FaultOption


def demo(
    days: Annotated[int, typer.Option(min=1, max=366, help="Days to replay at full speed.")] = 7,
    exit_at_end: Annotated[
        bool, typer.Option("--exit", help="End after those days, and take the page down.")
    ] = False,
    fault: FaultOption = None,
    config: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="Take the plant, market and strategy from this config."),
    ] = None,
) -> None:
    """Run a broker, the daemon and a simulated plant on generated data, with no set-up."""
    from planner.model.services import ServiceSettings
    from sim.faults import Fault
    from windkeel.commands.common.starter import STARTER_CONFIG
    from windkeel.commands.demo.demonstration import demonstrate
    from windkeel.config import load_config

    faults = [Fault.parse(text) for text in fault or ()]
    given = load_config(config or STARTER_CONFIG)
    if config is None:
        given = given.model_copy(update={"ancillary": {"afrr_up": ServiceSettings(max_mw=8)}})
    asyncio.run(demonstrate(given, days, faults, stay=not exit_at_end))

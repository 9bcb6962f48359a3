"""`windkeel probe`."""

from typing import Annotated

import typer

from planner.errors import InputError
from windkeel.commands.common.terminal import DEFAULT_CONFIG, ConfigOption
from windkeel.config import load_config

LARGEST_TEST = 0.25
"""As a share of the battery's rated power."""
LONGEST_STEP_S = 60


def probe(
    seconds: Annotated[
        float,
        typer.Option(min=0.1, max=86400, help="Watch for this long, and hold each test as long."),
    ] = 10,
    test_mw: Annotated[
        float | None,
        typer.Option(
            metavar="MW",
            help="MOVE THE BATTERY: discharge this much, then charge it, and report the answer.",
        ),
    ] = None,
    config: ConfigOption = DEFAULT_CONFIG,
) -> None:
    """Show each of the plant's signals, raw and as understood. Exits 1 if one cannot be used."""
    from windkeel.commands.probe.commissioning import commission

    settings = load_config(config)
    if settings.controller.clock == "simulated":
        raise InputError('a plant is probed in real time: set [controller] clock = "wall"')
    if test_mw is not None:
        most_mw = LARGEST_TEST * min(settings.battery.charge_mw, settings.battery.discharge_mw)
        if settings.controller.shadow:
            raise InputError("shadow mode writes nothing: set [controller] shadow = false to test")
        if not 0 < test_mw <= most_mw or seconds > LONGEST_STEP_S:
            raise InputError(
                f"a test is small and short: --test-mw above 0 and at most {most_mw:g}, a quarter "
                f"of the battery's power, and --seconds at most {LONGEST_STEP_S}"
            )
    raise typer.Exit(0 if commission(settings, seconds, test_mw) else 1)

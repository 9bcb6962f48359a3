"""The `--fault` flag of the commands that run a simulated plant."""

from typing import Annotated

import typer

FaultOption = Annotated[
    list[str] | None,
    typer.Option(
        metavar="KIND[@START][+LENGTH]",
        help="Act out a fault, such as silent-wind@2h+30m. An unknown kind lists them all.",
    ),
]

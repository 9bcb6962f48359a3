"""The `windkeel` command."""

import pkgutil
import sys
from importlib import import_module

import typer

from planner.errors import InputError, UnreachableError
from windkeel import commands
from windkeel.terminal import console

app = typer.Typer(no_args_is_help=True, add_completion=False, pretty_exceptions_enable=False)


@app.callback()
def _root() -> None:
    """Day-ahead bids and real-time battery control for a wind farm."""


def main() -> None:
    """Run a command. Bad input exits 2, with its cause and no traceback."""
    for module in pkgutil.iter_modules(commands.__path__):
        if module.name in sys.argv[1:2] or sys.argv[1:2] in ([], ["--help"]):
            app.command()(getattr(import_module(f"{commands.__name__}.{module.name}"), module.name))
    try:
        app()
    except (InputError, OSError) as error:
        _fail(error, 2)
    except UnreachableError as error:
        _fail(error, 1)


def _fail(error: Exception, status: int) -> None:
    console(stderr=True).print(f"error: {error}", style="red", soft_wrap=True)
    sys.exit(status)

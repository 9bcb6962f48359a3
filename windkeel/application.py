"""The commands as one application, and how it ends."""

import io
import sys
from collections.abc import Collection
from importlib import import_module
from importlib.metadata import version
from typing import Annotated, Any, NoReturn

import typer
from typer.core import TyperCommand, TyperGroup

from planner.errors import InputError, UnreachableError
from windkeel.commands.common.terminal import console

COMMANDS = {
    "Get started": ("demo", "init", "probe"),
    "Operate": ("check", "run", "status", "pause", "resume", "export", "report", "backup"),
    "Trade": ("offer", "plan", "replan", "confirm", "inspect", "fetch"),
    "Study": ("backtest", "audit", "size", "simulate", "scenarios", "paper"),
}


class _PlainFlags:
    """Shows a flag with nothing after it, where Typer would write `<bool>`."""

    def get_params(self, ctx: Any) -> Any:
        parameters = super().get_params(ctx)  # type: ignore[misc]
        for parameter in parameters:
            if getattr(parameter, "is_flag", False):
                parameter.metavar = ""
        return parameters


class _Application(_PlainFlags, TyperGroup):
    pass


class _Subcommand(_PlainFlags, TyperCommand):
    pass


def build_app(only: Collection[str] = ()) -> typer.Typer:
    """The application with some commands, or all. Each is the function of its module's name."""
    app = typer.Typer(
        cls=_Application,
        no_args_is_help=True,
        add_completion=False,
        pretty_exceptions_enable=False,
        context_settings={"help_option_names": ["--help", "-h"]},
    )
    app.callback()(_root)
    for panel, names in COMMANDS.items():
        for name in names:
            if name in only or not only:
                module = import_module(f"windkeel.commands.{name}")
                app.command(cls=_Subcommand, rich_help_panel=panel)(getattr(module, name))
    return app


def run_command() -> None:
    """Run a command. Bad input exits 2, and a service that does not answer exits 1."""
    if isinstance(sys.stdout, io.TextIOWrapper):  # a name must not fail to print in any locale
        sys.stdout.reconfigure(errors="backslashreplace")
    asked = [name for names in COMMANDS.values() for name in names if name in sys.argv[1:2]]
    try:
        build_app(asked)(prog_name="windkeel")
    except UnreachableError as error:
        _fail(error, 1)
    except (InputError, OSError) as error:
        _fail(error, 2)
    except MemoryError:
        _fail(InputError("there is too little memory for this: give fewer or shorter files"), 2)


def _show_version(asked: bool) -> None:
    if asked:
        typer.echo(f"windkeel {version('windkeel')}")
        raise typer.Exit


def _root(
    _version: Annotated[
        bool, typer.Option("--version", callback=_show_version, help="Print the version.")
    ] = False,
) -> None:
    """Day-ahead bids and real-time battery control for a wind farm."""


def _fail(error: Exception, status: int) -> NoReturn:
    console(stderr=True).print(f"error: {error}", style="red", soft_wrap=True)
    sys.exit(status)

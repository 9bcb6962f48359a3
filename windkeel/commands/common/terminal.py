"""What all commands share: their common options, and how they speak."""

from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Annotated

import typer
from rich.console import Console
from rich.progress import BarColumn, MofNCompleteColumn, Progress, TimeElapsedColumn

DEFAULT_CONFIG = Path("config.toml")
ConfigOption = Annotated[
    Path, typer.Option("--config", metavar="FILE", help="The site's settings.")
]


def console(*, stderr: bool = False) -> Console:
    """Results go to stdout, all else to stderr. Markup is off, so that users' text stays text."""
    made = Console(stderr=stderr, markup=False, highlight=False, emoji=False)
    if not made.is_terminal:
        made.width = 200  # a pipe has no edge to cut a figure at
    return made


def warn(messages: Iterable[str]) -> None:
    for message in messages:
        console(stderr=True).print(f"warning: {message}", style="yellow", soft_wrap=True)


@contextmanager
def progress(label: str, total: int) -> Iterator[Callable[[int], None]]:
    """Yield a function that advances a bar, or prints a line each tenth when not on a terminal."""
    screen = console(stderr=True)
    columns = (label, BarColumn(), MofNCompleteColumn(), TimeElapsedColumn())
    with Progress(*columns, console=screen, disable=not screen.is_terminal) as bar:
        task, done = bar.add_task(label, total=total), 0

        def advance(steps: int) -> None:
            nonlocal done
            before, done = done, done + steps
            bar.advance(task, steps)
            if bar.disable and 10 * done // total > 10 * before // total:
                screen.print(f"{label}: {done} of {total}")

        yield advance

"""The files that commands write. Write them before printing, since a pipe may close early."""

import os
from collections.abc import Iterable, Sequence
from pathlib import Path

from planner.errors import InputError
from planner.io.writing import write_atomically
from windkeel.commands.common.terminal import console


def check_outputs(outputs: Iterable[Path | None], inputs: Sequence[Path]) -> None:
    """Refuse, before the long work starts, a path that cannot be written or would lose data."""
    taken = {path.resolve() for path in inputs}
    for path in filter(None, outputs):
        if path.is_dir():
            raise InputError(f"{path} is a folder: name a file to write")
        if path.resolve() in taken:
            raise InputError(f"{path} is already in use by this command: name another file")
        taken.add(path.resolve())
        nearest = next(folder for folder in path.absolute().parents if folder.exists())
        if not nearest.is_dir() or not (path.exists() or os.access(nearest, os.W_OK)):
            raise InputError(f"{path} cannot be written: {nearest} is not a writable folder")


def save(path: Path, text: str) -> None:
    write_atomically(path, text)
    console(stderr=True).print(f"wrote {path}", soft_wrap=True)

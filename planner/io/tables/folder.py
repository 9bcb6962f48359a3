"""Which files of the inputs folder count, and whether they have changed."""

from contextlib import suppress
from pathlib import Path
from stat import S_ISREG
from typing import NamedTuple

IGNORED_STARTS = (".", "~", "#")
IGNORED_ENDS = (
    *("~", ".tmp", ".temp", ".part", ".partial", ".filepart", ".crdownload", ".download"),
    *(".lock", ".swp", ".bak", ".md", ".ini", ".db", ":zone.identifier"),
)


class FileState(NamedTuple):
    """A file as the folder lists it. States sort oldest first."""

    modified_ns: int
    name: str
    size: int
    changed_ns: int


def folder_signature(folder: Path) -> tuple[FileState, ...]:
    """The folder's tables, oldest first. It differs whenever one is added, changed or removed."""
    try:
        paths = [path for path in folder.iterdir() if not is_ignored(path.name)]
    except OSError:
        return ()
    return tuple(sorted(filter(None, map(file_state, paths))))


def file_state(path: Path) -> FileState | None:
    """The state of an ordinary file, or None for anything else."""
    with suppress(OSError):
        status = path.stat()
        if S_ISREG(status.st_mode):
            return FileState(status.st_mtime_ns, path.name, status.st_size, status.st_ctime_ns)
    return None


def is_ignored(name: str) -> bool:
    """Whether a name is that of a hidden, temporary or lock file, or of notes."""
    name = name.lower()
    return name.startswith((*IGNORED_STARTS, "readme")) or name.endswith(IGNORED_ENDS)

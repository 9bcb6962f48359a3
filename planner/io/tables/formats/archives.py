"""Unpacking ZIP and gzip files, within limits."""

import gzip
import io
import zipfile
import zlib
from typing import IO

from planner.errors import InputError
from planner.io.tables import limits
from planner.io.tables.folder import is_ignored
from planner.io.tables.limits import require_at_most

GZIP_MARK = b"\x1f\x8b"
DAMAGE = (
    *(zipfile.BadZipFile, zlib.error),
    *(OSError, EOFError, ValueError, RuntimeError, OverflowError),
)


def is_archive(content: bytes) -> bool:
    return content.startswith((b"PK\x03\x04", b"PK\x05\x06", GZIP_MARK))


def unpack(content: bytes) -> dict[str, bytes]:
    """An archive's files by name. The sizes that it states are not trusted."""
    try:
        if content.startswith(GZIP_MARK):
            with gzip.open(io.BytesIO(content)) as file:
                return {"content": _unzipped(file, 0)}
        return _unzip(content)
    except InputError:
        raise
    except DAMAGE as error:
        raise InputError(f"is a damaged, cut-off or locked archive ({error!s:.80})") from None


def is_workbook(members: dict[str, bytes]) -> bool:
    """Whether an archive is an xlsx file. One that declares XML entities is refused."""
    if "[Content_Types].xml" not in members:
        return False
    if any(b"<!DOCTYPE" in part.replace(b"\0", b"") for part in members.values()):
        raise InputError("is a workbook with a DOCTYPE or XML entities, which are refused")
    require_at_most(sum(part.count(b"<c ") for part in members.values()), limits.MAX_CELLS, "cells")
    return True


def tables_in(members: dict[str, bytes]) -> dict[str, bytes]:
    """The members that count, in order of name."""
    return {n: members[n] for n in sorted(members) if not is_ignored(n.rpartition("/")[2])}


def _unzip(content: bytes) -> dict[str, bytes]:
    members: dict[str, bytes] = {}
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        entries = [entry for entry in archive.infolist() if not entry.filename.endswith("/")]
        require_at_most(len(entries), limits.MAX_ARCHIVE_MEMBERS, "files in an archive")
        require_at_most(sum(e.file_size for e in entries), limits.MAX_UNZIPPED_BYTES, "unzipped")
        used = 0
        for entry in entries:
            if entry.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
                raise InputError("is a ZIP file with an unusual compression: unpack it first")
            with archive.open(entry) as file:
                members[entry.filename] = _unzipped(file, used)
            used += len(members[entry.filename])
    return members


def _unzipped(file: IO[bytes] | gzip.GzipFile, used: int) -> bytes:
    content = file.read(limits.MAX_UNZIPPED_BYTES - used + 1)
    require_at_most(used + len(content), limits.MAX_UNZIPPED_BYTES, "unzipped")
    return content

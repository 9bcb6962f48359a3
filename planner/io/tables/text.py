"""From a file's bytes to its text, however it was saved."""

import codecs
import re
from pathlib import Path
from typing import NamedTuple

from planner.errors import InputError

BYTE_ORDER_MARKS = {  # UTF-32's marks begin like UTF-16's, so they come first
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
XML_ENCODING = re.compile(rb"""\s*<\?xml[^>]{0,100}encoding=["']([\w-]{1,30})["']""")
CODE_FENCE = re.compile(r"\A\s*?^```\w*[ \t]*$(.*\n)```\s*\Z", re.DOTALL | re.MULTILINE)
FALLBACK_ENCODING = "cp1252"


class Decoded(NamedTuple):
    """Text with `\\n` line ends. If `guessed`, letters beyond ASCII may be the wrong ones."""

    text: str
    guessed: bool


def read_bytes(path: Path, limit: int) -> bytes:
    """A file's content, up to one byte past a limit, so that the caller can tell it is over."""
    try:
        with path.open("rb") as file:
            return file.read(limit + 1)
    except IsADirectoryError:
        raise InputError(f"is a folder: name files, as in {path / '*'}") from None
    except OSError as error:
        raise InputError(f"cannot be read ({error.strerror})") from None


def decode(content: bytes, encoding: str | None = None) -> Decoded:
    """Decode by the file's own mark, else as UTF-8, else as declared or given, else as cp1252."""
    if wide := _wide_encoding(content):
        text = _decoded(content, wide)
        if text is None:
            raise InputError(f"broken {wide.upper()} text: it may be cut off, so save it again")
        return Decoded(_tidied(text), guessed=False)
    content = content.removeprefix(codecs.BOM_UTF8)
    declared = XML_ENCODING.match(content)
    for name in ("utf-8", declared and declared[1].decode(), encoding):
        if name and (text := _decoded(content, name)) is not None:
            return Decoded(_tidied(text), guessed=False)
    return Decoded(_tidied(content.decode(FALLBACK_ENCODING, "replace")), guessed=True)


def _wide_encoding(content: bytes) -> str | None:
    for mark, name in BYTE_ORDER_MARKS.items():
        if content.startswith(mark):
            return name
    even, odd = content[0:8:2], content[1:8:2]
    if len(odd) == 4 and all(even) and not any(odd):
        return "utf-16-le"
    return "utf-16-be" if len(odd) == 4 and all(odd) and not any(even) else None


def _decoded(content: bytes, encoding: str) -> str | None:
    try:
        return content.decode(encoding)
    except (LookupError, ValueError):
        return None


def _tidied(text: str) -> str:
    # Files joined end to end keep their marks, and DOS tools end a file with Ctrl-Z.
    text = text.replace("\ufeff", "").removesuffix("\x1a")
    text = text.replace("\r\n", "\n").replace("\r", "\n")
    fenced = CODE_FENCE.match(text) if "```" in text[:100] else None
    return fenced[1] if fenced else text

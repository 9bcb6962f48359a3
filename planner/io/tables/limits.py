"""The most that is read. Anything larger is refused before it fills the memory."""

from planner.errors import InputError

MIB = 1024 * 1024
MAX_FILE_BYTES = 64 * MIB
MAX_WIDE_FILE_BYTES = 256 * MIB
"""For text with many columns, of which only those in use are kept."""
MAX_UNZIPPED_BYTES = 128 * MIB
MAX_ARCHIVE_MEMBERS = 1_000
MAX_ROWS = 1_000_000
MAX_COLUMNS = 30_000
MAX_CELLS = 5_000_000
MAX_XML_TAGS = 2_000_000
MAX_TABLE_VALUES = 20_000_000
YEARS = range(1980, 2100)
NO_MEMORY = "there is too little memory to read this much: split it, or leave out what is old"


def require_at_most(count: int, limit: int, what: str) -> None:
    if count > limit:
        amount = f"{limit // MIB} MiB" if limit % MIB == 0 else f"{limit:,}"
        raise InputError(f"over the limit of {amount} {what}: split it, or leave out what is old")

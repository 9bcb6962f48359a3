"""Reading a file by what it holds, whatever it is called."""

import re
from contextlib import suppress
from functools import partial
from itertools import chain
from pathlib import Path

from planner.errors import InputError
from planner.io.tables.combining import finish
from planner.io.tables.formats import archives
from planner.io.tables.formats.entsoe_xml import KINDS, parse_xml, read_document
from planner.io.tables.formats.grids import find_grid, unrolled
from planner.io.tables.formats.header import ACROSS_CURE, Header, find_header, headed_by_places
from planner.io.tables.formats.layouts import TRADE_ID_KEYS, key, place_of
from planner.io.tables.formats.records import json_records, xml_records
from planner.io.tables.formats.rows import ROW_KEYS, distinct
from planner.io.tables.formats.sheet import (
    Kept,
    Narrowing,
    Sheet,
    csv_sheet,
    parquet_sheet,
    records_sheet,
    workbook_sheets,
)
from planner.io.tables.formats.tabular import read_sheet
from planner.io.tables.formats.time_format import with_usual_times
from planner.io.tables.limits import MAX_FILE_BYTES, MAX_WIDE_FILE_BYTES, NO_MEMORY, require_at_most
from planner.io.tables.series import NoRowsError, NoTableError, Source, listed, option, quoted
from planner.io.tables.text import FALLBACK_ENCODING, decode, read_bytes
from planner.io.tables.values.numbers import is_number

OTHER_FORMATS = {
    b"\xd0\xcf\x11\xe0": "an old (xls) or password-protected workbook",
    b"%PDF": "a PDF",
}
WIDE_TEXT = re.compile(rb"^[^{[<\n](?:[^,;\t\n]*+[,;\t]){20}", re.MULTILINE)
NOT_RECORDS = re.compile(r"(?i).*MarketDocument|html|workbook")
MOST_LABELS = 10


def read_file(path: Path, source: Source) -> Source:
    """Fill a source from its file. An error begins with the source's name."""
    try:
        content = read_bytes(path, MAX_WIDE_FILE_BYTES)
        is_wide = WIDE_TEXT.search(content[: 2**16]) and not archives.is_archive(content)
        most = MAX_WIDE_FILE_BYTES if is_wide else MAX_FILE_BYTES
        require_at_most(len(content), most, "for a file")
        return read_content(content, source)
    except MemoryError:
        raise InputError(f"{source.name}: {NO_MEMORY}") from None
    except InputError as error:
        if isinstance(error, NoRowsError) and source.may_be_empty:
            return source
        raise InputError(f"{source.name}: {error}") from None


def file_content(path: Path) -> bytes:
    content = read_bytes(path, MAX_FILE_BYTES)
    require_at_most(len(content), MAX_FILE_BYTES, "for a file")
    return content


def read_content(content: bytes, source: Source) -> Source:
    """Fill a source from the bytes of a file or of a service's reply."""
    if not archives.is_archive(content):
        _read_text(content, source)
    elif archives.is_workbook(members := archives.unpack(content)):
        _read_workbook(workbook_sheets(content), source)
    else:
        for name, member in archives.tables_in(members).items():
            _read_member(name, member, source)
    finish(source)
    if not source.series and not source.trades:
        why = "".join(source.warnings[-1:]).removeprefix(source.name)
        raise NoRowsError(f"has no values{why}")
    return source


def text_sheet(text: str, narrowing: Narrowing | None = None) -> Sheet:
    is_json = re.match(r'\s*(\{|\[\s*[][{"])', text)
    return records_sheet("JSON", json_records(text)) if is_json else csv_sheet(text, narrowing)


def _find_table(sheet: Sheet, source: Source) -> tuple[Sheet, Header]:
    """A sheet with a row for each time, and its header. `across` may be meant for another file."""
    sheet = with_usual_times(sheet, source.settings.time_format)
    if (column := source.settings.across) and (grid := find_grid(sheet, source)):
        return unrolled(sheet, grid, column, source)
    try:
        return sheet, find_header(sheet, source)
    except NoTableError as error:
        fault = error
    with suppress(InputError):
        if find_grid(sheet, source):
            fault = NoTableError(f"is a grid of days and periods: {ACROSS_CURE}")
    if ACROSS_CURE not in str(fault) and (headed := headed_by_places(sheet, source)):
        return headed, find_header(headed, source)
    raise fault


def _needed_columns(source: Source, head: Sheet) -> Kept | None:
    """Those of ours, the times, and the few that may tell rows apart or state a zone or a unit."""
    head = with_usual_times(head, source.settings.time_format)
    if source.settings.across and find_grid(head, source):
        return None
    try:
        header = find_header(head, source)
    except NoTableError:
        if any(row.has_date for row in head.rows[-1:]):
            raise  # what it lacks is --column, and no smaller size
        return None
    if header.layout.format != "Table":
        return None
    width, unused = len(header.cells), header.unused
    sample = [row for row in head.rows[header.body :] if len(row.cells) >= width]
    named = {*ROW_KEYS, *TRADE_ID_KEYS, "minutes", *map(key, source.settings.where)}
    texts = [i for i in unused if not all(map(is_number, distinct(sample, i)))]
    mapped = chain.from_iterable(map(source.settings.headers, source.settings.columns))
    in_place = max([2, *(place_of(name) or 0 for name in (*mapped, *source.settings.where))]) + 1
    kept = {*range(min(in_place, width)), width - 1, *texts[:MOST_LABELS]}
    kept |= {*range(width)} - {i for i in unused if key(header.cells[i]) not in named}
    source.facts["not used"] = listed([header.cells[i].strip() for i in unused])
    return Kept(head.rows[len(header.titles)].number, width, sorted(kept))


def _read_member(name: str, content: bytes, source: Source) -> None:
    try:
        if archives.is_archive(content):
            raise InputError("is an archive or a workbook inside an archive: unpack it first")
        _read_text(content, source)
    except NoRowsError as error:
        source.warn(f"{quoted(name)} {error}")
    except InputError as error:
        raise InputError(f"{quoted(name)}: {error}") from None


def _read_text(content: bytes, source: Source) -> None:
    for mark, what in OTHER_FORMATS.items():
        if content.startswith(mark):
            raise InputError(f"is {what}: save it as CSV or xlsx")
    narrowing = partial(_needed_columns, source)
    if content.startswith(b"PAR1"):
        read_sheet(*_find_table(parquet_sheet(content, narrowing), source), source)
        return
    text, guessed = decode(content, source.settings.encoding)
    if not re.match(r"\s*<[?!A-Za-z]", text):
        sheet = text_sheet(text, narrowing)
    elif NOT_RECORDS.fullmatch((root := parse_xml(text)).tag) or root.findtext("type") in KINDS:
        read_document(root, source)
        return
    else:
        sheet = records_sheet("XML", xml_records(root))
    cure = option("encoding", "NAME")
    del text  # the rows hold it all, and memory peaks while they are read
    try:
        read_sheet(*_find_table(sheet, source), source)
    except NoTableError as error:
        if guessed:
            raise InputError(f"{error}. If letters look wrong, give {cure}") from None
        raise
    if guessed:
        source.warn(f"not Unicode, so read as {FALLBACK_ENCODING}: confirm with {cure}")


def _read_workbook(sheets: list[Sheet], source: Source) -> None:
    names = [quoted(sheet.name) for sheet in sheets]
    cure = f"choose with {option('sheet', 'NAME')}"
    wanted = (source.settings.sheet or "").casefold()
    if wanted and len(sheets) > 1:
        sheets = [sheet for sheet in sheets if sheet.name.casefold() == wanted]
        if not sheets:
            raise InputError(f"has no sheet {quoted(wanted)}, but {listed(names)}: {cure}")
    tables, fault = [], InputError("has no visible sheet")
    for sheet in sorted(sheets, key=lambda sheet: len(sheet.rows)):
        try:
            tables.append(_find_table(sheet, source))
        except (NoTableError, NoRowsError) as error:
            fault = InputError(f"sheet {quoted(sheet.name)}: {error}")
    if not tables:
        raise fault
    if len(tables) > 1:
        raise InputError(f"has tables on {listed([quoted(s.name) for s, _ in tables])}: {cure}")
    source.facts["sheet"] = quoted(tables[0][0].name)
    read_sheet(*tables[0], source)

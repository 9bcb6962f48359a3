"""The user's file of contract ids."""

from pathlib import Path
from typing import NamedTuple

from planner.errors import InputError
from planner.io.tables.areas import area_name
from planner.io.tables.formats import archives
from planner.io.tables.formats.content import file_content, text_sheet
from planner.io.tables.formats.layouts import key
from planner.io.tables.formats.sheet import HEAD_ROWS, Row, Sheet, workbook_sheets
from planner.io.tables.series import quoted
from planner.io.tables.text import decode
from planner.io.tables.values.dates import read_stamp

FIELDS = {
    "time": "time",
    "deliverystart": "time",
    "contractid": "contract",
    "auctionid": "auction",
    "area": "area",
    "areacode": "area",
}


class Contract(NamedTuple):
    """What an interval is called in its auction."""

    auction_id: str
    contract_id: str


def read_contracts(path: Path, area: str | None) -> dict[int, Contract]:
    """Contracts by the start of their interval. Rows for other areas are passed over."""
    try:
        return _contracts(_sheet(file_content(path)), area)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def _sheet(content: bytes) -> Sheet:
    if archives.is_archive(content) and archives.is_workbook(archives.unpack(content)):
        return next(iter(workbook_sheets(content)), Sheet("xlsx", []))
    return text_sheet(decode(content).text)


def _contracts(sheet: Sheet, area: str | None) -> dict[int, Contract]:
    for position, header in enumerate(sheet.rows[:HEAD_ROWS]):
        names = [FIELDS.get(key(cell), "") for cell in header.cells]
        if {"time", "contract", "auction"} <= set(names):
            return _read_rows(names, sheet.rows[position + 1 :], area)
    raise InputError("needs the columns time, contract_id and auction_id")


def _read_rows(names: list[str], rows: list[Row], area: str | None) -> dict[int, Contract]:
    contracts: dict[int, Contract] = {}
    for row in rows:
        cells = dict(zip(names, map(str.strip, row.cells), strict=False))
        if area and cells.get("area") and area_name(cells["area"]) != area_name(area):
            continue
        contract = Contract(cells.get("auction", ""), cells.get("contract", ""))
        try:
            start_s = _start_s(cells.get("time", ""))
            if all(contract) and contracts.setdefault(start_s, contract) != contract:
                raise InputError("an earlier row gives this time another contract: keep one")
        except InputError as error:
            raise InputError(f"row {row.number}: {error}") from None
    return contracts


def _start_s(cell: str) -> int:
    stamp = read_stamp(cell, day_first=True)
    if stamp.offset_s is None or not cell[:4].isdigit():
        raise InputError(
            f"write {quoted(cell)} year first and with its zone, as in 2026-01-31T23:00:00Z"
        )
    return stamp.wall_s - stamp.offset_s

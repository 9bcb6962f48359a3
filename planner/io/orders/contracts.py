"""The user's file of contracts: Nord Pool's record of an auction, or a table."""

import math
import re
from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path
from typing import NamedTuple

from planner.errors import InputError
from planner.io.orders.auction_record import AuctionRecord, PortfolioArea, auction_records, named
from planner.io.tables.areas import area_name
from planner.io.tables.formats import archives
from planner.io.tables.formats.content import file_content, text_sheet
from planner.io.tables.formats.layouts import key
from planner.io.tables.formats.sheet import HEAD_ROWS, Sheet, workbook_sheets
from planner.io.tables.series import listed, quoted
from planner.io.tables.text import decode
from planner.io.tables.values.dates import read_stamp
from planner.times import MINUTE_S

FIELDS = {
    **dict.fromkeys(("time", "start", "deliverystart"), "start"),
    **dict.fromkeys(("end", "deliveryend"), "end"),
    **dict.fromkeys(("area", "areacode"), "area"),
    "contractid": "contract",
    "auctionid": "auction",
}


class Portfolio(NamedTuple):
    """Its terms in one area, as far as a record gives them. `length_s` is that of its contracts."""

    name: str
    area: str
    currency: str | None
    permission: str | None
    volume_limits: tuple[float, float] | None
    length_s: int | None


class ListedAuction(NamedTuple):
    """A table gives only the id. A record adds the gate, each currency's limits and portfolios."""

    id: str
    closes_s: int | None = None
    price_limits: tuple[tuple[str, float, float], ...] = ()
    portfolios: tuple[Portfolio, ...] = ()


class Contract(NamedTuple):
    """What a span of delivery is called in its auction. A table need not give `end_s`."""

    id: str
    start_s: int
    end_s: int | None
    auction: ListedAuction


class _Entry(NamedTuple):
    """One contract as the file has it. `place` names it in messages."""

    place: str
    cells: Mapping[str, str]
    auction: ListedAuction


def read_contracts(path: Path, area: str | None) -> list[Contract]:
    """The contracts of an area, and those that name none. Repeats are dropped."""
    try:
        return _of_area(_entries(file_content(path)), area)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def record_contracts(record: AuctionRecord, area: str | None) -> list[Contract]:
    """The same, of a record that the exchange has sent."""
    return _of_area(_of_record(record), area)


def _of_area(entries: Iterable[_Entry], area: str | None) -> list[Contract]:
    placed = [(area_name(entry.cells.get("area", "")), entry) for entry in entries]
    areas = {name for name, _ in placed}
    wanted = {"", area_name(area)} if area else areas
    if areas and wanted.isdisjoint(areas):
        raise InputError(
            f"has contracts for {listed(sorted(areas))}, and none for {area}: "
            "check `area_code` under [bids]"
        )
    kept = (entry for name, entry in placed if name in wanted)
    return list(dict.fromkeys(filter(None, map(_contract, kept))))


def _entries(content: bytes) -> Iterator[_Entry]:
    if archives.is_archive(content) and archives.is_workbook(archives.unpack(content)):
        return _of_table(next(iter(workbook_sheets(content)), Sheet("xlsx", [])))
    text = decode(content).text
    if re.match(r"\s*[\[{]", text) and re.search(r'(?i)"contracts"\s*:', text):
        return (entry for record in auction_records(text) for entry in _of_record(record))
    return _of_table(text_sheet(text))


def _of_table(sheet: Sheet) -> Iterator[_Entry]:
    for position, header in enumerate(sheet.rows[:HEAD_ROWS]):
        names = [FIELDS.get(key(cell), "") for cell in header.cells]
        if {"start", "contract", "auction"} <= set(names):
            for row in sheet.rows[position + 1 :]:
                cells = dict(zip(names, map(str.strip, row.cells), strict=False))
                yield _Entry(f"row {row.number}", cells, ListedAuction(cells.get("auction", "")))
            return
    raise InputError(
        "needs the columns time, contract_id and auction_id, or to be the auction's own record"
    )


def _of_record(record: AuctionRecord) -> Iterator[_Entry]:
    limits = tuple(
        (c.currency_code.upper(), c.min_price, c.max_price) for c in record.currencies or ()
    )
    closes_s = _time_s(record.close_for_bidding) if record.close_for_bidding else None
    auction = ListedAuction(record.id, closes_s, limits, tuple(_portfolios(record)))
    for area, each in record.contracts_by_area():
        cells = {"contract": each.id, "start": each.delivery_start, "end": each.delivery_end}
        yield _Entry(f"contract {quoted(each.id)}", cells | {"area": area}, auction)


def _portfolios(record: AuctionRecord) -> Iterator[Portfolio]:
    """Limits that are both 0 are not set. A length is in seconds, or if that is absurd, minutes."""
    for each in record.portfolios or ():
        for area in each.areas or [PortfolioArea()]:
            lowest, highest = area.curve_min_volume_limit, area.curve_max_volume_limit
            limits = (
                -math.inf if lowest is None else lowest,
                math.inf if highest is None else highest,
            )
            length = area.auction_trading_resolution
            yield Portfolio(
                each.name or "",
                area.code or "",
                each.currency,
                named(each.permission, ()),
                limits if any(limits) else None,
                length and length * (MINUTE_S if length <= MINUTE_S else 1),
            )


def _contract(entry: _Entry) -> Contract | None:
    """None where an id is blank, as in a template that is still to be filled in."""
    cells = entry.cells
    try:
        start_s = _time_s(cells.get("start", ""))
        end_s = _time_s(cells["end"]) if cells.get("end") else None
        if end_s is not None and end_s <= start_s:
            raise InputError("its end is not after its start")
        for name in (cells.get("contract", ""), entry.auction.id):
            if not (name.isascii() and name.isprintable()):
                raise InputError(f"the id {quoted(name)} has odd characters: copy it again")
    except InputError as error:
        raise InputError(f"{entry.place}: {error}") from None
    if not (cells.get("contract") and entry.auction.id):
        return None
    return Contract(cells["contract"], start_s, end_s, entry.auction)


def _time_s(cell: str) -> int:
    stamp = read_stamp(cell, day_first=True)
    if stamp.offset_s is None or not cell[:4].isdigit():
        raise InputError(
            f"write {quoted(cell)} year first and with its zone, as in 2026-01-31T23:00:00Z"
        )
    return stamp.wall_s - stamp.offset_s

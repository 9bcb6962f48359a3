"""Lists of trades: which of them buy, and those that have ids and so count one by one."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from planner.arrays import Floats
from planner.errors import InputError
from planner.io.tables.formats.header import Header
from planner.io.tables.formats.layouts import TRADE_ID_KEYS, key
from planner.io.tables.formats.rows import distinct
from planner.io.tables.formats.sheet import Row
from planner.io.tables.ranges import within_range
from planner.io.tables.series import Series, Source, quoted
from planner.model.trades import INTRADAY, Trade
from planner.times import DAY_S, MINUTE_S

LONGEST_TRADE_S = 32 * DAY_S
SIDE_KEYS = ("side", "direction", "buysell", "bs")
SIDES = {
    **dict.fromkeys(("sell", "s", "sale", "sold", "verkauf", "salg", "sälj", "vente"), 1.0),
    **dict.fromkeys(("buy", "b", "purchase", "bought", "kauf", "køb", "köp", "achat"), -1.0),
}


def id_position(header: Header) -> int | None:
    """The column of ids, in a table that holds trades and nothing else."""
    if not header.layout.is_of_trades:
        return None
    keys = [key(cell) for cell in header.cells]
    return next((keys.index(name) for name in TRADE_ID_KEYS if name in keys), None)


def signed_trades(header: Header, rows: Sequence[Row], volumes: Floats, source: Source) -> Floats:
    """Volumes with sales positive, where a column says which rows buy and which sell."""
    traded = [row for row, volume in zip(rows, volumes, strict=True) if abs(volume) > 0]
    names = {i: key(header.cells[i]) for i in header.unused[:200]}
    for position, name in (each for each in names.items() if each[1] not in TRADE_ID_KEYS):
        sides = {cell: SIDES.get(key(cell)) for cell in distinct(traded, position)}
        if sides and all(sides.values()):
            if name not in SIDE_KEYS and [len(cell.strip()) for cell in sides] == [1]:
                source.doubt(f"column {quoted(name)} is read as buy or sell: if so, head it `side`")
            return np.abs(volumes) * [sides.get(row.cells[position]) or 1 for row in rows]
        if sides and (name in SIDE_KEYS or {1, -1} <= {*sides.values()}):
            row = next(row for row in traded if not sides[row.cells[position]])
            raise InputError(
                f"row {row.number}, column {quoted(header.cells[position])}: "
                f"{quoted(row.cells[position])} is no side: write buy or sell"
            )
    return volumes


def add_listed_trades(
    header: Header, rows: Sequence[Row], volumes: Series, prices: Floats, source: Source
) -> None:
    """`volumes` and `prices` have a value for each of the rows."""
    keys, position = [key(cell) for cell in header.cells], id_position(header)
    assert position is not None, "only a list with ids is read trade by trade"
    if "minutes" in keys and header.times.end is None:
        lengths_s = [_length_s(row, keys.index("minutes")) for row in rows]
        volumes = replace(volumes, ends_s=volumes.starts_s + np.array(lengths_s))
    volumes = within_range(volumes, source)
    figures = (volumes.starts_s, volumes.ends_s, volumes.values, prices, volumes.issued_s)
    for row, start_s, end_s, mw, price, known_s in zip(
        rows, *(values.tolist() for values in figures), strict=True
    ):
        name = row.cells[position].strip()
        if not name or math.isnan(mw):
            raise InputError(f"row {row.number} lacks its trade's {'volume' if name else 'id'}")
        if end_s - start_s > LONGEST_TRADE_S:
            raise InputError(f"row {row.number} is a trade for over a month: correct its end")
        source.trades.append(Trade(name, INTRADAY, start_s, end_s, mw, price, known_s, "user"))


def _length_s(row: Row, position: int) -> int:
    cell = row.cells[position].strip()
    minutes = cell.removesuffix(".0").removesuffix(",0")
    if not (minutes.isascii() and minutes.isdigit() and len(minutes) < 6 and int(minutes)):
        raise InputError(f"row {row.number}: {quoted(cell)} is no whole number of minutes")
    return int(minutes) * MINUTE_S

"""Energinet's datasets of the prices paid for ancillary services' capacity."""

import re
from collections.abc import Sequence
from pathlib import PurePath

from planner.errors import InputError
from planner.io.tables.formats.layouts import Layout, Pick, key, positions_of
from planner.io.tables.formats.sheet import Row
from planner.io.tables.series import Source, option, quoted
from planner.model.columns import is_price

NORDIC_FCR = {"fcr_n_price": "fcrn", "fcr_d_up_price": "fcrdupp", "fcr_d_down_price": "fcrdned"}
EARLY, LATE = ("d1early", "d2"), ("d1late", "d1")
"""The two auctions, by their names of today and of old."""
AUTUMN_HOURS = (("01:00", "00:00"), ("01:01", "01:00"))
"""The UTC times that FcrNdDK2 gives to the hour that comes twice, and the true ones."""
FORMAT = "Energinet's capacity prices"


def with_capacity(
    usual: Layout, header: list[str], sample: Sequence[Row], source: Source
) -> Layout:
    """Such a dataset's layout, else the `usual` one. Its `UpPriceEUR` is no imbalance price."""
    keys = [key(cell) for cell in header]
    sides = {i for i, name in enumerate(keys) if re.fullmatch("(up|down)price(eur|dkk)", name)}
    if any(pick.position not in sides for pick in usual.picks):
        return usual
    if {"productname", "auctiontype", "pricetotaleur"} <= {*keys}:
        names = [("pricetotal", column) for column in NORDIC_FCR]
    elif {"fcrdkeur", "fcrdkdkk"} & {*keys}:
        names = [("fcrdk", "fcr_price")]
    elif sides and {"upprocuredmw", "downprocuredmw", "updemandmw"} & {*keys}:
        kind = _reserve_kind(header, sample, source)
        names = [(f"{way}price", f"{kind}_{way}_price") for way in ("up", "down") if kind]
    else:
        return usual
    picks = [
        Pick(position, column, f"{name[-3:]}/MW", "DK1" if column == "fcr_price" else None)
        for position, name in enumerate(keys)
        for stem, column in names
        if name in (f"{stem}eur", f"{stem}dkk")
    ]
    return Layout(FORMAT, picks)


def rows_of_product(column: str, header: list[str], rows: list[Row], source: Source) -> list[Row]:
    """Nordic FCR has a row for each product and auction. A bid is paid its own auction's price."""
    keys = [key(cell) for cell in header]
    if column not in NORDIC_FCR or not {"productname", "auctiontype"} <= {*keys}:
        return rows
    product, auction = keys.index("productname"), keys.index("auctiontype")
    if stray := next((r for r in rows if key(r.cells[product]) not in NORDIC_FCR.values()), None):
        source.warn(f"row {stray.number} and any others of an unknown product are left out")
    rows = [row for row in rows if key(row.cells[product]) == NORDIC_FCR[column]]
    for at in (i for i, name in enumerate(keys) if name == "hourutc"):
        odd = {row.cells[at] for row in rows if row.cells[at][11:16] == "01:01"}
        true = {t.replace("01:01", a): t.replace("01:01", b) for t in odd for a, b in AUTUMN_HOURS}
        for row in rows:
            row.cells[at] = true.get(row.cells[at], row.cells[at])
    is_chosen = "auctiontype" in map(key, source.settings.where)
    if is_chosen or all(key(row.cells[auction]) == "total" for row in rows):
        return rows
    own = LATE if column.removesuffix("_price") in source.sold_late else EARLY
    if not (of_own := [row for row in rows if key(row.cells[auction]) in own]):
        cure = option("where", quoted(f"{header[auction]}={rows[0].cells[auction]}"))
        source.warn(f"{column} lacks its own auction: take another's with {cure}")
    return of_own


def _reserve_kind(header: list[str], sample: Sequence[Row], source: Source) -> str | None:
    """The aFRR and mFRR datasets have the same columns, so only a name tells them apart."""
    prices = filter(is_price, source.settings.columns)
    if any(positions_of(source.settings.headers(column), header) for column in prices):
        return None
    stated = [cell for row in sample[:1] for cell in row.cells]
    for text in (" ".join(stated), PurePath(source.name).name):
        if len(kinds := set(re.findall("[am]frr", text.lower()))) == 1:
            return str(kinds.pop())
    raise InputError(
        "has capacity prices that may be aFRR's or mFRR's: put that in the file's name, or give "
        f"{option('columns', 'afrr_up_price=UpPriceEUR')} and the like"
    )

"""What a header row says that its columns hold, in each format that is known."""

import re
import unicodedata
from collections.abc import Collection, Sequence
from datetime import tzinfo
from fnmatch import fnmatchcase
from typing import NamedTuple

from planner.io.tables import money
from planner.io.tables.areas import AREAS, area_name
from planner.io.tables.ranges import is_binding
from planner.io.tables.series import listed, option, quoted
from planner.io.tables.units import POWER_UNITS
from planner.io.tables.values.zones import CENTRAL_EUROPE
from planner.model import columns
from planner.model.columns import COLUMNS, is_distribution, is_price

OWN_NAMES = {
    header: name
    for name, column in COLUMNS.items()
    for header in (name.removesuffix("_mw").replace("_", ""), *column.aliases)
    if not column.exact
}
TRADE_PRICES = ("intraday", "intradayprice", "price")
"""Headers that mean the price of the trades, in a file that has their volume."""
TRADE_ID_KEYS = ("tradeid", "dealid", "fillid", "id")
ENERGINET_NAMES = {
    "spotprice": "day_ahead",
    "dayaheadprice": "day_ahead",
    "imbalanceprice": "imbalance",
    "balancingpowerpriceup": "up",
    "balancingpowerpricedown": "down",
}
ENTSOE_TIME = re.compile(r"(mtu|isp|imbalancesettlementperiod|balancingtimeunit)(utc|[cew]et.*)?")
ENTSOE_PRICES = {  # a surplus (+) is paid the down price, and a shortfall (-) costs the up price
    r"day.?ahead price": "day_ahead",
    r"(generation / )?(\+|positive) ?imbalance price": "down",
    r"(generation / )?(-|negative) ?imbalance price": "up",
    r"imbalance price": "imbalance",
}
PORTAL_PRICE = re.compile(
    r"entryPerArea\.([^.]+)|(\S+) (imbalance |up |down )?price \([A-Z]{3}(/MWh)?\)", re.IGNORECASE
)
UNIT_WORDS = {*POWER_UNITS, *money.MONEY_WORDS, "per"}
NOT_ACTIVE_POWER = re.compile(r"[km]?va(rh?|h)?")
QUADRANT = re.compile(r"q([1-4]|12|14|23|34)(?!\d)")
"""A meter's reactive energy, and no quantiles unless others stand beside them."""


class Pick(NamedTuple):
    """A file's column that could serve as one of ours. `unit_text` is what states its unit.

    One that `is_unnamed` was chosen by its place, or is a grid's.
    """

    position: int
    column: str
    unit_text: str
    area: str | None = None
    is_mapped: bool = False
    is_unnamed: bool = False


class Layout(NamedTuple):
    """A header, understood. `zone` and `day_first` are given where the format fixes them."""

    format: str
    picks: list[Pick]
    zone: tzinfo | None = None
    day_first: bool | None = None

    @property
    def is_of_events(self) -> bool:
        """Whether the table lists nothing but trades and limits."""
        return {p.column for p in self.picks} <= {*columns.LIMIT_COLUMNS, *columns.TRADE_COLUMNS}

    @property
    def binds(self) -> bool:
        return any(is_binding(pick.column) for pick in self.picks)

    @property
    def is_of_trades(self) -> bool:
        return {"intraday_mw"} <= {pick.column for pick in self.picks} <= {*columns.TRADE_COLUMNS}


def key(header: str) -> str:
    """A header without its case, spaces and punctuation."""
    return re.sub(r"[\W_]", "", unicodedata.normalize("NFKC", header).casefold())


def place_of(name: str) -> int | None:
    """The position that `#3` means."""
    return int(name[1:]) - 1 if re.fullmatch(r"#[1-9][0-9]{0,4}", name) else None


def positions_of(names: Sequence[str], header: list[str]) -> list[int]:
    """Where headers stand: as written, else by place, else as a pattern with `*`, else loosely."""
    cells, found = dict(enumerate(map(str.strip, header))) if names else {}, []
    for name in map(str.strip, names):
        pattern, place = re.sub(r"([?[])", r"[\1]", name.lower()), place_of(name)
        found += (
            [i for i, cell in cells.items() if cell == name]
            or [i for i in cells if i == place]
            or [i for i in cells if "*" in name and fnmatchcase(cells[i].lower(), pattern)]
            or [i for i, cell in cells.items() if place is None and key(cell) == key(name) != ""]
        )
    return list(dict.fromkeys(found))


def choice_among(column: str, positions: Sequence[int], header: list[str]) -> tuple[str, str]:
    """Rival columns, and how to choose one. Headers may repeat, so it goes by their places."""
    names = listed([f"#{i + 1} {quoted(header[i].strip()[:50])}" for i in positions], 4)
    return names, f"choose one with {option('columns', f'{column}=#{positions[0] + 1}')}"


def find_layout(above: Sequence[list[str]], header: list[str], below: list[str]) -> Layout:
    """Read a header, given the rows above it and the row of units or directions under it."""
    keys = [key(cell) for cell in header]
    if {"hourutc", "timeutc", "hourdk", "timedk"} & set(keys) and (picks := _energinet(keys)):
        return Layout("Energinet", picks)
    if any(map(ENTSOE_TIME.fullmatch, keys)) and (picks := _entsoe(header)):
        return Layout("ENTSO-E", picks, day_first=True)
    if {"datumvon", "startdate", "datum", "date"} & set(keys) and (picks := _smard(header)):
        return Layout("SMARD", picks, CENTRAL_EUROPE, day_first=True)
    if any(name.startswith("deliverystart") for name in keys) and (picks := _portal(header)):
        return Layout("Nord Pool portal", picks, CENTRAL_EUROPE, day_first=True)
    if "hours" in keys and (picks := _nord_pool(above, header, below)):
        return Layout("Nord Pool", picks, CENTRAL_EUROPE, day_first=True)
    return Layout("Table", _own(header, below))


def _own(header: list[str], units: list[str]) -> list[Pick]:
    picks = []
    if {"id", "start", "mw", "price"} <= {*(keys := list(map(key, header)))}:  # as on the topic
        picks.append(Pick(keys.index("mw"), "intraday_mw", "MW"))
    for position, cell in enumerate(header):
        words = money.unit_words(cell)
        unit: set[str] = set()
        while words and (
            words[-1] in UNIT_WORDS or (words[-1] in money.SHORT_COINS and unit & {*money.PER_MWH})
        ):
            unit.add(words.pop())
        name, numbered = "".join(words), _numbered_name(words)
        text = f"{cell} {units[position]}" if units else cell
        under = set(money.unit_words(units[position])) if units else set()
        unit = unit or under & UNIT_WORDS
        if any(map(NOT_ACTIVE_POWER.fullmatch, under)):
            continue
        exact = _exact_name(cell)
        if exact in COLUMNS and COLUMNS[exact].exact and not is_price(exact):
            picks.append(Pick(position, exact, text))
        elif name in TRADE_PRICES and _unit_suits("intraday", unit):
            picks.append(Pick(position, "intraday", text))
        elif numbered and is_distribution(numbered):
            picks.append(Pick(position, numbered, text))
        elif name in OWN_NAMES and _unit_suits(OWN_NAMES[name], unit):
            picks.append(Pick(position, OWN_NAMES[name], text))
    quantiles = [pick for pick in picks if columns.QUANTILE_COLUMN.fullmatch(pick.column)]
    if all(QUADRANT.match(key(header[pick.position])) for pick in quantiles):
        return [pick for pick in picks if pick not in quantiles]
    return picks


def with_further_columns(
    layout: Layout, header: list[str], units: list[str], names: Collection[str]
) -> Layout:
    """In a file of trades that has no other price, `intraday_price` is theirs and no index."""
    priced = [pick.position for pick in layout.picks if pick.column == "intraday"]
    has_trades = any(pick.column == "intraday_mw" for pick in layout.picks)
    further = {
        position: Pick(position, name, f"{cell} {units[position]}" if units else cell)
        for position, cell in enumerate(header)
        if (name := _exact_name(cell)) in names and not (has_trades and priced == [position])
    }
    kept = [pick for pick in layout.picks if pick.position not in further]
    return layout._replace(picks=[*kept, *further.values()])


def _exact_name(cell: str) -> str:
    """A header without the unit in its brackets."""
    return re.split(r"[([]", _plain(cell))[0].strip().lower()


def _numbered_name(words: list[str]) -> str | None:
    """A quantile's or a scenario's name, also from q5, q0.05 or s1. There is no q2.5."""
    found = re.fullmatch(r"([qs]) ?([0-9]{1,6})|q ?0 ([0-9]{1,2})", " ".join(words))
    if not found:
        return None
    if found[3]:
        return f"q{found[3]:0<2}"
    return f"{found[1]}{int(found[2]):0{2 if found[1] == 'q' else 3}}"


def _unit_suits(column: str, unit: set[str]) -> bool:
    """`Imbalance (MWh)` is a volume and no price, and `Forecast (EUR)` is no power."""
    has_money = bool(unit & money.MONEY_WORDS)
    return has_money or not unit or "per" in unit if is_price(column) else not has_money


def _energinet(keys: list[str]) -> list[Pick]:
    return [
        Pick(position, ENERGINET_NAMES[name[:-3]], f"{name[-3:]}/MWh")
        for position, name in enumerate(keys)
        if name[:-3] in ENERGINET_NAMES and name[-3:] in money.CURRENCIES
    ]


def _entsoe(header: list[str]) -> list[Pick]:
    codes = [area_name(cell) for cell in header if re.fullmatch(r"\s*[A-Za-z]{3}\|.+", cell)]
    file_area = codes[0] if codes else None
    return [
        Pick(position, column, cell, area_name(cell) if "|" in cell else file_area)
        for position, cell in enumerate(header)
        for pattern, column in ENTSOE_PRICES.items()
        if re.match(pattern, " ".join(cell.lower().split()))
    ]


def _smard(header: list[str]) -> list[Pick]:
    found = (re.match(r"([^[]+)\[\W+/MWh\]", cell, re.IGNORECASE) for cell in header)
    areas = (area_name(match[1]) if match else None for match in found)
    return [Pick(i, "day_ahead", "EUR/MWh", area) for i, area in enumerate(areas) if area in AREAS]


def _plain(cell: str) -> str:
    return " ".join(unicodedata.normalize("NFKC", cell).split())


def _portal(header: list[str]) -> list[Pick]:
    picks = (
        Pick(i, key(m[3] or "") or "day_ahead", f"{header[i]} MWh", area_name(m[1] or m[2]))
        for i, m in enumerate(map(PORTAL_PRICE.fullmatch, map(_plain, header)))
        if m
    )
    return [pick for pick in picks if pick.area in (*AREAS, "SYS")]


def _nord_pool(above: Sequence[list[str]], header: list[str], below: list[str]) -> list[Pick]:
    title = " ".join(cell for row in above for cell in row)
    currency = f"{money.currency_of(title) or ''} MWh"
    # "Hours" stands beside the areas or beside the directions under them.
    for areas, directions in ((header, below), (above[-1] if above else [], header)):
        picks, area = [], ""
        for position, direction in enumerate(map(key, directions)):
            area = "".join(areas[position : position + 1]).strip() or area  # merged cells
            if direction in ("up", "down") and area_name(area) in AREAS:
                picks.append(Pick(position, direction, currency, area_name(area)))
        if picks:
            return picks if not title or "volume" not in title.lower() else []
    if title and not re.search(r"price", title, re.IGNORECASE):
        return []  # volumes and production are exported in the same shape
    names = map(area_name, header)
    return [Pick(i, "day_ahead", currency, a) for i, a in enumerate(names) if a in (*AREAS, "SYS")]

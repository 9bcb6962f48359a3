"""From files to one table on the market's grid."""

import math
import os
import time
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

from planner.errors import InputError
from planner.io.tables.folder import FileState, file_state, folder_signature
from planner.io.tables.formats.content import read_file
from planner.io.tables.gaps import mend
from planner.io.tables.joining import empty_grid, issued_table, join, listed_trades
from planner.io.tables.series import Source, listed, option, quoted, sold_late
from planner.io.tables.settings import TIME_COLUMNS, InputSettings
from planner.model.announcements import tightest
from planner.model.columns import LIMIT_COLUMNS, PRICE_COLUMNS, column_order, service_columns
from planner.model.doubts import price_doubts
from planner.model.market import MarketRules
from planner.model.plant import PlantSpec
from planner.model.plausibility import find_doubts
from planner.model.services import KNOWN_SERVICES
from planner.model.settlement import imbalance_columns
from planner.model.table import Table
from planner.times import MINUTE_S

USUAL_FURTHER_COLUMNS = (
    "intraday_price",
    *(column for name in KNOWN_SERVICES for column in service_columns(name)),
)


class LoadedTable(NamedTuple):
    """A table, and what was mended or assumed to get it.

    `finest_step_s` is the finest step at which `wind_mw` came, and divides the market's.
    `problems` say why files of the inputs folder were left out.
    `doubts` are those of the warnings that say that the data reads well but cannot be right.
    `limits` has the limits that each file announces, and `unread` the files that were left out. It
    is None if the folder itself could not be read.
    """

    table: Table
    warnings: tuple[str, ...]
    finest_step_s: int
    problems: tuple[str, ...] = ()
    doubts: tuple[str, ...] = ()
    limits: Mapping[str, Table] = {}
    unread: tuple[str, ...] | None = ()


def load_tables(
    paths: Sequence[Path],
    plant: PlantSpec,
    market: MarketRules,
    settings: InputSettings,
    *,
    step_s: int | None = None,
) -> LoadedTable:
    """Read files and join them on time, at the market's step unless another is given.

    Long gaps stay NaN: whoever needs a span checks it with `gaps.require_complete`.
    """
    sources = [read_file(path, new_source(path, plant, market, settings)) for path in paths]
    loaded = combine(sources, market, settings, step_s or market.step_s)
    more = [*_unmapped(loaded.table, settings), *_against_rules(loaded.table, sources, market)]
    return checked(loaded._replace(warnings=(*loaded.warnings, *more)), plant, market.currency)


def load_folder(
    settings: InputSettings,
    plant: PlantSpec,
    market: MarketRules,
    *,
    since_s: int | None = None,
    check: bool = True,
) -> LoadedTable:
    """Read the inputs folder, oldest file first. A file that fails is a problem, and is left out.

    Rows that end by `since_s` are dropped, so that a growing folder takes no more memory.
    A caller that joins more to the table turns `check` off, and runs `find_doubts` on the whole.
    """
    sources, problems, unread = [], [], []
    is_listed = settings.folder.is_dir() and os.access(settings.folder, os.R_OK | os.X_OK)
    if not is_listed:
        problems.append(
            f"{settings.folder} is not a folder, or cannot be read: make it, or set `folder` "
            "under [inputs]"
        )
    for state in folder_signature(settings.folder):
        try:
            source = _read_settled(state, plant, market, settings)
            if since_s is not None:
                _drop_before(since_s, source)
            empty_grid([source], market, market.step_s)
            is_telling = source.may_be_empty and source.doubts  # as of limits that are all n/a
            sources += [source] if source.series or source.trades or is_telling else []
        except InputError as error:
            problems.append(str(error))
            unread.append(str(settings.folder / state.name))
    while True:
        try:
            loaded = combine(sources, market, settings, market.step_s)
            warnings = (*loaded.warnings, *_against_rules(loaded.table, sources, market))
            named = tuple(unread) if is_listed else None
            loaded = loaded._replace(warnings=warnings, problems=tuple(problems), unread=named)
            return checked(loaded, plant, market.currency) if check else loaded
        except InputError as error:  # too large together
            outlier = _furthest_off(sources, since_s)
            problems.append(f"{outlier.name} is left out: {error}")
            unread.append(outlier.name)
            sources = [source for source in sources if source is not outlier]


def new_source(
    path: Path, plant: PlantSpec | None, market: MarketRules, settings: InputSettings
) -> Source:
    """What is known of a file before it is read. With no plant there is no site to match."""
    given = settings.given_for(path.name)
    return Source(
        str(path),
        settings.model_copy(update=given),
        market.step_s,
        plant,
        market.currency if plant else None,
        own_keys=given.keys(),
        further_columns=market.further_columns if plant else USUAL_FURTHER_COLUMNS,
        sold_late=sold_late(market),
    )


def combine(
    sources: Sequence[Source], market: MarketRules, settings: InputSettings, step_s: int
) -> LoadedTable:
    """Join and mend what has been read."""
    max_gap_s = settings.max_gap_minutes * MINUTE_S
    empty_grid(sources, market, step_s)
    others = [_part(source, of_limits=False) for source in sources]
    table, warnings, clashes = _laid_out(others, market, step_s, max_gap_s)
    limits = {
        part.name: _laid_out([part], market, step_s, max_gap_s)[0]
        for source in sources
        if (part := _part(source, of_limits=True)).series
    }
    table = table.overlaid(tightest(list(limits.values()), step_s))
    ordered = {name: table.columns[name] for name in sorted(table.columns, key=column_order)}
    table = replace(table, columns=ordered, trades=listed_trades(sources, market))
    warnings = [*(line for source in sources for line in source.warnings), *warnings]
    areas = {source.facts["area"]: source.name for source in sources if "area" in source.facts}
    if len(areas) > 1:
        which = ", ".join(f"{name} is for {listed([area])}" for area, name in areas.items())
        warnings.append(f"price areas are mixed ({which}): guard it with {option('area', 'AREA')}")
    wind_steps_s = (s.step_s for each in sources for s in each.series if s.column == "wind_mw")
    doubts = (*(line for source in sources for line in source.doubts), *clashes)
    return LoadedTable(
        table, (*warnings, *clashes), math.gcd(market.step_s, *wind_steps_s), (), doubts, limits
    )


def _part(source: Source, *, of_limits: bool) -> Source:
    """No file's limits replace another's, so they are laid out apart."""
    kept = [each for each in source.series if (each.column in LIMIT_COLUMNS) == of_limits]
    return replace(source, series=kept)


def _laid_out(
    sources: Sequence[Source], market: MarketRules, step_s: int, max_gap_s: float
) -> tuple[Table, list[str], list[str]]:
    """The sources as one table, with the warnings and the clashes."""
    table, superseded, warnings, clashes = join(sources, market, step_s)
    warnings += mend(table, superseded, max_gap_s)
    for source in sources:
        table = table.overlaid(issued_table(source, table, max_gap_s))
    return table, warnings, clashes


def checked(loaded: LoadedTable, plant: PlantSpec | None, currency: str) -> LoadedTable:
    """Add the doubts that only the joined data can raise."""
    found = find_doubts(loaded.table, plant, currency, time.time())
    return loaded._replace(warnings=(*loaded.warnings, *found), doubts=(*loaded.doubts, *found))


def _read_settled(
    state: FileState, plant: PlantSpec, market: MarketRules, settings: InputSettings
) -> Source:
    path = settings.folder / state.name
    source = read_file(path, new_source(path, plant, market, settings))
    if file_state(path) != state:
        raise InputError(f"{path}: changed while it was read, so it is still being written")
    return source


def _drop_before(since_s: int, source: Source) -> None:
    source.trades = [trade for trade in source.trades if trade.end_s > since_s]
    recent = [series for series in source.series if series.ends_s.max() > since_s]
    source.series = [series.where(series.ends_s > since_s) for series in recent]


def _furthest_off(sources: Sequence[Source], since_s: int | None) -> Source:
    """The source that reaches furthest from the time of interest, or else from most others."""
    sources = [source for source in sources if source.series]
    starts_s = sorted(int(source.series[0].starts_s[0]) for source in sources)
    anchor_s = starts_s[len(starts_s) // 2] if since_s is None else since_s

    def reach_s(source: Source) -> int:
        edges_s = (s for each in source.series for s in (each.starts_s.min(), each.ends_s.max()))
        return max(abs(int(edge_s) - anchor_s) for edge_s in edges_s)

    return max(sources, key=reach_s)


def _unmapped(table: Table, settings: InputSettings) -> list[str]:
    return [
        f"no file has the column {quoted(header)}, which is mapped to {name}"
        for name in settings.columns
        for header in settings.headers(name)
        if name not in TIME_COLUMNS and name not in table.columns
    ]


def _against_rules(table: Table, sources: Sequence[Source], market: MarketRules) -> list[str]:
    """Where the prices are not those that the config's market would publish."""
    steps_s = (s.step_s for each in sources for s in each.series if s.column in PRICE_COLUMNS)
    warnings = price_doubts(table, market, min(steps_s, default=None))
    published, needed = {"up", "down", "imbalance"} & {*table.columns}, {*imbalance_columns(market)}
    if published and not published >= needed and not published >= {"up", "down"}:
        warnings.append(
            f"{market.settlement} settlement needs {listed(sorted(needed))}, and the files have "
            f"{listed(sorted(published))}: check `settlement` under [market]"
        )
    return warnings

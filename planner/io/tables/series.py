"""What is read from a file, before it is put on a grid."""

from collections.abc import Collection
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from planner.arrays import Flags, Floats, Ints
from planner.errors import InputError
from planner.io.tables.areas import area_name
from planner.io.tables.settings import ReadingSettings
from planner.model.market import MarketRules
from planner.model.plant import PlantSpec
from planner.model.table import UNDATED
from planner.model.trades import Trade
from planner.times import HOUR_S


class NoRowsError(InputError):
    """A well-formed file or reply with no values in it."""


class NoTableError(InputError):
    """A sheet in which no header was recognised."""


@dataclass(frozen=True)
class Series:
    """One column's values, each for an interval. Intervals are in order and do not overlap.

    `origin` says where in the file they came from, and in what unit. With `made_s`, when each was
    issued, that holds within each issue. `is_money` marks trades' prices times their MW.
    """

    column: str
    starts_s: Ints
    ends_s: Ints
    values: Floats
    origin: str
    made_s: Ints | None = None
    is_money: bool = False

    def where(self, kept: Flags) -> "Series":
        if kept.all():
            return self
        starts_s, ends_s = self.starts_s[kept], self.ends_s[kept]
        made_s = None if self.made_s is None else self.made_s[kept]
        return replace(
            self, starts_s=starts_s, ends_s=ends_s, values=self.values[kept], made_s=made_s
        )

    @property
    def hours(self) -> Floats:
        return (self.ends_s - self.starts_s) / HOUR_S

    @property
    def issued_s(self) -> Ints:
        return np.full(len(self.starts_s), UNDATED) if self.made_s is None else self.made_s

    @cached_property
    def step_s(self) -> int:
        """The finest resolution: the shortest length that divides an hour and is no stray."""
        lengths_s, counts = np.unique(self.ends_s - self.starts_s, return_counts=True)
        usual = (HOUR_S % lengths_s == 0) & (counts >= min(len(self.values) / 10, 20))
        if usual.any():
            return int(lengths_s[usual][0])
        return int(np.gcd(lengths_s[counts.argmax()], HOUR_S))


@dataclass
class Source:
    """One file: what is known before it is read, and what is found in it.

    With no `plant`, sizes are not checked. With no `currency`, the file's own is taken.
    `step_s` is the length of a row where the file gives no way to tell.
    `own_keys` are the settings given for this file by name, which outrank what it states.
    `further_columns` are those that only a section of the config makes meaningful.
    `sold_late` are the ancillary services that are offered in the later of two auctions.
    A file of trades or limits `may_be_empty`, since there are days with none.
    """

    name: str
    settings: ReadingSettings
    step_s: int
    plant: PlantSpec | None = None
    currency: str | None = None
    own_keys: Collection[str] = ()
    further_columns: Collection[str] = ()
    sold_late: Collection[str] = ()

    may_be_empty: bool = False
    series: list[Series] = field(default_factory=list)
    trades: list[Trade] = field(default_factory=list)
    facts: dict[str, str] = field(default_factory=dict)
    warnings: list[str] = field(default_factory=list)
    doubts: list[str] = field(default_factory=list)

    def add(self, series: Series) -> None:
        """Keep the values that a series has, if any."""
        if (given := ~np.isnan(series.values)).any():
            self.series.append(series.where(given))

    def warn(self, message: str) -> None:
        if (line := f"{self.name}: {message}") not in self.warnings:
            self.warnings.append(line)

    def doubt(self, message: str) -> None:
        """Warn of values that cannot be right. The daemon raises an alarm for these."""
        self.warn(message)
        if (line := f"{self.name}: {message}") not in self.doubts:
            self.doubts.append(line)

    def cure(self, key: str, value: str) -> str:
        """How to give a setting. Where the general one was to no avail, the file needs its own."""
        is_set = key in self.settings.model_fields_set
        return f'`{key}` {value} under [inputs.files."NAME"]' if is_set else option(key, value)

    def choose_area(self, areas: Collection[str]) -> str | None:
        """Which of the areas that the file names is to be read."""
        if not areas:
            return None
        wanted = self.settings.area and area_name(self.settings.area)
        if wanted and wanted not in areas:
            raise InputError(
                f"has prices for {listed(sorted(areas))}, not for {wanted}: "
                f"get that area's file, or choose another with {option('area', 'AREA')}"
            )
        if not wanted and len(areas) > 1:
            raise InputError(
                f"has prices for {listed(sorted(areas), 30)}: "
                f"choose one with {option('area', 'AREA')}"
            )
        chosen = wanted or next(iter(areas))
        if self.facts.setdefault("area", chosen) != chosen:
            return self.choose_area({chosen, self.facts["area"]})
        return chosen


def sold_late(market: MarketRules) -> list[str]:
    return [service.name for service in market.services if service.gate_closure.hour >= 12]


def option(key: str, value: str = "") -> str:
    """Name a setting both ways, since the daemon has no flags. A flag gives one of several."""
    flag = key.replace("_", "-").removesuffix("s" * (key in ("columns", "exchange_rates")))
    return f"--{flag} {value}".rstrip() + f" (`{key}` under [inputs])"


def quoted(cell: str) -> str:
    """A user's text, short and with no control characters, for a message."""
    return repr(cell if len(cell) <= 60 else cell[:57] + "...")


def listed(names: Collection[str], most: int = 8) -> str:
    shown = [n if n.isprintable() and len(n) <= 70 else quoted(n) for n in list(names)[:most]]
    return ", ".join(shown) + (f" and {len(names) - most} more" if len(names) > most else "")

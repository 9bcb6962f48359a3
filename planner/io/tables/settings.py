"""The `[inputs]` section."""

import re
from datetime import UTC, date, datetime
from fnmatch import fnmatchcase
from pathlib import Path
from typing import Annotated, Literal, TypeAlias

from pydantic import BeforeValidator, Field, ValidationError, field_validator

from planner.io.tables.money import PriceUnit
from planner.model.columns import COLUMNS, is_column
from planner.model.config_section import ConfigSection
from planner.model.market import MarketRules

PowerUnit: TypeAlias = Literal["MW", "kW", "W", "pu", "%", "MWh", "kWh", "Wh"]
ExchangeRates: TypeAlias = dict[
    Annotated[str, Field(pattern=r"^[A-Z]{3}$"), BeforeValidator(lambda code: str(code).upper())],
    Annotated[float, Field(gt=0, le=1e6)],
]
TIME_COLUMNS = ("time", "issue_time")
COLUMN_NAMES = f"{', '.join(COLUMNS)}, q00 to q100, s001 and up"


class ReadingSettings(ConfigSection):
    """How to read a file that leaves something open."""

    area: str | None = Field(default=None, min_length=1)
    """The price area, such as "DK1". It picks from a file of several, and refuses another's."""
    timezone: str | None = None
    """The IANA zone of times that state none, such as "UTC" or "Europe/Copenhagen"."""
    columns: dict[str, str | list[str]] = Field(default_factory=dict)
    """Your headers for Windkeel's columns, as in `{ time = "Stamp", wind_mw = "Output" }`.
    "#3" is the third column. With `sum`, a power may have a list of headers, or one with a `*`."""
    across: str | None = None
    """The column that a grid of days and periods holds, such as "day_ahead"."""
    file_day: date | None = None
    """The day of a file whose rows have no date."""
    time_format: str | None = None
    """How times are written, as for strptime: "%d.%m.%Y %Hh%M"."""
    missing: str | list[str] = Field(default_factory=list)
    """Further texts that mean "no value". A limit, an award or a trade that has one is refused."""
    where: dict[str, str] = Field(default_factory=dict)
    """Read only the rows that have these values, as in `{ ForecastType = "Onshore Wind" }`."""
    sum: bool = False
    """Add up the parts of a power: several columns, the rows of one time, or an archive's files."""
    unit: PowerUnit | None = None
    """The unit of power columns. "pu" and "%" are of capacity; "MWh" and "kWh" are per row."""
    price_unit: str | None = None
    """The unit of prices that state none, such as "EUR/kWh" or "c/kWh"."""
    sign: Literal[1, -1] = 1
    """-1 for a file that counts export and sales as negative."""
    cumulative: bool = False
    """Whether metered energy is a counter, which only rises."""
    date_order: Literal["day-first", "month-first"] | None = None
    """How to read a date such as 01/02/2026."""
    decimal: Literal["point", "comma"] | None = None
    """The decimal mark, for a file in which every number reads both ways, as 1,234 does."""
    time_marks: Literal["start", "end"] | None = None
    """Which end of its interval a row's time marks. Default: the start."""
    period_minutes: Literal[5, 15, 30, 60] | None = None
    """The length of numbered periods, in a file that holds no whole day of them."""
    encoding: str | None = None
    """The code page of text that is not Unicode, such as "cp1250"."""
    sheet: str | None = None
    """The sheet to read, in a workbook that has a table on more than one."""
    exchange_rates: ExchangeRates = Field(default_factory=dict)
    """What one unit of another currency is worth in the market's, as in `{ DKK = 0.134 }`."""

    def headers(self, column: str) -> list[str]:
        """The headers that are mapped to a column."""
        given = self.columns.get(column, [])
        return [given] if isinstance(given, str) else given

    @property
    def markers(self) -> list[str]:
        """The texts for "no value" beyond the blanks, in lower case."""
        given = [self.missing] if isinstance(self.missing, str) else self.missing
        return ["n.a.", *(text.strip().casefold() for text in given)]

    @field_validator("time_format")
    @classmethod
    def _readable_format(cls, form: str | None) -> str | None:
        if form is None:
            return None
        moment = datetime(2001, 2, 3, tzinfo=UTC)
        try:
            day = datetime.strptime(moment.strftime(form), form).date()  # noqa: DTZ007
        except (ValueError, re.error):
            day = None
        is_clock = day == date(1900, 1, 1) and re.search("%[HI]", form)
        is_date = day == moment.date() and re.search("%[Yy]", form)
        if "%Z" in form or not (is_clock or is_date):
            raise ValueError(
                f"{form!r} is no format of a whole date or of a time of day, such as "
                "%d.%m.%Y %H:%M. For a zone, write %z or UTC"
            )
        return form

    @field_validator("where", mode="before")
    @classmethod
    def _as_text(cls, where: object) -> object:
        if not isinstance(where, dict):
            return where
        return {name: str(value) if type(value) is int else value for name, value in where.items()}

    @field_validator("price_unit")
    @classmethod
    def _known_price_unit(cls, text: str | None) -> str | None:
        if text is not None and not ((unit := PriceUnit.of(text)).names_money and unit.energy):
            raise ValueError(f"{text!r} is not a unit such as EUR/MWh, EUR/kWh or c/kWh")
        return text

    @field_validator("timezone")
    @classmethod
    def _known_zone(cls, name: str | None) -> str | None:
        try:
            return name if name is None else MarketRules(timezone=name).timezone
        except ValidationError as error:
            raise error.errors()[0]["ctx"]["error"] from None

    @field_validator("encoding")
    @classmethod
    def _known_encoding(cls, name: str | None) -> str | None:
        try:
            "0".encode("ascii" if name is None else name)
        except (LookupError, ValueError):
            raise ValueError(f"{name!r} is not an encoding such as cp1252") from None
        return name

    @field_validator("columns")
    @classmethod
    def _known_columns(cls, columns: dict[str, str | list[str]]) -> dict[str, str | list[str]]:
        for name in columns:
            if name not in TIME_COLUMNS and not is_column(name):
                raise ValueError(
                    f"{name!r} is not one of Windkeel's columns, which go on the left: time, "
                    f"issue_time, {COLUMN_NAMES}"
                )
        return columns

    @field_validator("across")
    @classmethod
    def _known_column(cls, name: str | None) -> str | None:
        if name is not None and not is_column(name):
            raise ValueError(f"{name!r} is not one of Windkeel's columns: {COLUMN_NAMES}")
        return name


class InputSettings(ReadingSettings):
    """Where the daemon finds its tables, and how to read files that leave something open."""

    folder: Path = Path("inputs")
    """The daemon reads every table in this folder."""
    max_gap_minutes: float = Field(default=120, ge=0, le=1440)
    """Gaps up to this long are filled, with a warning."""
    files: dict[str, ReadingSettings] = Field(default_factory=dict)
    """Settings for files whose name fits a pattern, as in `[inputs.files."meter*.csv"]`."""

    def given_for(self, file_name: str) -> dict[str, object]:
        """What the sections in `files` say of one file. A later section wins."""
        given: dict[str, object] = {}
        for pattern, section in self.files.items():
            if fnmatchcase(file_name.lower(), pattern.lower()) or file_name == pattern:
                given |= section.model_dump(exclude_unset=True)
        return given

"""Writing a user's files, and reading them as a 100 MW site does."""

import io

import numpy as np
import openpyxl
import pytest

from planner.errors import InputError
from planner.io.tables.loading import load_tables
from planner.io.tables.settings import InputSettings
from planner.model.market import MarketRules
from planner.model.plant import PlantSpec
from planner.times import iso, seconds

SITE = {
    "wind": {"capacity_mw": 100},
    "battery": {"max_mwh": 40, "charge_mw": 20, "discharge_mw": 20},
    "grid": {"export_mw": 120, "import_mw": 20},
}
SITE_TOML = "".join(
    f"[{name}]\n" + "".join(f"{key} = {value}\n" for key, value in section.items())
    for name, section in SITE.items()
)
PLANT = PlantSpec.model_validate(SITE)
START_S = int(seconds("2026-01-20T00:00Z"))


class Files:
    """Loads contents, as files named 1.csv, 2.csv and so on. Keywords are `[inputs]` settings."""

    def __init__(self, folder):
        self.folder = folder

    def load(self, *contents, market=None, step_s=None, **settings):
        paths = [self.folder / f"{number}.csv" for number in range(1, len(contents) + 1)]
        for path, content in zip(paths, contents, strict=True):
            path.write_bytes(content.encode() if isinstance(content, str) else content)
        market = MarketRules(**(market or {}))
        return load_tables(paths, PLANT, market, InputSettings(**settings), step_s=step_s)

    def column(self, name, *contents, **settings):
        """A column as a list, with None where there is no value."""
        return listed(self.load(*contents, **settings).table.columns[name])

    def warnings(self, *contents, **settings):
        return "\n".join(self.load(*contents, **settings).warnings)

    def error(self, *contents, **settings):
        with pytest.raises(InputError) as caught:
            self.load(*contents, **settings)
        return str(caught.value)


def listed(values):
    return [None if np.isnan(value) else value for value in values.tolist()]


def read(files, text, name="day_ahead", step_s=3600, **settings):
    table = files.load(text, step_s=step_s, **settings).table
    return iso(table.start_s), listed(table.columns[name])


def lines(rows):
    return "".join(",".join(map(str, row)) + "\n" for row in rows)


def table_text(header, *rows, minutes=60, first=0):
    """A table with a row of cells for each step from START_S. A row of None is left out."""
    lines = [
        f"{iso(START_S + 60 * minutes * (first + i))},{row}"
        for i, row in enumerate(rows)
        if row is not None
    ]
    return "\n".join([f"time,{header}", *lines]) + "\n"


def workbook(**sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    book.save(buffer := io.BytesIO())
    return buffer.getvalue()

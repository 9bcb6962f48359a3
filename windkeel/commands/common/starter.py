"""The starter config, and generated inputs to go with it."""

import re
from datetime import date
from pathlib import Path

from controller.settings import Settings
from planner.errors import InputError
from planner.io.writing import table_csv, write_atomically
from planner.model.areas import known_area
from sim.synthetic import generate_table

STARTER_CONFIG = Path(__file__).with_name("starter.toml")
EXAMPLE_NAME = "generated-example.csv"


def starter_config(area: str | None) -> str:
    """The starter config's text, for its own area or another."""
    text = STARTER_CONFIG.read_text(encoding="utf-8")
    if area is None:
        return text
    try:
        return re.sub(r'(?m)^area = "[^"]*"', f'area = "{known_area(area)}"', text)
    except ValueError as error:
        raise InputError(f"--area: {error}") from None


def write_example(settings: Settings, first_day: date, days: int) -> Path:
    """Write made-up forecasts and outcomes, at 15 minutes, into the inputs folder."""
    market = settings.market.model_copy(update={"interval_minutes": 15})
    path = settings.inputs.folder / EXAMPLE_NAME
    write_atomically(path, table_csv(generate_table(settings.plant, market, first_day, days)))
    return path

"""The `[storage]` section."""

from pathlib import Path

from pydantic import Field

from planner.model.config_section import ConfigSection


class StorageSettings(ConfigSection):
    """The store."""

    path: Path = Path("windkeel.db")
    """The SQLite file that holds plans, intervals and settlements."""
    keep_readings_days: float = Field(default=7, ge=0)
    """Raw readings older than this are deleted. With 0, none are stored."""

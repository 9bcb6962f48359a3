"""The `[inputs]` section."""

from pathlib import Path

from planner.section import Section


class InputSettings(Section):
    """Where the daemon finds its tables, and how to read files that leave something open."""

    folder: Path = Path("inputs")
    """The daemon reads every table in this folder."""

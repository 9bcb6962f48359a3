"""The `[bids]` section."""

from pathlib import Path

from planner.section import Section


class BidSettings(Section):
    """Where each day's bids are written."""

    folder: Path = Path("bids")
    """The daemon writes each day's bids here."""

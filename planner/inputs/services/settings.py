"""The `[prices]` section."""

from typing import Literal

from planner.section import Section


class PriceSettings(Section):
    """Where prices are fetched from."""

    service: Literal["none", "energinet", "entsoe"] = "none"
    """The service that `windkeel fetch` and the daemon ask."""

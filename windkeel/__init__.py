"""Day-ahead bids and real-time battery control for a wind farm.

The names in `__all__` are the whole Python API. They load on first use, to keep commands quick.
"""

from importlib import import_module
from typing import TYPE_CHECKING

from windkeel.name_clashes import refuse_name_clashes

if TYPE_CHECKING:
    from windkeel.api import (
        Backtest,
        Forecast,
        InputError,
        Market,
        Plan,
        Plant,
        Prices,
        backtest,
        evaluate,
        plan,
        scenarios,
    )

__all__ = [
    "Backtest",
    "Forecast",
    "InputError",
    "Market",
    "Plan",
    "Plant",
    "Prices",
    "backtest",
    "evaluate",
    "plan",
    "scenarios",
]

refuse_name_clashes()

if not TYPE_CHECKING:  # so that a type checker still finds a misspelt name

    def __getattr__(name: str) -> object:
        if name in __all__:
            return getattr(import_module("windkeel.api"), name)
        raise AttributeError(f"module 'windkeel' has no attribute {name!r}")

    def __dir__() -> list[str]:
        return __all__

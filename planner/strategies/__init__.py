"""Ways to choose orders. Each module has `bid(problem)`; one that re-plans has `refresh` too."""

from importlib import import_module
from types import ModuleType
from typing import Literal, TypeAlias, get_args

StrategyName: TypeAlias = Literal[
    "wind-only", "filter", "reserve", "integrated", "deterministic", "adaptive"
]
SolverName: TypeAlias = Literal["exact", "gradient"]
STRATEGIES: tuple[StrategyName, ...] = get_args(StrategyName)
DEFAULT_STRATEGY: StrategyName = "adaptive"
REPLANNING: tuple[StrategyName, ...] = ("deterministic", "adaptive")


def load_strategy(name: StrategyName) -> ModuleType:
    """Import a strategy when it is used, since some bring a solver with them."""
    return import_module(f"{__name__}.{name.replace('-', '_')}")

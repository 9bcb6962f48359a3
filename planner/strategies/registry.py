"""The strategies, by the names that users know them by."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Literal, TypeAlias

from planner.strategies import adaptive, deterministic, filter, integrated, reserve, wind_only
from planner.strategies.protocol import Refreshing, Strategy

REGISTRY: Mapping[str, Strategy] = {
    "wind-only": wind_only,
    "filter": filter,
    "reserve": reserve,
    "integrated": integrated,
    "deterministic": deterministic,
    "adaptive": adaptive,
}
DEFAULT_STRATEGY = "adaptive"
STRATEGIES = tuple(REGISTRY)
REFRESHING = {name: each for name, each in REGISTRY.items() if isinstance(each, Refreshing)}

if TYPE_CHECKING:
    StrategyName: TypeAlias = str
else:  # the config and the commands take their choices from the type
    StrategyName = Literal[STRATEGIES]

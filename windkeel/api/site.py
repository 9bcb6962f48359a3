"""A plant and a market, by the keys of config.toml."""

import difflib
from collections.abc import Collection, Mapping
from os import PathLike
from pathlib import Path
from typing import Any, Self, TypeVar

from pydantic import BaseModel, Field, ValidationError

from planner.errors import InputError
from planner.model.config_section import ConfigSection
from planner.model.intraday import IntradayRules
from planner.model.market import MarketRules
from planner.model.plant import Battery, Grid, PlantSpec, WindFarm
from planner.model.services import ServiceSettings
from windkeel.config import fault_cause, load_config

Model = TypeVar("Model", bound=BaseModel)

PLANT_SECTIONS = (
    WindFarm,
    Battery,
    Grid,
)


class Plant:
    """A wind farm, its battery and their grid connection.

    Takes every key of `[wind]`, `[battery]` and `[grid]`. Without `export_mw`, nothing limits the
    output.
    """

    def __init__(
        self,
        *,
        capacity_mw: float,
        max_mwh: float,
        charge_mw: float,
        discharge_mw: float,
        **settings: Any,
    ) -> None:
        _refuse_unknown(settings, [key for kind in PLANT_SECTIONS for key in kind.model_fields])
        wind = _section(WindFarm, settings | {"capacity_mw": capacity_mw})
        sizes = {"max_mwh": max_mwh, "charge_mw": charge_mw, "discharge_mw": discharge_mw}
        battery = _section(Battery, settings | sizes)
        unlimited = {"export_mw": wind.capacity_mw + battery.discharge_mw}
        grid = _section(Grid, unlimited | settings)
        self._plant = PlantSpec(wind=wind, battery=battery, grid=grid)

    @classmethod
    def from_config(cls, path: str | PathLike[str]) -> Self:
        """The plant of a config file."""
        return cls(**_flat(load_config(Path(path)).plant))

    @property
    def settings(self) -> dict[str, Any]:
        """A copy of every key and its value."""
        return _flat(self._plant)

    def __repr__(self) -> str:
        return _call("Plant", self.settings)


class _Products(ConfigSection):
    ancillary: dict[str, ServiceSettings] = Field(default_factory=dict)
    intraday: IntradayRules | None = None


class Market:
    """A market's rules. Takes every key of `[market]`.

    `Market(area="DK1")` has that area's present rules. With no area it is hourly and two-price.
    `ancillary` and `intraday` take those sections as dictionaries, for backtests.
    """

    def __init__(self, **settings: Any) -> None:
        _refuse_unknown(settings, [*MarketRules.model_fields, *_Products.model_fields])
        market, self._products = _section(MarketRules, settings), _section(_Products, settings)
        try:
            self._market = market.trading(self._products.ancillary, self._products.intraday)
        except ValueError as error:
            raise InputError(str(error)) from None

    @classmethod
    def from_config(cls, path: str | PathLike[str]) -> Self:
        """The market of a config file."""
        config = load_config(Path(path))
        return cls(**dict(config.market), ancillary=config.ancillary, intraday=config.intraday)

    @property
    def settings(self) -> dict[str, Any]:
        """A copy of every key and its value."""
        products = self._products.model_dump(exclude_none=True)
        return dict(self._market) | {key: value for key, value in products.items() if value}

    def __repr__(self) -> str:
        return _call("Market", self.settings)


def _flat(plant: PlantSpec) -> dict[str, Any]:
    return dict(plant.wind) | dict(plant.battery) | dict(plant.grid)


def _call(name: str, settings: Mapping[str, Any]) -> str:
    return f"{name}({', '.join(f'{key}={value!r}' for key, value in settings.items())})"


def _refuse_unknown(settings: Mapping[str, Any], known: Collection[str]) -> None:
    for key in settings.keys() - known:
        close = difflib.get_close_matches(key, known, n=1)
        cure = f"Did you mean {close[0]}?" if close else f"The choices are {', '.join(known)}."
        raise InputError(f"{key} is not a setting. {cure}")


def _section(kind: type[Model], settings: Mapping[str, Any]) -> Model:
    try:
        return kind.model_validate({k: v for k, v in settings.items() if k in kind.model_fields})
    except ValidationError as error:
        faults = (".".join(map(str, f["loc"][:3])) + fault_cause(f) for f in error.errors())
        raise InputError("\n".join(fault.removeprefix(": ") for fault in faults)) from None

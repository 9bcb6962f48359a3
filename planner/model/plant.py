"""The wind farm, its battery and their grid connection.

Battery power is positive when discharging, and is measured on the grid side of the losses.
"""

from typing import Literal, Self

import numpy as np
from pydantic import Field, model_validator

from planner.arrays import Floats, Numbers, larger, smaller
from planner.model.config_section import ConfigSection


class WindFarm(ConfigSection):
    """The wind farm."""

    capacity_mw: float = Field(gt=0, le=100_000)
    """Rated power of the whole farm."""
    curtailable: bool = False
    """Whether the farm obeys `wind_limit_mw` in a setpoint."""
    floor_price: float = Field(default=0, ge=-10_000, le=10_000)
    """A curtailable farm would rather stop than sell below this. Under a subsidy it is negative."""


class Battery(ConfigSection):
    """The battery. Zero energy or zero power means that there is none."""

    min_mwh: float = Field(default=0, ge=0)
    """The battery is never discharged below this."""
    max_mwh: float = Field(ge=0, le=1_000_000)
    """The battery is never charged above this."""
    initial_mwh: float | None = Field(default=None, ge=0)
    """Stored energy until a reading says otherwise. Default: halfway between the limits."""
    charge_mw: float = Field(ge=0, le=100_000)
    """Highest charging power."""
    discharge_mw: float = Field(ge=0, le=100_000)
    """Highest discharging power."""
    charge_efficiency: float = Field(default=0.95, gt=0, le=1)
    """Share of the energy drawn that is stored."""
    discharge_efficiency: float = Field(default=0.95, gt=0, le=1)
    """Share of the energy released that is delivered."""
    wear_cost_per_mwh: float = Field(default=0, ge=0)
    """Cost of wear for each MWh discharged."""
    standing_loss_mw: float = Field(default=0, ge=0, le=100_000)
    """What the store loses at all times, to self-discharge and to cooling that its cells feed."""
    max_cycles_per_day: float | None = Field(default=None, gt=0)
    """How many times the usable energy may be discharged in a market day. Default: no limit."""

    @model_validator(mode="after")
    def _limits_in_order(self) -> Self:
        if self.min_mwh > self.max_mwh:
            raise ValueError(f"min_mwh ({self.min_mwh:g}) is above max_mwh ({self.max_mwh:g})")
        if self.start_mwh > 10 * self.max_mwh > 0:
            raise ValueError(f"initial_mwh ({self.start_mwh:g}) is far above max_mwh: kWh for MWh?")
        if self.standing_loss_mw > self.max_mwh / 24:
            raise ValueError(
                f"standing_loss_mw ({self.standing_loss_mw:g}) empties the battery within a day: "
                "kW for MW?"
            )
        return self

    @property
    def start_mwh(self) -> float:
        """`initial_mwh`, or its default."""
        return (self.min_mwh + self.max_mwh) / 2 if self.initial_mwh is None else self.initial_mwh

    @property
    def exists(self) -> bool:
        return self.max_mwh > 0 and self.charge_mw + self.discharge_mw > 0

    @property
    def usable_mwh(self) -> float:
        return self.max_mwh - self.min_mwh

    @property
    def daily_discharge_mwh(self) -> float:
        """The most that may be delivered in a market day."""
        if self.max_cycles_per_day is None:
            return np.inf
        return self.max_cycles_per_day * self.usable_mwh * self.discharge_efficiency

    def energy_after(self, energy_mwh: Numbers, power_mw: Numbers, hours: float) -> Floats:
        """Stored energy after holding a power for some hours."""
        drawn_mw = larger(power_mw / self.discharge_efficiency, power_mw * self.charge_efficiency)
        return energy_mwh - (drawn_mw + self.standing_loss_mw) * hours

    def power_between(self, before_mwh: Numbers, after_mwh: Numbers, hours: float) -> Floats:
        """The inverse of `energy_after`."""
        drawn_mw = (before_mwh - after_mwh) / hours - self.standing_loss_mw
        return smaller(drawn_mw * self.discharge_efficiency, drawn_mw / self.charge_efficiency)

    def power_range(self, energy_mwh: Numbers, hours: float) -> tuple[Floats, Floats]:
        """Lowest and highest power that can be held for some hours. Zero is always inside."""
        energy_mwh = energy_mwh - self.standing_loss_mw * hours
        room_mw = larger(self.max_mwh - energy_mwh, 0.0) / (self.charge_efficiency * hours)
        stock_mw = larger(energy_mwh - self.min_mwh, 0.0) * self.discharge_efficiency / hours
        return -smaller(room_mw, self.charge_mw), smaller(stock_mw, self.discharge_mw)


class Grid(ConfigSection):
    """The grid connection."""

    export_mw: float = Field(ge=0)
    """Highest bid, and highest output: of farm and battery on a shared bus, else of the farm."""
    import_mw: float = Field(default=0, ge=0)
    """Highest power drawn from the grid. With 0, the battery charges from the wind alone."""
    bus: Literal["shared", "separate"] = "shared"
    """Whether the battery shares the farm's connection or has its own."""
    battery_mw: float | None = Field(default=None, ge=0)
    """On separate buses, the limit of the battery's own connection. Default: none."""

    @model_validator(mode="after")
    def _own_limit_needs_own_bus(self) -> Self:
        if self.battery_mw is not None and self.bus == "shared":
            raise ValueError('battery_mw limits a separate connection: set bus = "separate"')
        return self


class PlantSpec(ConfigSection):
    """A wind farm, a battery and their connection."""

    wind: WindFarm
    battery: Battery
    grid: Grid

    @property
    def connected_battery(self) -> Battery:
        """The battery, with its power cut to what its own connection carries."""
        limit_mw = self.grid.battery_mw
        if limit_mw is None:
            return self.battery
        powers_mw = {key: getattr(self.battery, key) for key in ("charge_mw", "discharge_mw")}
        return self.battery.model_copy(update={k: min(v, limit_mw) for k, v in powers_mw.items()})

    def with_battery(self, **changes: float) -> Self:
        """This plant with some of the battery's settings changed."""
        battery = Battery.model_validate(self.battery.model_dump() | changes)
        return self.model_copy(update={"battery": battery})

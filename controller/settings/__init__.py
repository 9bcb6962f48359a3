"""The sections of config.toml that the daemon reads."""

from typing import Self

from pydantic import Field, model_validator

from controller.settings.control import ControllerSettings
from controller.settings.network import MqttSettings, SiteSettings, WebSettings
from controller.settings.planner import PlannerSettings
from controller.settings.signals import ModbusDevice, Outputs, Signals, clashes
from controller.settings.storage import StorageSettings
from planner.io.exchange.settings import ExchangeSettings
from planner.io.orders.settings import BidSettings
from planner.io.services.settings import PriceSettings
from planner.io.tables.areas import area_name
from planner.io.tables.settings import InputSettings
from planner.model.config_section import ConfigSection
from planner.model.doubts import rule_doubts
from planner.model.intraday import IntradayRules
from planner.model.market import MarketRules
from planner.model.plant import Battery, Grid, PlantSpec, WindFarm
from planner.model.services import ServiceSettings


class Settings(ConfigSection):
    """All that the daemon is told."""

    site: SiteSettings = SiteSettings()
    wind: WindFarm
    battery: Battery
    grid: Grid
    market: MarketRules = MarketRules()
    ancillary: dict[str, ServiceSettings] = Field(default_factory=dict)
    intraday: IntradayRules | None = None
    planner: PlannerSettings = PlannerSettings()
    controller: ControllerSettings = ControllerSettings()
    inputs: InputSettings = InputSettings()
    prices: PriceSettings = PriceSettings()
    bids: BidSettings = BidSettings()
    exchange: ExchangeSettings | None = None
    mqtt: MqttSettings = MqttSettings()
    signals: Signals = Signals()
    outputs: Outputs = Outputs()
    modbus: dict[str, ModbusDevice] = Field(default_factory=dict)
    storage: StorageSettings = StorageSettings()
    web: WebSettings = WebSettings()

    @model_validator(mode="after")
    def _places_fit_together(self) -> Self:
        found = clashes(
            self.signals,
            self.outputs,
            self.modbus,
            stale_after_s=self.controller.stale_after_seconds,
            products=self.ancillary,
            keep_alive_topic=self.mqtt.keep_alive_topic,
        )
        if faults := list(found):
            raise ValueError("; ".join(faults))
        return self

    @model_validator(mode="after")
    def _market_has_its_products(self) -> Self:
        if self.ancillary or self.intraday:
            vars(self)["market"] = self.market.trading(self.ancillary, self.intraday, self.plant)
        return self

    @property
    def is_mapped(self) -> bool:
        """Whether the plant's own topics or registers are used. A replay never touches them."""
        places = self.signals.given or self.outputs.given or self.modbus
        return bool(places) and self.controller.clock == "wall"

    @property
    def plant(self) -> PlantSpec:
        return PlantSpec(wind=self.wind, battery=self.battery, grid=self.grid)

    @property
    def doubts(self) -> list[str]:
        """Warnings for rules that are not the present ones of the site's area, or cannot hold."""
        areas = {"[prices] area": self.prices.area, "[inputs] area": self.inputs.area}
        doubts = rule_doubts(self.market, {key: area_name(a) for key, a in areas.items() if a})
        if self.battery.max_cycles_per_day and any(s.goes_up for s in self.market.services):
            doubts.append(
                "calls count toward [battery] max_cycles_per_day, and are served beyond it: offers "
                "allow for their mean, so a busy day passes the cap"
            )
        return doubts

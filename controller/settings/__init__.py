"""The sections of config.toml that the daemon reads."""

from controller.settings.control import ControllerSettings
from controller.settings.network import MqttSettings, SiteSettings, WebSettings
from controller.settings.planning import PlannerSettings, StorageSettings
from planner.io.orders.settings import BidSettings
from planner.io.services.settings import PriceSettings
from planner.io.tables.areas import area_name
from planner.io.tables.settings import InputSettings
from planner.model.config_section import ConfigSection
from planner.model.doubts import rule_doubts
from planner.model.market import MarketRules
from planner.model.plant import Battery, Grid, PlantSpec, WindFarm


class Settings(ConfigSection):
    """All that the daemon is told."""

    site: SiteSettings = SiteSettings()
    wind: WindFarm
    battery: Battery
    grid: Grid
    market: MarketRules = MarketRules()
    planner: PlannerSettings = PlannerSettings()
    controller: ControllerSettings = ControllerSettings()
    inputs: InputSettings = InputSettings()
    prices: PriceSettings = PriceSettings()
    bids: BidSettings = BidSettings()
    mqtt: MqttSettings = MqttSettings()
    storage: StorageSettings = StorageSettings()
    web: WebSettings = WebSettings()

    @property
    def plant(self) -> PlantSpec:
        return PlantSpec(wind=self.wind, battery=self.battery, grid=self.grid)

    @property
    def doubts(self) -> list[str]:
        """Warnings for market rules that are not the present ones of the site's area."""
        areas = {"[prices] area": self.prices.area, "[inputs] area": self.inputs.area}
        return rule_doubts(self.market, {key: area_name(a) for key, a in areas.items() if a})

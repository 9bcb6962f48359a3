"""The sections of config.toml that the daemon reads."""

from controller.settings.control import ControllerSettings
from controller.settings.network import MqttSettings, SiteSettings, WebSettings
from controller.settings.planning import PlannerSettings, StorageSettings
from planner.io.orders.settings import BidSettings
from planner.io.services.settings import PriceSettings
from planner.io.tables.settings import InputSettings
from planner.model.config_section import ConfigSection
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

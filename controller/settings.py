"""The sections of config.toml that the daemon reads."""

from ipaddress import ip_address
from pathlib import Path
from typing import Literal, Self

from pydantic import Field, model_validator

from planner.io.orders.settings import BidSettings
from planner.io.services.settings import PriceSettings
from planner.io.tables.settings import InputSettings
from planner.model.config_section import ConfigSection
from planner.model.market import MarketRules
from planner.model.plant import Battery, Grid, PlantSpec, WindFarm
from planner.strategies.registry import DEFAULT_STRATEGY, StrategyName


def is_loopback(host: str) -> bool:
    """Whether a host name or address can only mean this machine."""
    try:
        return ip_address(host).is_loopback
    except ValueError:
        return host == "localhost"


class SiteSettings(ConfigSection):
    """The site."""

    name: str = Field(default="site", min_length=1, max_length=64)
    """Topics sit under `windkeel/<name>/`."""

    @model_validator(mode="after")
    def _one_topic_level(self) -> Self:
        if set(self.name) & set("/+#") or not self.name.isprintable():
            raise ValueError(
                "name is one level of an MQTT topic: leave out /, +, # and invisible characters"
            )
        return self


class PlannerSettings(ConfigSection):
    """Planning in the daemon."""

    strategy: StrategyName = DEFAULT_STRATEGY
    """How bids and reserves are chosen."""
    time_limit_seconds: float = Field(default=120, gt=0)
    """Planning that takes longer is stopped, and tried again."""
    retry_seconds: float = Field(default=30, gt=0)
    """The wait before planning is tried again."""
    fallback_minutes: float = Field(default=10, ge=0, le=720)
    """With no plan this long before gate closure, a cautious fallback bid is made."""


class ControllerSettings(ConfigSection):
    """Real-time control."""

    stale_after_seconds: float = Field(default=30, gt=0, le=3600)
    """A reading this old no longer counts, and the battery goes to zero."""
    valid_for_seconds: float = Field(default=60, gt=0, le=3600)
    """How long the plant may hold a setpoint."""
    heartbeat_seconds: float = Field(default=5, gt=0)
    """The longest wait between setpoints. It is at most a third of `valid_for_seconds`."""
    max_skew_seconds: float = Field(default=5, ge=0, le=3600)
    """A message dated further ahead than this is rejected."""
    publishes_on_change: tuple[Literal["wind", "battery"], ...] = ()
    """Sensors that stay silent while their value holds."""
    on_change_stale_after_seconds: float = Field(default=900, gt=0, le=86400)
    """`stale_after_seconds` for those sensors."""
    follow_within_seconds: float = Field(default=60, gt=0)
    """A battery that misses its setpoint for this long raises an alarm."""
    shadow: bool = False
    """Decide and record, but command nothing and write no bid files."""
    clock: Literal["wall", "simulated"] = "wall"
    """With "simulated", time is the simulator's, in lock step. Never use it on a real plant."""


class MqttSettings(ConfigSection):
    """The broker. The password is read from the environment, never from this file."""

    embedded: bool = True
    """Run a broker inside the daemon, on loopback. Use mosquitto for a real site."""
    host: str = Field(default="127.0.0.1", min_length=1)
    """The broker's host."""
    port: int = Field(default=1883, ge=1, le=65535)
    """The broker's port."""
    username: str | None = None
    """Log in with this name, and the password in `WINDKEEL_MQTT_PASSWORD`."""
    tls: bool = False
    """Connect with TLS, and check the broker's certificate."""
    ca_file: Path | None = None
    """Trust this certificate authority in place of the system's."""

    @model_validator(mode="after")
    def _settings_fit_together(self) -> Self:
        if self.embedded and (self.tls or self.username or not is_loopback(self.host)):
            raise ValueError(
                "the embedded broker serves loopback alone, with no password or TLS: "
                "set embedded = false to use another broker"
            )
        try:
            self.host.encode("idna")
        except UnicodeError:
            raise ValueError(f"host {self.host!r} is not a host name") from None
        if self.ca_file and not self.tls:
            raise ValueError("ca_file has no effect without tls = true")
        return self


class StorageSettings(ConfigSection):
    """The store."""

    path: Path = Path("windkeel.db")
    """The SQLite file that holds plans, intervals and settlements."""
    keep_readings_days: float = Field(default=7, ge=0)
    """Raw readings older than this are deleted. With 0, none are stored."""


class WebSettings(ConfigSection):
    """The operator page and the API."""

    port: int = Field(default=8765, ge=0, le=65535)
    """The page's port. With 0 there is no page."""
    host: str = Field(default="127.0.0.1", min_length=1)
    """The address to bind. Beyond loopback, `WINDKEEL_WEB_TOKEN` must be set."""
    allowed_hosts: tuple[str, ...] = ()
    """Host names that the page answers to, besides loopback's and `host`."""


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

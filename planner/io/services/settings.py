"""The `[prices]` section."""

from typing import Literal, Self
from urllib.parse import urlsplit

from pydantic import Field, field_validator, model_validator

from planner.io.tables.areas import area_name, eic_code
from planner.io.tables.settings import ExchangeRates
from planner.model.config_section import ConfigSection

LOOPBACK_HOSTS = ("127.0.0.1", "::1", "localhost")


class PriceSettings(ConfigSection):
    """Where prices are fetched from. ENTSO-E's token is read from `WINDKEEL_ENTSOE_TOKEN`."""

    service: Literal["none", "energinet", "entsoe"] = "none"
    """The service that `windkeel fetch` and the daemon ask."""
    area: str | None = Field(default=None, min_length=1)
    """The price area, such as "DK1", or its EIC code. Default: that of `[inputs]` or `[market]`."""
    imbalance_area: str | None = Field(default=None, min_length=1)
    """For ENTSO-E, the area or EIC code of the imbalance prices, if it is not `area`.
    For DE-LU, the default is Germany's own code."""
    exchange_rates: ExchangeRates = Field(default_factory=dict)
    """What a service's currency is worth in the market's. Default: the rates under `[inputs]`."""
    poll_minutes: float = Field(default=15, gt=0, le=1440)
    """How often the daemon asks."""
    history_days: int = Field(default=30, ge=0, le=3660)
    """How far back missing prices are asked for."""
    revision_hours: float = Field(default=48, ge=0, le=8784)
    """Prices this recent are asked for again at each poll, since they get revised."""
    revision_days: int = Field(default=62, ge=0, le=120)
    """Stored imbalance prices this recent are asked for again once a day, until they are final."""
    silence_days: float = Field(default=3, gt=0, le=120)
    """An alarm is raised when the service's newest price of any kind is older than this."""
    timeout_seconds: float = Field(default=30, gt=0, le=600)
    """The longest wait for a connection, and for a reply."""
    retries: int = Field(default=3, ge=0, le=10)
    """How often a failed call is repeated."""
    max_wait_seconds: float = Field(default=90, ge=0, le=3600)
    """The longest pause before a repeat. A service that asks for more is left until later."""
    url: str | None = None
    """Another address for the service, such as a mirror's. Beyond loopback it must be https."""

    @field_validator("url")
    @classmethod
    def _private_address(cls, url: str | None) -> str | None:
        if url is not None:
            parts = urlsplit(url)
            plain_is_safe = parts.scheme == "http" and parts.hostname in LOOPBACK_HOSTS
            if not (parts.scheme == "https" or plain_is_safe) or not parts.hostname:
                raise ValueError("it must begin with https://, or with http:// on loopback")
            if parts.query or parts.username or parts.port == 0:
                raise ValueError("leave out any query or password")
        return url

    @model_validator(mode="after")
    def _area_is_served(self) -> Self:
        if self.service != "none" and self.area is None:
            raise ValueError('a service needs an area, such as area = "DK1"')
        if self.service == "energinet" and area_name(self.area or "") not in ("DK1", "DK2"):
            raise ValueError('energinet serves DK1 and DK2: for other areas, use "entsoe"')
        for area in filter(None, (self.area, self.imbalance_area)):
            if self.service == "entsoe" and eic_code(area) is None:
                raise ValueError(f"{area!r} is not a known area: give its 16-character EIC code")
        return self

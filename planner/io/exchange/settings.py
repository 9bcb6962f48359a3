"""The `[exchange]` section."""

from typing import Annotated
from urllib.parse import urlsplit

from pydantic import AfterValidator, Field

from planner.io.services.settings import LOOPBACK_HOSTS
from planner.model.config_section import ConfigSection


def _fit_for_secrets(url: str) -> str:
    parts = urlsplit(url)
    schemes = ("https", "http") if parts.hostname in LOOPBACK_HOSTS else ("https",)
    if parts.scheme not in schemes or not parts.hostname or parts.port == 0:
        raise ValueError("it must begin with https://, or with http:// on loopback")
    if any(mark in url for mark in "?#@ "):
        raise ValueError("leave out any query, password or space")
    return url


class ExchangeSettings(ConfigSection):
    """Nord Pool's Auction API, for the portfolio and area under `[bids]`. The login is read from
    `WINDKEEL_EXCHANGE_USERNAME`, `_PASSWORD`, `_CLIENT_ID` and `_CLIENT_SECRET`."""

    url: Annotated[str, AfterValidator(_fit_for_secrets)]
    """The API's address, up to and without `/auctions`. Beyond loopback it must be https."""
    token_url: Annotated[str, AfterValidator(_fit_for_secrets)]
    """The login's whole address, which ends in `/connect/token`."""
    submit: bool = False
    """Whether the daemon places the day-ahead orders. Otherwise it only reads."""
    timeout_seconds: float = Field(default=20, gt=0, le=120)
    """The longest wait for a connection, and for a reply."""

    @property
    def is_local(self) -> bool:
        return all(urlsplit(url).hostname in LOOPBACK_HOSTS for url in (self.url, self.token_url))

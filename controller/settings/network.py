"""The `[site]`, `[mqtt]` and `[web]` sections."""

from ipaddress import ip_address
from pathlib import Path
from typing import Self

from pydantic import Field, model_validator

from planner.model.config_section import ConfigSection


def is_loopback(host: str) -> bool:
    """Whether a host name or address can only mean this machine."""
    try:
        return ip_address(host).is_loopback
    except ValueError:
        return host == "localhost"


def check_topic(topic: str) -> None:
    if set(topic) & set("+#") or not topic.isprintable():
        raise ValueError("name one topic, with no + or # and no invisible characters")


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
    cert_file: Path | None = None
    """Show the broker this client certificate, a PEM file."""
    key_file: Path | None = None
    """That certificate's private key, unless `cert_file` holds it too."""
    client_id: str | None = Field(default=None, pattern=r"^[ -~]{1,128}$")
    """The daemon's client id. Default: `windkeel-<site name>-daemon`."""
    prove_delivery: bool = True
    """Check that setpoints come back from the broker. Turn it off if they may not be read."""
    keep_alive_topic: str | None = Field(default=None, min_length=1, max_length=1024)
    """Publish here now and then, for a gateway that falls silent unless it is asked to go on."""
    keep_alive_payload: str = Field(default="", max_length=1024)
    """The text of that message."""
    keep_alive_seconds: float = Field(default=20, ge=0.1, le=3600)
    """The time between those messages."""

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
        for key in ("ca_file", "cert_file"):
            if getattr(self, key) and not self.tls:
                raise ValueError(f"{key} has no effect without tls = true")
        if self.key_file and not self.cert_file:
            raise ValueError("key_file has no effect without cert_file")
        if self.keep_alive_topic:
            check_topic(self.keep_alive_topic)
        elif self.keep_alive_payload:
            raise ValueError("keep_alive_payload has no effect without keep_alive_topic")
        return self


class WebSettings(ConfigSection):
    """The operator page and the API."""

    port: int = Field(default=8765, ge=0, le=65535)
    """The page's port. With 0 there is no page."""
    host: str = Field(default="127.0.0.1", min_length=1)
    """The address to bind. Beyond loopback, `WINDKEEL_WEB_TOKEN` must be set."""
    allowed_hosts: tuple[str, ...] = ()
    """Host names that the page answers to, besides loopback's and `host`."""

"""A site's topics."""

from dataclasses import dataclass

FROM_THE_PLANT = ("wind", "battery", "meter", "price", "limit", "activation", "trade", "clock")


@dataclass(frozen=True)
class Topics:
    """A shadow daemon shares the plant's readings, and has all else to itself under `shadow/`."""

    site: str
    shadow: bool = False

    def __getitem__(self, name: str) -> str:
        branch = "shadow/" if self.shadow and name not in FROM_THE_PLANT else ""
        return f"windkeel/{self.site}/{branch}{name}"

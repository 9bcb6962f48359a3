"""A site's topics."""

from dataclasses import dataclass

INBOUND = ("wind", "battery", "command", "clock")


@dataclass(frozen=True)
class Topics:
    """In shadow mode, all that the daemon says moves under `shadow/`, where no plant listens."""

    site: str
    shadow: bool = False

    def __getitem__(self, name: str) -> str:
        branch = "shadow/" if self.shadow and name not in INBOUND else ""
        return f"windkeel/{self.site}/{branch}{name}"

"""The record that a device's revert timer was seen to work, kept beside the store.

Some devices have the timer's registers and never revert, and a new firmware can change that. So
the record names the device by its address and its nameplate, and holds for no other.
"""

from contextlib import suppress
from pathlib import Path

from planner.errors import InputError


class TimerProof:
    def __init__(self, store: Path) -> None:
        self._path = store.with_name(f"{store.name}.revert-timer")
        self.device: str | None = None
        with suppress(OSError, ValueError):
            self.device = self._path.read_text(encoding="utf-8")

    def record(self, device: str | None) -> None:
        """Keep the name of a device that passed, or with None forget it."""
        try:
            if device:
                self._path.write_text(device, encoding="utf-8")
            else:
                self._path.unlink(missing_ok=True)
        except OSError as error:
            raise InputError(f"{self._path} cannot be written: {error.strerror}") from None
        self.device = device

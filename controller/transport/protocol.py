"""What the daemon needs of any way to reach the plant."""

from collections.abc import Mapping
from typing import Any, Literal, Protocol, TypeAlias

from controller.core.messages import Message, RejectedError, Setpoint, Tick

Received: TypeAlias = Message | Tick | RejectedError
"""A message in Windkeel's units and signs, or why what came could not be read as one."""
Report: TypeAlias = Literal["status", "plan", "position", "ancillary", "wanted-trades"]
EVENTS = ("command", "limit", "trade")
"""The sources whose next message does not make up for one that was dropped."""
STATUS_EVERY_S = 5.0
"""The longest wait between statuses, which is how a second daemon knows that one is alive."""
UNDELIVERED = ("delivery", "output", "takeover")
"""The alarms under which the plant may not be following this daemon's setpoints."""


class Receiver(Protocol):
    """The daemon's side. It screens every message, so a transport need not judge values."""

    async def on_connect(self) -> None:
        """The plant can be reached, for the first time or again."""

    async def on_receive(self, source: str, received: Received) -> None:
        """`source` is the name that it is counted under, such as "wind" or "battery"."""


class Transport(Protocol):
    """No call waits long, and nothing is queued while the plant is away."""

    @property
    def connected(self) -> bool: ...

    @property
    def backlog(self) -> int:
        """How many messages wait to be received."""

    @property
    def troubles(self) -> Mapping[str, str | None]:
        """For each alarm code that it may raise, the message while that alarm stands."""

    async def claim(self) -> None:
        """Before anything else: raise InputError if another daemon commands this plant."""

    async def run(self, receiver: Receiver) -> None:
        """Deliver messages and reconnect, until closed. Wrong settings are an InputError."""

    async def send(self, setpoint: Setpoint) -> bool:
        """Command the plant, and say whether the setpoint was taken."""

    async def report(self, kind: Report, document: Mapping[str, Any]) -> None:
        """Publish the daemon's newest status or plan, for whoever watches."""

    async def close(self, setpoint: Setpoint, status: Mapping[str, Any]) -> None:
        """Send a last setpoint and status, and let nothing follow them."""

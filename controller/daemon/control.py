"""From messages to setpoints. Nothing here waits for planning or for the disk."""

import asyncio
import math
import time
from collections.abc import Callable

from controller.core.messages import (
    BatteryReading,
    Command,
    Fill,
    LimitOrder,
    Message,
    RejectedError,
    Setpoint,
    Tick,
    WindReading,
)
from controller.core.site import SiteController
from controller.daemon.persistence import Persistence
from controller.logs import Throttle, log
from controller.snapshot import ControlCounters
from controller.transport.protocol import EVENTS, Received, Transport
from planner.times import iso

LOG_REJECTIONS_EVERY_S = 60
LOST_TRADE_ALARM_S = 3600
HARMLESS = ("duplicate", "out-of-order")
"""A message that is rejected for these loses nothing."""
FLOOD_BACKLOG = 16
"""With more messages than this waiting, readings are counted but only the newest are answered."""


class ControlLoop:
    """`commanded` is set by a command, a limit or a trade, which should be saved at once.

    `witness` is told each message that is believed, and each setpoint.
    """

    def __init__(
        self, site: SiteController, persistence: Persistence, transport: Transport
    ) -> None:
        self.counters = ControlCounters()
        self.commanded = asyncio.Event()
        self.answered_s = 0.0
        self.witness: Callable[[Message | Setpoint], None] = lambda _: None
        self._site = site
        self._persistence = persistence
        self._transport = transport
        self._throttle = Throttle(LOG_REJECTIONS_EVERY_S)
        self._owes_answer = False
        self._lost_trade = -math.inf, ""

    @property
    def trade_trouble(self) -> str | None:
        """Nobody may notice a count of rejections, and the position is wrong without that trade."""
        at_s, message = self._lost_trade
        return message if time.monotonic() < at_s + LOST_TRADE_ALARM_S else None

    async def react(self, source: str, received: Received, now_s: float) -> None:
        """Take a message on the wall clock. What can move the setpoint is answered."""
        arrived_s, limits = time.perf_counter(), self._site.battery_limits
        if self.take(source, received, now_s):
            self._owes_answer |= (
                source in ("wind", *EVENTS) or self._site.battery_limits is not limits
            )
        if self._owes_answer and self._transport.backlog <= FLOOD_BACKLOG:
            await self.answer(now_s)
            self.counters.time_answer(time.perf_counter() - arrived_s)

    def take(self, source: str, received: Received, now_s: float) -> bool:
        """Hand a message to the site, and say whether it was believed."""
        assert not isinstance(received, Tick), "a tick sets the clock, and is not for the site"
        if isinstance(received, RejectedError):
            self._refuse(source, received, now_s)
            return False
        try:
            self._site.observe(received, now_s)
        except RejectedError as error:
            self._refuse(source, error, now_s)
            return False
        self.counters.accepted[source] += 1
        self.witness(received)
        if isinstance(received, Command):
            log.info("command", action=received.action)
            self.commanded.set()
        elif isinstance(received, LimitOrder):
            log.info("limit", export_mw=received.export_mw)
            self._site.alarms.update("limit-rejected", None, now_s)
            self.commanded.set()
        elif isinstance(received, Fill):
            log.info("trade", id=received.id, start=iso(received.start_s), mw=received.mw)
            self.commanded.set()
        elif isinstance(received, WindReading) or (
            # A battery that is away may give no values.
            isinstance(received, BatteryReading)
            and not math.isnan(received.energy_mwh + received.power_mw)
        ):
            self._persistence.readings.append(received)
        return True

    def _refuse(self, source: str, error: RejectedError, now_s: float) -> None:
        self.reject(source, error)
        if source == "limit" and error.cause not in HARMLESS:
            message = f"an order to limit export was rejected, and changes nothing: {error}"
            self._site.alarms.update("limit-rejected", message, now_s)

    def reject(self, source: str, error: RejectedError) -> None:
        self.counters.rejected[source, error.cause] += 1
        self._site.sensors.note_rejection(source, error)
        if source == "trade" and error.cause not in HARMLESS:
            self._lost_trade = (
                time.monotonic(),
                f"a trade was rejected, and does not count: {error}",
            )
        if count := self._throttle.admit((source, error.cause)):
            log.warning("rejected", topic=source, cause=error.cause, detail=str(error), count=count)

    async def answer(self, now_s: float) -> None:
        self._owes_answer = False
        await self.send(self._site.decide(now_s))

    async def send(self, setpoint: Setpoint) -> None:
        self.answered_s = time.monotonic()
        if await self._transport.send(setpoint):
            self.counters.setpoints += 1
        self.witness(setpoint)

"""From messages to setpoints. Nothing here waits for planning or for the disk."""

import asyncio
import time
from collections.abc import Mapping

from controller.core.messages import BatteryReading, Command, RejectedError, Setpoint, WindReading
from controller.core.site import Site
from controller.daemon.bookkeeping import Books
from controller.daemon.logs import Throttle, log
from controller.daemon.vitals import Vitals
from controller.mqtt.link import Link
from controller.mqtt.payloads import decode, encode
from controller.mqtt.topics import Topics

KINDS: Mapping[str, type[WindReading | BatteryReading | Command]] = {
    "wind": WindReading,
    "battery": BatteryReading,
    "command": Command,
}
LOG_REJECTIONS_EVERY_S = 60
FLOOD_BACKLOG = 16
"""With more messages than this waiting, readings are counted but only the newest are answered."""


class Control:
    """`commanded` is set when a command has changed the state, which should then be saved."""

    def __init__(self, site: Site, books: Books, link: Link, topics: Topics) -> None:
        self.vitals = Vitals()
        self.commanded = asyncio.Event()
        self.answered_s = 0.0
        self._site = site
        self._books = books
        self._link = link
        self._topic = topics["setpoint"]
        self._throttle = Throttle(LOG_REJECTIONS_EVERY_S)
        self._owes_answer = False

    async def react(self, name: str, payload: bytes, now_s: float) -> None:
        """Take a message on the wall clock. Wind, commands and new battery limits are answered."""
        arrived_s, limits = time.perf_counter(), self._site.reliable_plant
        if self.take(name, payload, now_s):
            self._owes_answer |= name != "battery" or self._site.reliable_plant != limits
        if self._owes_answer and self._link.backlog <= FLOOD_BACKLOG:
            await self.answer(now_s)
            self.vitals.time_answer(time.perf_counter() - arrived_s)

    def take(self, name: str, payload: bytes, now_s: float) -> bool:
        """Hand a message to the site, and say whether it was believed."""
        try:
            message = decode(KINDS[name], payload)
            self._site.observe(message, now_s)
        except RejectedError as error:
            self.reject(name, error)
            return False
        self.vitals.accepted[name] += 1
        if isinstance(message, Command):
            log.info("command", action=message.action)
            self.commanded.set()
        else:
            self._books.readings.append(message)
        return True

    def reject(self, name: str, error: RejectedError) -> None:
        self.vitals.rejected[name, error.cause] += 1
        self._site.sensors.note_rejection(name, error)
        if count := self._throttle.admit((name, error.cause)):
            log.warning("rejected", topic=name, cause=error.cause, detail=str(error), count=count)

    async def answer(self, now_s: float) -> None:
        self._owes_answer = False
        await self.send(self._site.decide(now_s))

    async def send(self, setpoint: Setpoint) -> None:
        self.answered_s = time.monotonic()
        if await self._link.send(self._topic, encode(setpoint)):
            self.vitals.setpoints += 1

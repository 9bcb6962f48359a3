"""Running on the simulator's clock. Each tick is finished before it is answered."""

import asyncio

from controller.core.messages import RejectedError, Tick
from controller.daemon.station import Station
from controller.daemon.watchdog import notify_systemd
from controller.mqtt.payloads import MAX_PAYLOAD_BYTES, decode

MOST_MESSAGES_PER_TICK = 1024
ANNOUNCE_EVERY_S = 1.0


class LockStep:
    """Messages wait for the tick that says what time it is, so that a replay is repeatable."""

    def __init__(self, station: Station) -> None:
        self._station = station
        self._waiting: list[tuple[str, bytes]] = []
        self._steps: asyncio.Queue[tuple[Tick, list[tuple[str, bytes]]]] = asyncio.Queue(1)

    async def run(self) -> None:
        while True:
            notify_systemd("WATCHDOG=1")
            try:
                async with asyncio.timeout(ANNOUNCE_EVERY_S):
                    step = await self._steps.get()
            except TimeoutError:
                await self._station.announce(even_if_unchanged=True)
            else:
                await self._step(*step)

    async def on_connect(self) -> None:
        await self._station.greet()

    async def on_message(self, topic: str, payload: bytes) -> None:
        if (name := topic.rpartition("/")[2]) != "clock":
            self._waiting.append((name, payload[: MAX_PAYLOAD_BYTES + 1]))
            del self._waiting[:-MOST_MESSAGES_PER_TICK]
            return
        try:
            tick = decode(Tick, payload)
        except RejectedError as error:
            self._station.control.reject(name, error)
        else:
            messages, self._waiting = self._waiting, []
            await self._steps.put((tick, messages))

    async def _step(self, tick: Tick, messages: list[tuple[str, bytes]]) -> None:
        station, site = self._station, self._station.site
        # The simulator repeats a step that it has had no answer to; a command may be among them.
        repeated = tick.time_s == station.clock.tick_s
        station.clock.tick_s, site.sensors.pace_s = tick
        for name, payload in messages:
            if not repeated or name == "command":
                station.control.take(name, payload, tick.time_s)
        await station.planning.catch_up()
        setpoint = site.decide(tick.time_s)
        await station.books.save()
        await station.announce()
        await station.control.send(setpoint)

"""The simulated plant on MQTT: it publishes readings and obeys setpoints, like the hardware."""

import asyncio
import json
import time
from collections import defaultdict
from collections.abc import Callable, Sequence
from contextlib import suppress
from typing import TypeAlias

import numpy as np

from controller.core.messages import Activation, Fill, Message, RejectedError, Setpoint, Tick
from controller.logs import log
from controller.settings import Settings
from controller.transport.mqtt.link import BrokerLink
from controller.transport.mqtt.payloads import decode, encode
from controller.transport.mqtt.topics import Topics
from planner.errors import InputError
from planner.model.table import Table
from planner.times import iso
from planner.trading.wanted import WantedTrade
from sim import faults
from sim.counterparts import Frequency, called_in, fills, wanted_from
from sim.plant import Delivered, SimulatedPlant
from sim.settings import SimulatorSettings

REPEAT_AFTER_S = 1.0
"""How long to wait for the answer to a tick before sending the step again."""
OnRows: TypeAlias = Callable[[int], None]


class Simulator:
    """Plays `wind`, a table with no gaps, which may also hold activation and an intraday index.

    With no `speed`, the wall clock runs at 1, and lock step as fast as the daemon answers.
    """

    def __init__(
        self,
        settings: Settings,
        physics: SimulatorSettings,
        wind: Table,
        planned_faults: Sequence[faults.Fault] = (),
    ) -> None:
        self.speed: float | None = None
        self.patience_s = 60.0
        self._meter: defaultdict[int, Delivered] = defaultdict(Delivered)
        self._settings = settings
        self._physics = physics
        self._wind = wind
        self._topics = Topics(settings.site.name)
        self._told = Topics(settings.site.name, settings.controller.shadow)
        self._lock_step = settings.controller.clock == "simulated"
        self._start_s = wind.start_s if self._lock_step else round(time.time(), 3)
        self.plant = SimulatedPlant(settings.plant, physics, self._start_s)
        self._faults = faults.FaultScript(planned_faults, self.plant, settings.battery)
        self._wind_mw = wind.value("wind_mw", wind.start_s)
        self._frequency = Frequency(physics.seed, self._start_s)
        self._wanted: list[WantedTrade] = []
        self._answered = asyncio.Event()
        self._daemon_listens: bool | None = None

    async def play(
        self,
        on_rows: OnRows = lambda _: None,
        until_s: int | None = None,
        *,
        link: BrokerLink | None = None,
    ) -> None:
        """Play, telling `on_rows` of each advance. Lock step can stop short, and go on later.

        A `link` takes the broker's place.
        """
        topics = [self._told["setpoint"], self._told["status"]]
        topics += [self._told["wanted-trades"]] if "intraday_price" in self._wind.columns else []
        self._link = link or BrokerLink(self._settings.mqtt, topics)
        try:
            async with asyncio.TaskGroup() as tasks:
                connection = tasks.create_task(self._link.run(self))
                if self._lock_step:
                    await self._play_in_lock_step(on_rows, until_s or self._wind.end_s)
                else:
                    await self._play_in_real_time(on_rows)
                await self._link.close([])
                connection.cancel()
        except* InputError as errors:
            raise errors.exceptions[0] from None

    def metered(self) -> Table:
        """The plant's own count of each interval, which owes nothing to the daemon's."""
        step_s, counts = self._settings.market.step_s, self._meter.values()
        columns = {
            "wind_mw": np.array([count.wind_mws / step_s for count in counts]),
            "battery_mw": np.array([count.battery_mws / step_s for count in counts]),
            "energy_mwh": np.array([count.energy_mwh for count in counts]),
        }
        if self._physics.meter:
            columns["meter_mw"] = np.array([count.meter_mws / step_s for count in counts])
        return Table(min(self._meter, default=0), step_s, columns)

    async def on_connect(self) -> None:
        """The daemon may be slower to reconnect, and its next status will tell."""
        if self._daemon_listens:
            self._daemon_listens = False

    async def on_message(self, topic: str, payload: bytes) -> None:
        if topic == self._told["status"]:
            self._take_status(payload)
        elif topic == self._told["wanted-trades"]:
            with suppress(ValueError, KeyError, TypeError):
                self._wanted = wanted_from(json.loads(payload))
        elif "offline" not in self._faults.active:
            with suppress(RejectedError):
                self._take(decode(Setpoint, payload))

    def _take(self, setpoint: Setpoint) -> None:
        if not self._lock_step:
            self._run_until(time.time())
        elif setpoint.time_s != self.plant.now_s or setpoint.reason == "shutdown":
            return
        if not self._settings.controller.shadow:
            self.plant.obey(setpoint)
        self._answered.set()

    def _take_status(self, payload: bytes) -> None:
        ours = self._settings.controller.clock
        with suppress(json.JSONDecodeError, UnicodeDecodeError, AttributeError):
            status = json.loads(payload)
            self._daemon_listens = status.get("state") == "online"
            if (theirs := status.get("clock", ours)) != ours:
                raise InputError(
                    f'the daemon runs with [controller] clock = "{theirs}", and this config says '
                    f'"{ours}": give both the same config'
                )

    async def _play_in_lock_step(self, on_rows: OnRows, until_s: int) -> None:
        wind, step_s = self._wind, self._physics.step_seconds or self._wind.step_s
        if wind.step_s % step_s:
            raise InputError(
                f"[simulator] step_seconds ({step_s}) does not divide the table's {wind.step_s} s"
            )
        for now_s in range(int(self.plant.now_s), until_s + 1, step_s):
            began_s = time.monotonic()
            if (now_s - wind.start_s) % wind.step_s == 0:
                on_rows(int(now_s > self.plant.now_s))
            self._run_until(now_s)
            # A tick at the table's end only closes the last interval.
            messages = self._read(min(now_s, wind.end_s - 1))
            if "offline" not in self._faults.active:
                await self._step(Tick(now_s, step_s), messages)
            if self.speed:
                await asyncio.sleep(began_s + step_s / self.speed - time.monotonic())

    async def _step(self, tick: Tick, readings: list[tuple[str, bytes]]) -> None:
        self._answered.clear()
        messages, began_s = [*readings, ("clock", encode(tick))], time.monotonic()
        while not self._answered.is_set():
            if (waited_s := time.monotonic() - began_s) > self.patience_s:
                cause = self._link.trouble or "is `windkeel run` running with the same config?"
                raise InputError(
                    f"no setpoint for {iso(tick.time_s)} within {self.patience_s:g} s: {cause}"
                )
            # A daemon that subscribed in mid-step would hear the tick without all its readings.
            # So its status is awaited, unless the broker seems to hide that from the plant.
            is_hidden = self._daemon_listens is None and waited_s > self.patience_s / 2
            sent = (self._daemon_listens or is_hidden) and await self._send(messages)
            with suppress(TimeoutError):
                async with asyncio.timeout(REPEAT_AFTER_S if sent else REPEAT_AFTER_S / 20):
                    await self._answered.wait()

    async def _play_in_real_time(self, on_rows: OnRows) -> None:
        """Play the rows for now if the table has them, or else from its start."""
        wind, speed, rows_played, trouble = self._wind, self.speed or 1, 0, None
        first_s = self._start_s if wind.start_s <= self._start_s < wind.end_s else wind.start_s
        while (table_s := first_s + max(time.time() - self._start_s, 0) * speed) < wind.end_s:
            self._run_until(time.time())
            row = int(table_s - wind.start_s) // wind.step_s
            on_rows(row - rows_played)
            rows_played = row
            await self._send(self._read(table_s))
            if self._link.trouble not in (trouble, None):
                log.warning("waiting for the broker", detail=self._link.trouble)
            trouble = self._link.trouble
            await asyncio.sleep(self._physics.reading_seconds)

    def _run_until(self, until_s: float) -> None:
        market = self._settings.market
        while self.plant.now_s < until_s:
            start_s = market.interval_start_s(self.plant.now_s)
            self.plant.run(
                min(until_s, start_s + market.step_s), self._wind_mw, self._meter[start_s]
            )

    def _read(self, table_s: float) -> list[tuple[str, bytes]]:
        """Let a new wind blow, and give the messages that the sensors then send.

        The battery goes first: its reading closes the past, and the wind's calls for action.
        """
        self._wind_mw = self.plant.gusty_mw(self._wind.value("wind_mw", table_s))
        first: list[tuple[str, Message | None]] = [*self._trade(), *self._call(table_s)]
        battery, meter, wind = self._faults.read(self._wind_mw)
        others = (("limit", self._faults.order()), ("battery", battery), ("meter", meter))
        capacity_mw = self._settings.wind.capacity_mw
        winds = faults.wind_payloads(wind, capacity_mw, self._faults.active) if wind else []
        first = [] if "offline" in self._faults.active else first
        return [(name, encode(each)) for name, each in (*first, *others) if each] + [
            ("wind", payload) for payload in winds
        ]

    def _call(self, table_s: float) -> list[tuple[str, Activation]]:
        """Report what was called so far, and call anew: by the frequency, if the table does not."""
        market, plant = self._settings.market, self.plant
        if not market.services:
            return []
        report = plant.take_activation()
        plant.called_shares = called_in(self._wind, market, table_s)
        if not self._lock_step:
            free = (s for s in market.services if f"{s.name}_activation" not in self._wind.columns)
            plant.called_shares = {
                **plant.called_shares,
                **self._frequency.called(free, plant.now_s),
            }
        return [("activation", report)]

    def _trade(self) -> list[tuple[str, Fill]]:
        """Fill what has had its last chance. On the wall clock, that is told a moment early."""
        early_s = 0 if self._lock_step else 2 * self._physics.reading_seconds
        until_s = self.plant.now_s + early_s
        made = fills(self._wanted, self._wind, self._settings.market, until_s)
        self._wanted = [trade for trade in self._wanted if trade.valid_until_s >= until_s]
        return [("trade", fill) for fill in made if not self._settings.controller.shadow]

    async def _send(self, messages: Sequence[tuple[str, bytes]]) -> bool:
        for name, payload in messages:
            if not await self._link.send(self._topics[name], payload):
                return False
        return True

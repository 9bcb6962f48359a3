"""Keeping the journal: what goes into it, and getting it into the store."""

import sqlite3
from functools import partial

from controller.core.journal import RECENT_S, Event, Journal, Sample, Samples
from controller.core.messages import (
    BatteryReading,
    Message,
    MeterReading,
    Sensor,
    Setpoint,
    WindReading,
)
from controller.core.site import SiteController
from controller.settings import Settings
from controller.store import events
from controller.store.writer import StoreWriter

MOST_WAITING_WRITES = 100
"""A store that hangs or fails must keep its queue for the ledger."""
WRITES_PER_CLEANING = 100
SENSORS: dict[type, Sensor] = {
    WindReading: "wind",
    BatteryReading: "battery",
    MeterReading: "meter",
}
DOWNTIMES = {
    "stopped": "the daemon was stopped",
    "died": "the daemon ended without stopping: it was killed, it crashed, or its machine failed",
}


class JournalKeeper:
    """Sees every reading and setpoint, so `witness` does next to nothing."""

    def __init__(self, settings: Settings, site: SiteController, store: StoreWriter) -> None:
        self.journal = Journal()
        self.samples = Samples()
        self._settings = settings.controller
        self._has_services = bool(settings.ancillary)
        self._site = site
        self._store = store
        self._is_restored = False
        self._writes_queued = self._writes_done = 0

    async def restore(self, now_s: float) -> None:
        """Follow the site's own restore: end what the last run left open, and note the gap."""
        interval, setpoint = self._site.checkpoint().interval, self._site.setpoint
        seen_s = interval.at_s if interval else 0
        self._store.record(partial(events.end_events, at_s=seen_s))
        self._is_restored = True
        if not interval or self._settings.clock == "simulated":  # whose time stood still
            return
        code = "stopped" if setpoint and setpoint.reason == "shutdown" else "died"
        self.journal.begin("daemon", code, DOWNTIMES[code], seen_s)
        self.journal.end("daemon", code, now_s)
        load = partial(events.load_readings, start_s=now_s - RECENT_S, end_s=now_s)
        for time_s, sensor, power_mw in await self._store.read(load) or ():
            until_s = time_s + self._settings.stale_after_seconds
            self.samples.add(f"{sensor}_mw", Sample(time_s, until_s, power_mw))

    def witness(self, news: Message | Setpoint) -> None:
        """Take a message that was believed, or a setpoint that was decided."""
        now_s = news.time_s
        if isinstance(news, WindReading | BatteryReading | MeterReading):
            sensor = SENSORS[type(news)]
            until_s = max(self._site.sensors.fresh_until_s(sensor), now_s)
            self.samples.add(f"{sensor}_mw", Sample(now_s, until_s, news.power_mw))
            if sensor == "battery" and self._has_services and (kept := self._site.sensors.battery):
                self.samples.add("called_mw", Sample(now_s, until_s, kept.power_mw - kept.own_mw))
        elif isinstance(news, Setpoint):
            self.samples.add("setpoint_mw", Sample(now_s, news.valid_until_s, news.battery_mw))
            if (order := self._site.limit_order) and order.export_mw is not None:
                self.samples.add("ordered_mw", Sample(now_s, news.valid_until_s, order.export_mw))
            else:
                self.samples.end("ordered_mw", now_s)
            reason = None if news.reason == "rule" else news.reason
            self.journal.turn_to("setpoint", reason, news.detail, now_s)
            self.journal.turn_to("idle", self._site.idle_cause, news.detail, now_s)

    def catch_up(self) -> None:
        """Take each alarm that came or went, however briefly, and queue what is new."""
        changes = self._site.alarms.changes
        while changes:
            code, message, time_s = changes.popleft()
            if message is None:
                self.journal.end("alarm", code, time_s)
            else:
                self.journal.begin("alarm", code, message, time_s)
        waiting = self._writes_queued - self._writes_done
        has_room = waiting < MOST_WAITING_WRITES and not self._store.trouble
        if self._is_restored and has_room and (new := self.journal.take_unsaved()):
            self._writes_queued += 1
            self._store.record(partial(self._write, new=new, number=self._writes_queued))

    def _write(self, connection: sqlite3.Connection, new: list[Event], number: int) -> None:
        events.save_events(connection, new)
        if number % WRITES_PER_CLEANING == 1:
            events.delete_old_events(connection)
        self._writes_done = number

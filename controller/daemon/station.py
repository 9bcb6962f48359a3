"""The daemon's parts, wired together."""

import time
from copy import deepcopy

import aiomqtt

from controller.core.site import Site
from controller.daemon.announcer import Announcer
from controller.daemon.bookkeeping import Books
from controller.daemon.clock import Clock
from controller.daemon.control import KINDS, Control
from controller.daemon.logs import log
from controller.daemon.planning import Planning
from controller.daemon.prices import PriceFetcher
from controller.daemon.snapshot import Snapshot
from controller.mqtt.link import Link
from controller.mqtt.payloads import encode
from controller.mqtt.topics import Topics
from controller.settings import Settings


class Station:
    """What both ways of keeping time share. `snapshot` is the newest that was taken."""

    def __init__(self, settings: Settings) -> None:
        self.settings = settings
        self.clock = Clock(simulated=settings.controller.clock == "simulated")
        self.topics = Topics(settings.site.name, settings.controller.shadow)
        inbound = [*KINDS, "clock"] if self.clock.simulated else [*KINDS]
        last_will = encode({"state": "offline", "reason": "the connection was lost"})
        self.link = Link(
            settings.mqtt,
            [self.topics[name] for name in inbound],
            identifier=self.topics["daemon"].replace("/", "-"),
            will=aiomqtt.Will(self.topics["status"], last_will, qos=1, retain=True),
        )
        self.site = Site(settings)
        self.books = Books(settings, self.site)
        self.control = Control(self.site, self.books, self.link, self.topics)
        self.planning = Planning(settings, self.site, self.books, self.clock)
        self.prices = PriceFetcher(settings, self.planning.inputs)
        self._announcer = Announcer(settings, self.link, self.topics)
        self.snapshot = self._take_snapshot()

    async def greet(self) -> None:
        log.info("connected", broker=f"{self.settings.mqtt.host}:{self.settings.mqtt.port}")
        self._announcer.forget()
        await self.announce()

    async def announce(self, *, even_if_unchanged: bool = False) -> None:
        self.snapshot = self._take_snapshot()
        await self._announcer.announce(self.snapshot, even_if_unchanged=even_if_unchanged)

    def _take_snapshot(self) -> Snapshot:
        site, now_s = self.site, self.clock.now_s()
        troubles = {
            "broker": self.link.trouble,
            "store": self.books.recorder.trouble,
            "inputs": self.planning.inputs.trouble,
            "bid-files": self.planning.bid_files.trouble,
            "prices": self.prices.trouble,
        }
        for code, trouble in troubles.items():
            site.alarms.update(code, trouble, now_s)
        saved = (
            held for held in site.desk.standing(now_s) if held.day != self.planning.unsaved_day
        )
        return Snapshot(
            now_s=now_s if self.clock.started else None,
            taken_s=time.monotonic(),
            connected=self.link.connected,
            paused=site.paused,
            setpoint=site.setpoint,
            wind=site.sensors.wind.reading if site.sensors.wind else None,
            battery=site.sensors.battery,
            alarms=site.alarms.standing,
            plans=tuple(saved),
            schedule=site.desk.schedule,
            inputs=site.desk.records.table,
            vitals=deepcopy(self.control.vitals),
        )

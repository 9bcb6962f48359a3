"""The daemon's parts, wired together."""

import time
from copy import deepcopy

from controller.core.site import SiteController
from controller.daemon.announcer import Announcer
from controller.daemon.clock import Clock
from controller.daemon.control import ControlLoop
from controller.daemon.inputs import PriceFetcher
from controller.daemon.persistence import Persistence
from controller.daemon.planning import Planning
from controller.settings import Settings
from controller.snapshot import Snapshot
from controller.transport.protocol import Transport


class Daemon:
    """What both ways of keeping time share. `snapshot` is the newest that was taken."""

    def __init__(self, settings: Settings, transport: Transport) -> None:
        self.settings = settings
        self.clock = Clock(simulated=settings.controller.clock == "simulated")
        self.transport = transport
        self.site = SiteController(settings)
        self.persistence = Persistence(settings, self.site)
        self.control = ControlLoop(self.site, self.persistence, transport)
        self.planning = Planning(settings, self.site, self.persistence, self.clock)
        self.prices = PriceFetcher(settings, self.planning.inputs)
        self._announcer = Announcer(settings, transport)
        self.snapshot = self._take_snapshot()

    async def restore(self) -> None:
        await self.persistence.restore()

    async def greet(self) -> None:
        self._announcer.forget()
        await self.announce()

    async def announce(self, *, even_if_unchanged: bool = False) -> None:
        self.snapshot = self._take_snapshot()
        await self._announcer.announce(self.snapshot, even_if_unchanged=even_if_unchanged)

    def _take_snapshot(self) -> Snapshot:
        site, now_s = self.site, self.clock.now_s()
        troubles = {
            **self.transport.troubles,
            "store": self.persistence.store.trouble,
            "inputs": self.planning.inputs.trouble,
            "bid-files": self.planning.bid_files.trouble,
            "prices": self.prices.trouble,
        }
        for code, trouble in troubles.items():
            site.alarms.update(code, trouble, now_s)
        saved = (
            held for held in site.scheduler.standing(now_s) if held.day != self.planning.unsaved_day
        )
        return Snapshot(
            now_s=now_s if self.clock.started else None,
            taken_s=time.monotonic(),
            connected=self.transport.connected,
            paused=site.paused,
            setpoint=site.setpoint,
            wind=site.sensors.wind.reading if site.sensors.wind else None,
            battery=site.sensors.battery,
            alarms=site.alarms.standing,
            plans=tuple(saved),
            schedule=site.scheduler.schedule,
            inputs=site.scheduler.history.table,
            counters=deepcopy(self.control.counters),
        )

"""The daemon's parts, wired together."""

import time
from typing import TYPE_CHECKING

from controller.core.site import SiteController
from controller.core.trading.auction_states import AuctionStates, missing_alarm
from controller.daemon.announcer import Announcer
from controller.daemon.clock import Clock
from controller.daemon.control import ControlLoop
from controller.daemon.inputs import PriceFetcher
from controller.daemon.job_runner import JobRunner
from controller.daemon.journal import JournalKeeper
from controller.daemon.persistence import Persistence
from controller.settings import Settings
from controller.snapshot import Snapshot
from controller.transport.protocol import Transport

if TYPE_CHECKING:
    from controller.daemon.exchange import ExchangeDesk


class Daemon:
    """What both ways of keeping time share. `snapshot` is the newest that was taken."""

    def __init__(self, settings: Settings, transport: Transport) -> None:
        self.settings = settings
        self.clock = Clock(simulated=settings.controller.clock == "simulated")
        self.transport = transport
        self.site = SiteController(settings)
        self.persistence = Persistence(settings, self.site)
        self.control = ControlLoop(self.site, self.persistence, transport)
        self.jobs = JobRunner(settings, self.site, self.persistence, self.clock)
        self.exchange = self._exchange_desk()
        self.prices = PriceFetcher(settings, self.jobs.inputs)
        self._keeper = JournalKeeper(settings, self.site, self.persistence.store)
        self.control.witness = self._keeper.witness
        self._auctions = AuctionStates(settings, self.site.desk)
        self.announcer = Announcer(settings, transport)
        self.snapshot = self.take_snapshot()

    def _exchange_desk(self) -> "ExchangeDesk | None":
        """A replay never calls a real exchange."""
        exchange = self.settings.exchange
        if exchange is None or (self.clock.simulated and not exchange.is_local):
            return None
        from controller.daemon.exchange import ExchangeDesk

        return ExchangeDesk(self.settings, self.site, self.jobs, self.clock)

    async def visit_exchange(self) -> None:
        """Go whenever the planning has caught up. Nothing waits for it."""
        while self.exchange and await self.jobs.caught_up.wait():
            self.jobs.caught_up.clear()
            await self.exchange.catch_up()

    async def restore(self) -> None:
        await self.persistence.restore()
        await self.jobs.receipts.load()
        if interval := self.site.checkpoint().interval:
            await self.jobs.offer_files.restore(interval.at_s)
        await self._keeper.restore(self.clock.now_s())

    async def greet(self) -> None:
        self.announcer.forget()
        await self.announce()

    async def announce(self, *, even_if_unchanged: bool = False) -> None:
        self.snapshot = self.take_snapshot()
        await self.announcer.announce(self.snapshot, even_if_unchanged=even_if_unchanged)

    def take_snapshot(self) -> Snapshot:
        site, now_s = self.site, self.clock.now_s()
        auctions = self._auctions.at(now_s) if self.clock.started else ()
        has_read_inputs = self.jobs.has_read_inputs.is_set()
        troubles = {
            **self.transport.troubles,
            **(self.exchange.troubles(now_s) if self.exchange else {}),
            "store": self.persistence.store.trouble,
            "inputs": self.jobs.inputs.trouble,
            "bid-files": self.jobs.bid_files.trouble,
            "results-missing": missing_alarm(auctions, now_s) if has_read_inputs else None,
            "prices": self.prices.trouble,
            "trade-rejected": self.control.trade_trouble,
        }
        for code, trouble in troubles.items():
            site.alarms.update(code, trouble, now_s)
        self._keeper.catch_up()
        positions = site.desk.book.positions(now_s)
        return Snapshot(
            now_s=now_s if self.clock.started else None,
            taken_s=time.monotonic(),
            pace_s=site.sensors.pace_s,
            connected=self.transport.connected,
            has_read_inputs=has_read_inputs,
            paused=site.paused,
            stopped=site.stopped,
            setpoint=site.setpoint,
            idle_cause=site.idle_cause,
            wind=site.sensors.wind.reading if site.sensors.wind else None,
            battery=site.sensors.battery,
            meter=site.sensors.meter,
            energy_mwh=site.energy_mwh,
            surplus_mwh=site.surplus_mwh,
            alarms=site.alarms.standing,
            positions=tuple(
                each for each in positions if each.day_plan.day != self.jobs.unsaved_day
            ),
            auctions=auctions,
            written=dict(self.jobs.bid_files.written),
            files_in_trouble=frozenset(self.jobs.bid_files.troubles),
            replan=site.desk.bidding.replan,
            schedule=site.desk.bands.refreshed(now_s),
            inputs=site.desk.history.table,
            awards=site.desk.awards.coming(now_s) if self.settings.market.services else (),
            offers=tuple(site.desk.offering.offers.values()),
            wanted=tuple(site.wanted_trades(now_s)),
            counters=self.control.counters.copy(),
            events=self._keeper.journal.events,
            samples=self._keeper.samples.frozen(),
        )

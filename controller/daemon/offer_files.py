"""Offers of capacity on disk. One stands only if its files were there before its gate."""

from contextlib import suppress
from datetime import date
from functools import partial

from controller.core.site import SiteController
from controller.core.trading.jobs import DayOffers, OfferJob
from controller.daemon.aside import Aside
from controller.daemon.clock import Clock
from controller.logs import log
from controller.settings import Settings
from controller.store.plans import load_offers, save_offers
from controller.store.writer import StoreWriter
from planner.io.orders.offer_files import read_offers, write_offers
from planner.model.market import ONE_DAY
from planner.model.offers import Ladders


class OfferFiles:
    def __init__(
        self,
        settings: Settings,
        site: SiteController,
        store: StoreWriter,
        disk: Aside,
        clock: Clock,
    ) -> None:
        self._settings, self._market = settings, settings.market
        self._offering = site.desk.offering
        self._store = store
        self._disk = disk
        self._clock = clock
        self._looked_on: object = None

    async def restore(self, now_s: float) -> None:
        """Take up the offers that the store has for the days around a moment."""
        today = self._market.day_of(now_s)
        load = partial(load_offers, first_day=today - ONE_DAY, last_day=today + ONE_DAY)
        for offers in await self._store.read(load) or ():
            known = self._offering.offers.get((offers.day, offers.name))
            if known is None or known.revision <= offers.revision:
                self._offering.adopt(offers)

    async def reconcile(self) -> None:
        """Once a day, follow files that the store missed. A replay's may be another run's."""
        now_s, settings = self._clock.now_s(), self._settings
        if not self._market.services or self._looked_on == (today := self._market.day_of(now_s)):
            return
        await self.restore(now_s)
        with suppress(TimeoutError):  # the next look tries again
            if not (self._clock.simulated or settings.controller.shadow):
                await self._follow_files(today)
            self._looked_on = today

    async def _follow_files(self, today: date) -> None:
        folder = self._settings.bids.folder
        for day in (today, today + ONE_DAY):
            for service in self._market.services:
                name, auction = service.name, self._market.auction_of(service, day)
                filed = await self._disk.call(partial(read_offers, folder, day, name))
                known = self._offering.offers.get((day, name))
                is_news = filed and (known is None or known.revision < filed.revision)
                if filed and is_news and auction.is_open(filed.modified_s):
                    log.warning("offers taken from their file", day=str(day), product=name)
                    await self._adopt(
                        DayOffers(day, name, filed.modified_s, filed.ladders, filed.revision)
                    )

    async def enter(self, job: OfferJob, ladders: Ladders) -> None:
        """Write each new revision, and let it stand if that was in time."""
        settings, auctions = self._settings, {auction.name: auction for auction in job.auctions}
        write = partial(write_offers, market=self._market, site_name=settings.site.name)
        for offers in self._offering.drafts(job, ladders, self._clock.now_s()):
            day, name, _, steps, revision = offers
            try:
                if not settings.controller.shadow:
                    await self._disk.call(
                        partial(write, settings.bids.folder, day, name, steps, revision)
                    )
            except OSError as error:
                cause = f"it could not be written: {error}"
                self._offering.fail(auctions[name], job, cause, self._clock.now_s())
                continue
            if auctions[name].is_open(self._clock.now_s() - job.overshoot_s):
                await self._adopt(offers)
                log.info(
                    "offered", day=str(day), product=name, revision=revision, blocks=len(steps)
                )

    async def _adopt(self, offers: DayOffers) -> None:
        self._offering.adopt(offers)
        self._store.record(partial(save_offers, offers=offers))
        await self._store.commit()

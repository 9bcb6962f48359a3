"""When ancillary capacity is offered. A gate that is missed means no offer."""

from datetime import date

from controller.core.alarms import Alarms
from controller.core.trading.input_history import Edition
from controller.core.trading.jobs import DayOffers, OfferJob
from controller.core.trading.retries import Retries
from controller.settings import Settings
from planner.model.auction import Auction
from planner.model.market import ONE_DAY
from planner.model.offers import Ladders
from planner.strategies.registry import REFRESHING
from planner.times import DAY_S


class Offering:
    """The offers that stand, by day and product. `changes` counts each new one."""

    def __init__(self, settings: Settings, alarms: Alarms) -> None:
        self.offers: dict[tuple[date, str], DayOffers] = {}
        self.changes = 0
        self._market = settings.market
        can_offer = settings.planner.strategy in REFRESHING and settings.battery.exists
        self._services = [s for s in self._market.services if s.offer and s.max_mw and can_offer]
        self._alarms = alarms
        self._retries = Retries(settings.planner.retry_seconds)
        self.asked_again: set[Auction] = set()
        self._faults: dict[Auction, str] = {}

    def coming(self, now_s: float) -> list[Auction]:
        """Tomorrow's auctions in which something may be offered, by their bid times."""
        tomorrow = self._market.day_of(now_s) + ONE_DAY
        auctions = (self._market.auction_of(service, tomorrow) for service in self._services)
        return sorted(auctions, key=lambda auction: auction.bid_s)

    def due(self, edition: Edition, now_s: float, pace_s: float) -> tuple[Auction, ...]:
        """The first auctions that lack their offers, and are bid together."""
        if not self._services:
            return ()
        due = [
            auction
            for auction in self.coming(now_s)
            if auction.bid_s <= now_s
            and ((auction.day, auction.name) not in self.offers or auction in self.asked_again)
            and auction.is_open(now_s - overshoot_s(auction, now_s, pace_s))
            and not self._retries.must_wait(auction, edition, now_s)
        ]
        return tuple(auction for auction in due if auction.bid_s == due[0].bid_s)

    def ask_again(self, now_s: float) -> list[Auction]:
        """Have offers made anew wherever they can still change, and say where."""
        auctions = [each for each in self.coming(now_s) if each.bid_s <= now_s < each.gate_s]
        self.asked_again.update(auctions)
        return auctions

    def drafts(self, job: OfferJob, ladders: Ladders, now_s: float) -> list[DayOffers]:
        """The new revisions among a job's outcome. `adopt` lets one stand."""
        drafts, made_s = [], now_s - job.overshoot_s
        for auction in job.auctions:
            self.asked_again.discard(auction)
            before = self.offers.get((auction.day, auction.name))
            if auction.name not in ladders:
                cause = (
                    f"give past prices as {auction.name}_price, or {auction.name}_price_forecast"
                )
                self.fail(auction, job, cause, now_s)
            elif auction.is_open(made_s) and (
                not before or before.ladders != ladders[auction.name]
            ):
                revision = before.revision + 1 if before else 1
                drafts.append(
                    DayOffers(auction.day, auction.name, made_s, ladders[auction.name], revision)
                )
        return drafts

    def adopt(self, offers: DayOffers) -> None:
        self.offers[offers.day, offers.name] = offers
        self._faults = {
            a: fault for a, fault in self._faults.items() if (a.day, a.name) != offers[:2]
        }
        self.changes += 1

    def fail(self, auction: Auction, job: OfferJob, cause: str, now_s: float) -> None:
        self.asked_again.discard(auction)
        self._retries.forget_before(now_s - DAY_S)
        self._retries.note_failure(auction, job.forecast.edition, now_s)
        self._faults[auction] = cause

    def turn_to(self, now_s: float, pace_s: float) -> None:
        """Forget days that are over, and say which of tomorrow's offers are missing."""
        if not self._services:
            return
        today, messages = self._market.day_of(now_s), []
        self.offers = {key: each for key, each in self.offers.items() if key[0] >= today - ONE_DAY}
        self.asked_again = {each for each in self.asked_again if each.is_open(now_s)}
        self._faults = {
            auction: fault for auction, fault in self._faults.items() if auction.day > today
        }
        for auction in self.coming(now_s):
            is_open = auction.is_open(now_s - overshoot_s(auction, now_s, pace_s))
            stands = (auction.day, auction.name) in self.offers
            if fault := self._faults.get(auction):
                if is_open or not stands:
                    messages.append(
                        f"no{' new' * stands} offer of {auction.name} for {auction.day}: {fault}"
                    )
            elif not is_open and not stands:
                messages.append(f"no offer of {auction.name} for {auction.day}: its gate is closed")
        self._alarms.update("no-offers", "; ".join(messages) or None, now_s)


def overshoot_s(auction: Auction, now_s: float, pace_s: float) -> float:
    """How far a simulated clock has just stepped over a bid time."""
    return now_s - auction.bid_s if 0 <= now_s - auction.bid_s < pace_s else 0.0

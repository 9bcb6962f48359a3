"""Keeping the receipts in the store, where `windkeel confirm` adds the user's."""

from datetime import date
from functools import partial

from controller.core.site import SiteController
from controller.core.trading.jobs import DayPlan
from controller.core.trading.receipts import Receipt, Witness
from controller.settings import Settings
from controller.store.ledger import settle_since
from controller.store.receipts import load_receipts, save_receipt
from controller.store.writer import StoreWriter
from planner.model.auction import DAY_AHEAD
from planner.model.knowledge import HISTORY_S


class ReceiptKeeper:
    def __init__(self, settings: Settings, site: SiteController, store: StoreWriter) -> None:
        self._settings = settings
        self._desk, self._receipts = site.desk, site.desk.book.receipts
        self._store = store
        self._confirmed_days: set[date] = set()

    def note(self, day_plan: DayPlan, witness: Witness, fact: str) -> None:
        """Take what the daemon has seen of a day's bids. The next save stores it."""
        receipt = Receipt(day_plan.day, DAY_AHEAD, witness, day_plan.revision, fact)
        if self._receipts.take(receipt):
            self._store.record(partial(save_receipt, receipt=receipt))

    async def load(self) -> None:
        """Take what the store has. Of its own receipts, the daemon may know newer ones."""
        for receipt in await self._store.read(load_receipts) or ():
            if receipt.witness == "user":
                if self._receipts.take(receipt):
                    self._confirmed_days.add(receipt.day)
            elif receipt.witness not in self._receipts.of(receipt.day, receipt.auction):
                self._receipts.take(receipt)

    def settle_news(self, now_s: float) -> bool:
        """Settle again from the first day that the user has spoken of, and say if there is one.

        At a start all words are news, since any may have been given while the daemon was away.
        """
        days, self._confirmed_days = self._confirmed_days, set()
        if days:
            since_s = max(self._settings.market.day_span_s(min(days))[0], now_s - HISTORY_S)
            settle = partial(settle_since, table=self._desk.history.table, settings=self._settings)
            self._store.record(partial(settle, since_s=since_s))
        return bool(days)

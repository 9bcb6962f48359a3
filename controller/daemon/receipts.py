"""Keeping the receipts in the store, where `windkeel confirm` adds the user's."""

from functools import partial

from controller.core.site import SiteController
from controller.core.trading.jobs import DayPlan
from controller.core.trading.receipts import Receipt, Witness
from controller.logs import log
from controller.settings import Settings
from controller.store.ledger import settle_since
from controller.store.receipts import load_receipts, save_receipt
from controller.store.writer import StoreWriter
from planner.model.auction import DAY_AHEAD


class ReceiptKeeper:
    def __init__(self, settings: Settings, site: SiteController, store: StoreWriter) -> None:
        self._settings = settings
        self._desk, self._receipts = site.desk, site.desk.book.receipts
        self._store = store
        self._has_loaded = False

    def note(self, day_plan: DayPlan, witness: Witness, fact: str) -> None:
        """Take what the daemon has seen of a day's bids. The next save stores it."""
        receipt = Receipt(day_plan.day, DAY_AHEAD, witness, day_plan.revision, fact)
        if self._receipts.take(receipt):
            self._store.record(partial(save_receipt, receipt=receipt))

    async def load(self) -> bool:
        """Take what the store has, settle again on the user's news, and say if there was any."""
        if (stored := await self._store.read(load_receipts)) is None:
            return False
        news = []
        for receipt in stored:
            if receipt.witness == "user":
                news += [receipt] * self._receipts.take(receipt)
            elif receipt.witness not in self._receipts.of(receipt.day, receipt.auction):
                self._receipts.take(receipt)
        if self._has_loaded:  # at a start, all is settled again as it is
            for day, auction, _, _, fact in news:
                log.info("confirmed", day=str(day), auction=auction, fact=fact)
                since_s, table = self._settings.market.day_span_s(day)[0], self._desk.history.table
                settle = partial(settle_since, table=table, settings=self._settings)
                self._store.record(partial(settle, since_s=since_s))
        self._has_loaded = True
        return bool(news)

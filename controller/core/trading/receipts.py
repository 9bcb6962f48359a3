"""What is known of orders once they are planned, and who says so."""

from collections.abc import Mapping
from datetime import date
from typing import Literal, NamedTuple, TypeAlias

from planner.trading.clearing import NOT_SUBMITTED, SUBMITTED, WITHOUT_GROUP

Witness: TypeAlias = Literal["files", "exchange", "results", "user"]
WRITTEN, UNWRITTEN = "written", "unwritten"
"""What the files say: whether they were in their folder before the gate."""
DISPLACED = "displaced"
"""What the exchange says of orders that it once held, and no longer does."""


class Receipt(NamedTuple):
    """A witness's last word on an auction's orders. It says nothing of other revisions."""

    day: date
    auction: str
    witness: Witness
    revision: int
    fact: str


class Handover(NamedTuple):
    """What each witness says of one revision. But for the files', that is a `ToldPlan`'s fate."""

    files: str | None = None
    exchange: str | None = None
    results: str | None = None
    user: str | None = None

    @property
    def is_placed(self) -> bool:
        """Whether the orders were read back from the exchange."""
        return self.exchange in (SUBMITTED, WITHOUT_GROUP)

    @property
    def fate(self) -> str | None:
        """The most telling word: the results' before the user's, and that before the order's."""
        told = [self.results, self.user, self.exchange if self.is_placed else None]
        return min(filter(None, told), key=lambda fate: fate == SUBMITTED, default=None)

    @property
    def is_void(self) -> bool:
        return self.fate == NOT_SUBMITTED


NOTHING_SAID = Handover()


class Receipts:
    """`changes` counts those that were news."""

    def __init__(self) -> None:
        self.changes = 0
        self._kept: dict[tuple[date, str], dict[Witness, Receipt]] = {}

    def take(self, receipt: Receipt) -> bool:
        """Keep a receipt, and say whether it is news."""
        kept = self._kept.setdefault((receipt.day, receipt.auction), {})
        is_news = kept.get(receipt.witness) != receipt
        kept[receipt.witness] = receipt
        self.changes += is_news
        return is_news

    def of(self, day: date, auction: str) -> Mapping[Witness, Receipt]:
        return self._kept.get((day, auction), {})

    def handover(self, day: date, auction: str, revision: int) -> Handover:
        receipts = self.of(day, auction).values()
        return Handover(**{r.witness: r.fact for r in receipts if r.revision == revision})

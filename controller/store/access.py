"""The store as other programs than the daemon use it."""

from pathlib import Path
from typing import NamedTuple, Self

from controller.store.database import explained, open_for_writing, reading, verify
from controller.store.fetched_prices import load_prices, revised, save_prices
from controller.store.ledger import load_ledger
from controller.store.plans import load_plans
from controller.store.schema import MIGRATIONS
from controller.store.series import changes
from planner.io.services.settings import PriceSettings
from planner.model.ledger import Ledger
from planner.model.market import MarketRules
from planner.model.table import Table
from planner.trading.plan import BidPlan


class History(NamedTuple):
    """All that a daemon has settled and planned. Either may be empty."""

    ledger: Ledger
    plans: tuple[BidPlan, ...]


def read_history(path: Path, market: MarketRules) -> History:
    with reading(path, market) as connection:
        return History(
            load_ledger(connection), tuple(day_plan.plan for day_plan in load_plans(connection))
        )


class PriceCache:
    """Fetched prices. A running daemon notices what is written here, and settles with it."""

    def __init__(self, path: Path, market: MarketRules, prices: PriceSettings) -> None:
        self._path = path
        self._market = market
        self._prices = prices

    def __enter__(self) -> Self:
        with explained(self._path):
            # A daemon of an older release may be running, so upgrading is left to the next one.
            version = verify(self._path, self._market, None) if self._path.exists() else 0
            migrations = MIGRATIONS[:version] or MIGRATIONS
            self._connection = open_for_writing(self._path, self._market, None, migrations)
        return self

    def __exit__(self, *_: object) -> None:
        self._connection.close()

    def read(self, start_s: int, end_s: int) -> Table:
        with explained(self._path):
            stored = load_prices(
                self._connection, self._prices, self._market.step_s, start_s, end_s
            )
        return stored.window(start_s, end_s)

    def write(self, table: Table) -> None:
        before = self.read(table.start_s, table.end_s)
        with explained(self._path), self._connection:
            save_prices(self._connection, self._prices, changes(before, revised(before, table)))

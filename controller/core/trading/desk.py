"""The parts of trading, wired together. Each reads those before it, and none tells another."""

from dataclasses import replace

from controller.core.alarms import Alarms
from controller.core.trading.bands import StandingBands
from controller.core.trading.bidding import Bidding
from controller.core.trading.book import PositionBook
from controller.core.trading.input_history import InputHistory
from controller.core.trading.limits import KnownLimits
from controller.core.trading.scheduler import JobScheduler
from controller.settings import Settings
from planner.model.table import Table


class TradingDesk:
    def __init__(self, settings: Settings, alarms: Alarms) -> None:
        self.history = InputHistory(settings.market)
        self.limits = KnownLimits(settings, self.history)
        self.bidding = Bidding(settings, alarms)
        self.book = PositionBook(settings, self.bidding, self.history, alarms)
        self.bands = StandingBands(self.book)
        self.scheduler = JobScheduler(
            settings, self.history, self.limits, self.bidding, self.book, self.bands, alarms
        )

    def take_inputs(self, table: Table) -> None:
        """New inputs bring new forecasts, positions and bands. Bids stand, and so do trades."""
        self.book.blotter.record(table.trades)
        self.history.take(replace(table, trades=()))

"""The parts of trading, wired together. Each reads those before it, and none tells another."""

from dataclasses import replace

from controller.core.alarms import Alarms
from controller.core.messages import RejectedError
from controller.core.trading.awards import AwardBook
from controller.core.trading.bands import StandingBands
from controller.core.trading.bidding import Bidding
from controller.core.trading.book import PositionBook
from controller.core.trading.input_history import InputHistory
from controller.core.trading.limits import KnownLimits
from controller.core.trading.offering import Offering
from controller.core.trading.wanting import WantedTrades
from controller.settings import Settings
from planner.model.table import Table


class TradingDesk:
    def __init__(self, settings: Settings, alarms: Alarms) -> None:
        market = settings.market
        self.history = InputHistory(market)
        self.bidding = Bidding(settings, alarms)
        self.offering = Offering(settings, alarms)
        self.book = PositionBook(settings, self.bidding, self.history, alarms)
        self.awards = AwardBook(market, self.offering, self.history, self.book.blotter)
        self.limits = KnownLimits(settings, self.history, self.awards)
        self.wanted = WantedTrades(market, self.book)
        self.bands = StandingBands(self.book, self.wanted)

    def take_inputs(self, table: Table) -> None:
        """New inputs bring new forecasts, positions and bands. Bids stand, and so do trades."""
        self.book.blotter.record(table.trades)
        self.history.take(replace(table, trades=()))

    def ask_to_replan(self, now_s: float) -> None:
        """Have all of tomorrow's open auctions bid again, or raise RejectedError if none is."""
        names = [auction.name for auction in self.offering.ask_again(now_s)]
        try:
            self.bidding.ask_to_replan(now_s)
        except RejectedError:
            if not names:
                raise
            self.bidding.answer_for_offers(names)

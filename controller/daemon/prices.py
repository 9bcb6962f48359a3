"""Fetching prices on a schedule."""

import asyncio
import time

from controller.daemon.inputs import Inputs
from controller.settings import Settings
from planner.errors import InputError
from planner.inputs.services.client import ServiceError
from planner.inputs.services.fetching import fetch_prices
from planner.inputs.services.wanted import spans_to_fetch


class PriceFetcher:
    """Asks the service for what is missing or may have been revised. `trouble` says what failed."""

    def __init__(self, settings: Settings, inputs: Inputs) -> None:
        self.trouble: str | None = None
        self._prices = settings.prices
        self._market = settings.market
        self._inputs = inputs
        self._wait_until_s = 0.0

    async def fetch(self, now_s: float) -> None:
        """One kind of price failing does not hold up the other."""
        if time.monotonic() < self._wait_until_s:
            return
        failures = []
        for span in spans_to_fetch(self._inputs.fetched, self._prices, self._market, now_s):
            try:
                table = await asyncio.to_thread(fetch_prices, self._prices, self._market, *span)
            except (ServiceError, InputError) as error:
                failures.append(str(error))
                if isinstance(error, ServiceError) and error.retry_after_s:
                    self._wait_until_s = time.monotonic() + error.retry_after_s
            else:
                self._inputs.take_fetched(table, now_s)
        self.trouble = f"prices could not be fetched: {failures[0]}" if failures else None

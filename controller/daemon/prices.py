"""Fetching prices on a schedule."""

import asyncio
import time

from controller.daemon.inputs import Inputs
from controller.daemon.logs import log
from controller.settings import Settings
from planner.errors import InputError
from planner.inputs.services.client import ServiceError
from planner.inputs.services.fetching import fetch_prices
from planner.inputs.services.wanted import spans_to_fetch
from planner.times import iso


class PriceFetcher:
    """Asks the service for what is missing or may have been revised. `trouble` says what failed."""

    def __init__(self, settings: Settings, inputs: Inputs) -> None:
        self.trouble: str | None = None
        self._prices = settings.prices
        self._market = settings.market
        self._inputs = inputs
        self._wait_until_s = 0.0

    async def fetch(self, now_s: float) -> None:
        if time.monotonic() < self._wait_until_s:
            return
        try:
            for span_s in spans_to_fetch(self._inputs.fetched, self._prices, self._market, now_s):
                table = await asyncio.to_thread(fetch_prices, self._prices, self._market, *span_s)
                self._inputs.take_fetched(table, now_s)
                log.debug("prices fetched", start=iso(span_s[0]), end=iso(span_s[1]))
        except (ServiceError, InputError) as error:
            self.trouble = f"prices could not be fetched: {error}"
            self._wait_until_s = time.monotonic() + (getattr(error, "retry_after_s", None) or 0)
        else:
            self.trouble = None

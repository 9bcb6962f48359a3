"""Keeping the controller's table up to date with the inputs folder and the price service."""

import asyncio
import sqlite3
import time
from functools import partial

import numpy as np

from controller.daemon.worker import Worker, WorkError
from controller.logs import log
from controller.settings import Settings
from controller.store.series import Source, load_series, save_series
from controller.store.writer import StoreWriter
from planner.errors import InputError
from planner.io.services.client import ServiceError
from planner.io.services.fetching import fetch_prices
from planner.io.services.wanted import spans_to_fetch
from planner.io.tables.folder import folder_signature
from planner.io.tables.loading import load_folder
from planner.model.columns import SCENARIO_COLUMN
from planner.model.knowledge import HISTORY_S
from planner.model.table import Table
from planner.times import DAY_S

KEPT_S = HISTORY_S + 2 * DAY_S


class Inputs:
    """Fetched prices rank above the files, and the files above the archive of what they once held.

    The archive lets the daemon learn from forecasts that users overwrite each day.
    """

    def __init__(self, settings: Settings, store: StoreWriter, worker: Worker) -> None:
        self.trouble: str | None = None
        self._settings = settings
        self._store = store
        self._worker = worker
        self._archive = self._files = self.fetched = Table(0, settings.market.step_s, {})
        self._signature: object = None
        self._store_version: int | None = None
        self._warned: tuple[str, ...] = ()
        self._changed = False

    async def poll(self, now_s: float) -> Table | None:
        """The whole table, if any part of it has changed."""
        await self._poll_store(now_s)
        await self._poll_folder(now_s)
        if not self._changed:
            return None
        self._changed = False
        return self._archive.overlaid(self._files).overlaid(self.fetched)

    def take_fetched(self, prices: Table, now_s: float) -> None:
        if len(news := _news(prices, self.fetched)):
            self.fetched = _recent(self.fetched.overlaid(news), now_s)
            self._store.record(partial(save_series, source="service", table=news))
            self._changed = True

    def archive(self, until_s: int, now_s: float) -> None:
        """Keep what the files say of the days that have a plan. Scenarios are too bulky to keep."""
        files = self._files
        names = [name for name in files.columns if not SCENARIO_COLUMN.fullmatch(name)]
        given = _recent(files.window(files.start_s, min(files.end_s, until_s), names), now_s)
        if len(news := _news(given, self._archive)):
            self._archive = _recent(self._archive.overlaid(news), now_s)
            self._store.record(partial(save_series, source="files", table=news))

    async def _poll_store(self, now_s: float) -> None:
        """Read the store at the start, and whenever another program has written to it."""
        version = await self._store.read(_data_version)
        if version is None or version == self._store_version:
            return
        if self._store_version is None:
            self._archive = (await self._stored("files", now_s)).overlaid(self._archive)
        self.fetched = self.fetched.overlaid(await self._stored("service", now_s))
        self._store_version, self._changed = version, True

    async def _stored(self, source: Source, now_s: float) -> Table:
        step_s = self._settings.market.step_s
        query = partial(load_series, source=source, step_s=step_s, start_s=now_s - KEPT_S)
        return await self._store.read(query) or Table(0, step_s, {})

    async def _poll_folder(self, now_s: float) -> None:
        """All of it happens in the worker, whose time limit also covers a disk that hangs."""
        inputs, plant, market = self._settings.inputs, self._settings.plant, self._settings.market
        read = partial(load_folder, inputs, plant, market, since_s=int(now_s - KEPT_S))
        try:
            # What was dropped as too old depends on the date, which a stepped clock can undo.
            signature = (
                await self._worker.call(partial(folder_signature, inputs.folder)),
                now_s // KEPT_S,
            )
            if signature == self._signature:
                return
            loaded = await self._worker.call(read)
        except WorkError as error:
            self.trouble, self._signature = f"the inputs folder could not be read: {error}", None
            return
        for warning in loaded.warnings:
            if warning not in self._warned:
                log.warning("input mended", detail=warning)
        self._files, self._warned = loaded.table, loaded.warnings
        self._signature, self._changed = signature, True
        self.trouble = "; ".join(loaded.problems) or None


def _data_version(connection: sqlite3.Connection) -> int:
    return int(connection.execute("PRAGMA data_version").fetchone()[0])


def _recent(table: Table, now_s: float) -> Table:
    old_rows = max(int(now_s - KEPT_S - table.start_s) // table.step_s, 0)
    return table.window(table.start_s + old_rows * table.step_s, table.end_s)


def _news(table: Table, held: Table) -> Table:
    """The values of a table that another lacks, or has otherwise."""
    columns = {}
    for name, values in table.columns.items():
        is_new = ~np.isnan(values) & (values != held.column(name, table.start_s, table.end_s))
        if is_new.any():
            columns[name] = np.where(is_new, values, np.nan)
    return Table(table.start_s, table.step_s, columns)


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

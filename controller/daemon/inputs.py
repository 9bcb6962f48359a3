"""Keeping the controller's table up to date with the inputs folder and the price service."""

import asyncio
import os
import sqlite3
import time
from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np

from controller.core.trading.input_history import blanked, superseded
from controller.daemon.worker import Worker, WorkError
from controller.logs import log
from controller.settings import Settings
from controller.store.fetched_prices import claim_area, load_prices, revised, save_prices
from controller.store.limits import limits_document, load_limits, save_limits
from controller.store.series import Source, changes, load_series, save_changes
from controller.store.writer import StoreWriter
from planner.errors import InputError
from planner.forecasting.wind_sources import point_forecast_mw
from planner.io.services.client import ServiceError
from planner.io.services.fetching import fetch_prices
from planner.io.services.wanted import silence, spans_to_fetch
from planner.io.tables.folder import folder_signature
from planner.io.tables.loading import LoadedTable, load_folder
from planner.model.announcements import tightest
from planner.model.columns import LIMIT_COLUMNS, SCENARIO_COLUMN, Known, declared, outcome_columns
from planner.model.doubts import price_doubts
from planner.model.knowledge import HISTORY_S, as_issued, known_at
from planner.model.plausibility import find_doubts
from planner.model.table import Table
from planner.times import DAY_S

KEPT_S = HISTORY_S + 2 * DAY_S


class Inputs:
    """Fetched prices rank above the files, and the files above the archive of what they once held.

    The archive lets users overwrite their files each day. `as_bid` keeps each day's forecasts as
    they stood when it was bid. `trouble` says what cannot be read, `doubts` what cannot be true.
    """

    def __init__(self, settings: Settings, store: StoreWriter, worker: Worker) -> None:
        self.trouble: str | None = None
        self.doubts: str | None = None
        self._settings = settings
        self._store = store
        self._worker = worker
        self._archive = self.as_bid = self.fetched = Table(0, settings.market.step_s, {})
        self._files = LoadedTable(self._archive, (), settings.market.step_s, unread=None)
        self._given = self._archive
        self._limits: dict[str, Table] = {}
        self._saved_limits: str | None = None
        self._signature: object = None
        self._store_version: int | None = None
        self._price_doubts: list[str] = []
        self._changed = False

    async def poll(self, now_s: float) -> Table | None:
        """The whole table, if any part of it has changed."""
        await self._poll_store(now_s)
        await self._poll_folder(now_s)
        if not self._changed:
            return None
        self._changed = False
        self._given = self._with_held_limits(now_s)
        table = self._over_archive(self._given, now_s).overlaid(self.fetched)
        await asyncio.to_thread(self._doubt, table, now_s)
        return table

    def take_fetched(self, prices: Table, now_s: float) -> None:
        fetched = _recent(revised(self.fetched, prices), now_s)
        if changed := changes(self.fetched, fetched):
            self.fetched, self._changed = fetched, True
            self._store.record(
                partial(save_prices, settings=self._settings.prices, changed=changed)
            )

    def archive(self, until_s: int, now_s: float) -> None:
        """Keep what the files say of the days that have a plan, and awards, which come earlier."""
        files = replace(self._given, trades=())  # those go to the store by the blotter
        results = [n for n in files.columns if declared(n).known is Known.AT_SERVICE_RESULTS]
        planned = files.window(files.start_s, min(files.end_s, until_s), _without_scenarios(files))
        awards = files.window(files.start_s, min(files.end_s, until_s + 2 * DAY_S), results)
        given = as_issued(planned.overlaid(awards), self._settings.market, now_s, now_s)
        self._archive = self._keep("files", self._archive, self._over_archive(given, now_s), now_s)

    def keep_as_bid(self, table: Table, now_s: float) -> None:
        """Keep the forecasts of a span that is being bid. Of scenarios, their mean is kept."""
        names = set(_without_scenarios(table)) - {*outcome_columns(table.columns), *LIMIT_COLUMNS}
        forecasts = table.window(table.start_s, table.end_s, sorted(names))
        mean_mw = np.where(np.isnan(point_forecast_mw(forecasts)), point_forecast_mw(table), np.nan)
        forecasts = forecasts.overlaid(Table(table.start_s, table.step_s, {"forecast_mw": mean_mw}))
        self.as_bid = self._keep("as-bid", self.as_bid, superseded(self.as_bid, forecasts), now_s)

    def _keep(self, source: Source, before: Table, after: Table, now_s: float) -> Table:
        after = _recent(after, now_s)
        if changed := changes(before, after):
            self._store.record(partial(save_changes, source=source, changed=changed))
        return after

    def _with_held_limits(self, now_s: float) -> Table:
        """The files' table. A file's limits hold until it is read again, or is seen to be gone."""
        files, market = self._files, self._settings.market
        name = partial(os.path.relpath, start=self._settings.inputs.folder)
        unread = self._limits.keys() if files.unread is None else set(map(name, files.unread))
        held = {file: limits for file, limits in self._limits.items() if file in unread}
        self._limits = held | {name(path): limits for path, limits in files.limits.items()}
        document = limits_document(self._limits, market.interval_start_s(now_s))
        if document != self._saved_limits and self._store_version is not None:
            self._saved_limits = document
            self._store.record(partial(save_limits, document=document))
        if not held:
            return files.table
        return files.table.overlaid(tightest(list(self._limits.values()), market.step_s))

    def _over_archive(self, files: Table, now_s: float) -> Table:
        """A limit is called off by leaving the files. A trade's price goes with its volume."""
        archive = self._archive
        coming = archive.times_s + archive.step_s > now_s
        traded = ~np.isnan(files.column("intraday_mw", archive.start_s, archive.end_s))
        archive = blanked(blanked(archive, LIMIT_COLUMNS, coming), ["intraday"], traded)
        return superseded(archive, files)

    def _doubt(self, table: Table, now_s: float) -> None:
        plant, market = self._settings.plant, self._settings.market
        known = known_at(table, market, now_s)
        found = find_doubts(known, plant, market.currency, now_s)
        self.doubts = "; ".join([*self._files.doubts, *found]) or None
        for doubt in price_doubts(known, market):
            if doubt not in self._price_doubts:
                self._price_doubts.append(doubt)
                log.warning("market rules in doubt", detail=doubt)

    async def _poll_store(self, now_s: float) -> None:
        """Read the store at the start, and whenever another program has written to it."""
        version = await self._store.read(_data_version)
        if version is None or version == self._store_version:
            return
        prices = self._settings.prices
        if self._store_version is None:
            self._store.record(partial(claim_area, settings=prices))
            self._limits = (await self._store.read(load_limits) or {}) | self._limits
            files, as_bid = (partial(load_series, source=name) for name in ("files", "as-bid"))
            self._archive = superseded(await self._stored(files, now_s), self._archive)
            self.as_bid = superseded(await self._stored(as_bid, now_s), self.as_bid)
        stored = await self._stored(partial(load_prices, settings=prices), now_s)
        self.fetched = revised(self.fetched, stored)
        self._store_version, self._changed = version, True

    async def _stored(self, load: Callable[..., Table], now_s: float) -> Table:
        step_s = self._settings.market.step_s
        query = partial(load, step_s=step_s, start_s=now_s - KEPT_S)
        return await self._store.read(query) or Table(0, step_s, {})

    async def _poll_folder(self, now_s: float) -> None:
        """All of it happens in the worker, whose time limit also covers a disk that hangs."""
        inputs, plant, market = self._settings.inputs, self._settings.plant, self._settings.market
        read = partial(load_folder, inputs, plant, market, since_s=int(now_s - KEPT_S), check=False)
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
            if warning not in self._files.warnings:
                log.warning("input mended", detail=warning)
        self._files, self._signature, self._changed = loaded, signature, True
        self.trouble = "; ".join(loaded.problems) or None


def _data_version(connection: sqlite3.Connection) -> int:
    return int(connection.execute("PRAGMA data_version").fetchone()[0])


def _recent(table: Table, now_s: float) -> Table:
    old_rows = max(int(now_s - KEPT_S - table.start_s) // table.step_s, 0)
    return table.window(table.start_s + old_rows * table.step_s, table.end_s)


def _without_scenarios(table: Table) -> list[str]:
    """Scenarios are too bulky to keep."""
    return [name for name in table.columns if not SCENARIO_COLUMN.fullmatch(name)]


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
        if failures:
            self.trouble = f"prices could not be fetched: {failures[0]}"
        else:
            self.trouble = silence(self._inputs.fetched, self._prices, self._market, now_s)

"""A real daemon, store and server in the test's own process, on a clock that the test moves.

Its numbers are known by hand. The bid is 50 MW and the wind 65, so the battery takes its 10 MW
reserve and 55 are delivered. An hour earns 50 × 50 + 5 × 30, or 45 × 50 + 20 × 30 with no battery.
"""

import asyncio
import time
from contextlib import closing
from dataclasses import replace
from datetime import timedelta

import numpy as np

from controller.core.messages import BatteryReading, WindReading
from controller.daemon.wiring import Daemon
from controller.store.database import open_for_writing
from controller.store.ledger import save_intervals, settle_since
from controller.store.plans import save_plan
from planner.model.table import Table
from planner.trading.orders import Block, Curves, ExchangeOrders
from planner.trading.plan import Quotes
from tests.support.environment import free_port
from tests.support.sites import DAY, make_settings, steady_plan

HOUR_PROFIT, HOUR_BASELINE = 2650, 2850
STEP_S = 900
OUTCOMES = {"wind_mw": 65, "day_ahead": 50, "up": 70, "down": 30, "imbalance": 35}
SELLING = {
    "market": {"area": "DK1", "interval_minutes": 60},
    "ancillary": {"afrr_up": {"max_mw": 8}, "afrr_down": {"max_mw": 8}},
    "intraday": {},
}


def two_blocks(prices):
    """A day's orders: 40 MW of wind from a price of 35 up, and a battery at 10 MW or at 2."""
    ones = np.ones(24)
    curves = Curves(0 * ones, 40 * ones, 35)
    blocks = (
        Block(price, mw * ones, mw * ones, 20 * ones)
        for price, mw in zip(prices, (10, 2), strict=True)
    )
    return ExchangeOrders(curves, curves, tuple(blocks))


class Listener:
    """A transport that is always connected, and keeps what it is told to report."""

    connected, backlog = True, 0

    def __init__(self):
        self.troubles, self.reports = {}, []

    async def report(self, kind, document):
        self.reports.append((kind, document))


class Stage:
    """Its inputs hold a week of outcomes from the start, as a replay's do."""

    def __init__(self, folder, day=DAY, **sections):
        web = {"port": free_port()} | sections.pop("web", {})
        sections["battery"] = {"max_mwh": 900} | sections.get("battery", {})  # days of charging
        self.energy_mwh = 20
        self.settings = make_settings(storage={"path": folder / "site.db"}, web=web, **sections)
        self.market = self.settings.market
        self.url = f"http://127.0.0.1:{self.settings.web.port}"
        self.day = day
        self.now_s = self.midnight_s = self.market.day_span_s(day)[0]
        self._wire()
        self.site.sensors.pace_s = STEP_S
        self.give_inputs()
        self.plan(0)
        self.play(0)

    def _wire(self):
        self.daemon = Daemon(self.settings, Listener())
        self.site, self.counters = self.daemon.site, self.daemon.control.counters

    def restart(self, *, has_inputs=True):
        """Put a new daemon in the old one's place, which knows only what the store holds."""
        self._wire()
        self.daemon.clock.tick_s = self.now_s
        asyncio.run(self.daemon.restore())
        if has_inputs:
            self.give_inputs()
        self.plan(0)

    def give_inputs(self, **more):
        ones = np.ones(7 * 86400 // self.market.step_s)
        columns = {name: value * ones for name, value in (OUTCOMES | more).items()}
        self.site.desk.take_inputs(Table(self.midnight_s, self.market.step_s, columns))

    def plan(self, days_on, *, kind="on-time", late_by_s=0, revision=1, orders=None, **bands):
        day_plan = steady_plan(self.market, self.day + timedelta(days=days_on), **bands)
        day_plan = day_plan._replace(
            kind=kind, made_s=day_plan.made_s + late_by_s, revision=revision
        )
        day_plan = day_plan._replace(plan=replace(day_plan.plan, orders=orders))
        self.site.desk.bidding.adopt(day_plan)
        self.write(save_plan, day_plan)
        return day_plan

    def write(self, save, *arguments):
        with closing(open_for_writing(self.settings.storage.path, self.market)) as store, store:
            save(store, *arguments)

    def total(self, path):
        return self.client.get(path).json()["total"]

    def quote(self):
        """Let a refresh of today's position stand, with its quotes."""
        schedule = self.site.desk.book.positions(self.now_s)[0].plan.schedule
        quotes = Quotes(*(np.full(24, value) for value in (41.0, 62.0, -1.5)))
        self.refresh(replace(schedule, quotes=quotes))
        self.publish()

    def refresh(self, schedule):
        self.site.desk.bands.take(schedule, self.site.desk.book.positions(self.now_s))

    def play(self, hours, *, silent=False):
        start_s = self.now_s
        for self.now_s in range(start_s, start_s + int(hours * 3600) + 1, STEP_S):
            if silent:
                self.daemon.control.witness(self.site.decide(self.now_s))
            elif self.now_s > start_s or not self.site.setpoint:
                self.read(OUTCOMES["wind_mw"])
        closed, self.site.closed = self.site.closed, []
        with closing(open_for_writing(self.settings.storage.path, self.market)) as store, store:
            save_intervals(store, closed)
            settle_since(store, 0, self.site.desk.history.table, self.settings)
        self.publish()

    def read(self, wind_mw, *others):
        """Take readings now, of a battery that has followed its setpoint, and answer them."""
        control, now_s, last = self.daemon.control, self.now_s, self.site.setpoint
        battery_mw = last.battery_mw if last else 0.0
        if last:
            drawn_mw = battery_mw * 0.9 if battery_mw < 0 else battery_mw / 0.9
            self.energy_mwh -= drawn_mw * (now_s - last.time_s) / 3600
        battery = BatteryReading(now_s, self.energy_mwh, battery_mw)
        for message in (battery, WindReading(now_s, wind_mw), *others):
            source = type(message).__name__.removesuffix("Reading").lower()
            assert control.take(source, message, now_s)
        control.witness(self.site.decide(now_s))

    def publish(self, **changes):
        """Show the site as it is now, or with some of the snapshot's fields changed."""
        self.daemon.clock.tick_s = self.now_s
        snapshot = self.daemon.take_snapshot()
        snapshot = replace(
            snapshot, written={day_plan.day: day_plan.revision for day_plan in snapshot.plans}
        )
        self._age_s = changes.pop("age_s", 0)
        self._snapshot = replace(snapshot, **changes)

    def snapshot(self):
        return replace(self._snapshot, taken_s=time.monotonic() - self._age_s)

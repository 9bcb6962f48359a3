"""A real site, store and server in the test's own process, on a clock that the test moves.

Its numbers are known by hand. The bid is 50 MW and the wind 65, so the battery takes its 10 MW
reserve and 55 are delivered. An hour earns 50 × 50 + 5 × 30, or 45 × 50 + 20 × 30 with no battery.
"""

import time
from contextlib import closing
from dataclasses import replace
from datetime import timedelta

import numpy as np

from controller.core.site import SiteController
from controller.snapshot import ControlCounters, Snapshot
from controller.store.database import open_for_writing
from controller.store.ledger import save_intervals, settle_since
from controller.store.plans import save_plan
from planner.model.table import Table
from tests.support.environment import free_port
from tests.support.sites import DAY, MIDNIGHT_S, make_settings, read, steady_plan

HOUR_PROFIT, HOUR_BASELINE = 2650, 2850
STEP_S = 900
OUTCOMES = {"wind_mw": 65, "day_ahead": 50, "up": 70, "down": 30, "imbalance": 35}


class Stage:
    """Its inputs hold a week of outcomes from the start, as a replay's do."""

    def __init__(self, folder, day=DAY, **sections):
        web = {"port": free_port()} | sections.pop("web", {})
        self.settings = make_settings(storage={"path": folder / "site.db"}, web=web, **sections)
        self.market = self.settings.market
        self.url = f"http://127.0.0.1:{self.settings.web.port}"
        self.day = day
        self.now_s = self.midnight_s = self.market.day_span_s(day)[0]
        self.counters = ControlCounters()
        self.site = SiteController(self.settings)
        self.site.sensors.pace_s = STEP_S
        self.give_inputs()
        self.plan(0)
        self.play(0)

    def give_inputs(self, **more):
        ones = np.ones(7 * 86400 // self.market.step_s)
        columns = {name: value * ones for name, value in (OUTCOMES | more).items()}
        self.site.scheduler.take_inputs(Table(self.midnight_s, self.market.step_s, columns))

    def plan(self, days_on, *, kind="on-time", late_by_s=0, **bands):
        held = steady_plan(self.market, self.day + timedelta(days=days_on), **bands)
        held = held._replace(kind=kind, made_s=held.made_s + late_by_s)
        self.site.scheduler.adopt(held)
        with closing(open_for_writing(self.settings.storage.path, self.market)) as store, store:
            save_plan(store, held)
        return held

    def play(self, hours, *, silent=False):
        start_s = self.now_s
        for self.now_s in range(start_s, start_s + int(hours * 3600) + 1, STEP_S):
            if silent:
                self.site.decide(self.now_s)
            elif self.now_s > start_s or not self.site.setpoint:
                read(self.site, self.now_s - MIDNIGHT_S, OUTCOMES["wind_mw"])
        closed, self.site.closed = self.site.closed, []
        with closing(open_for_writing(self.settings.storage.path, self.market)) as store, store:
            save_intervals(store, closed)
            settle_since(store, 0, self.site.scheduler.history.table, self.market, 0)
        self.publish()

    def publish(self, **changes):
        """Show the site as it is now, or with some of the snapshot's fields changed."""
        site = self.site
        snapshot = Snapshot(
            now_s=self.now_s,
            taken_s=0,
            connected=True,
            paused=site.paused,
            setpoint=site.setpoint,
            wind=site.sensors.wind.reading,
            battery=site.sensors.battery,
            alarms=site.alarms.standing,
            plans=tuple(site.scheduler.standing(self.now_s)),
            schedule=site.scheduler.schedule,
            inputs=site.scheduler.history.table,
            counters=self.counters,
        )
        self._age_s = changes.pop("age_s", 0)
        self._snapshot = replace(snapshot, **changes)

    def snapshot(self):
        return replace(self._snapshot, taken_s=time.monotonic() - self._age_s)

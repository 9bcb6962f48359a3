"""A trading day on a turned clock: tables known by hand, and a daemon's planning in place."""

import asyncio
import json
from dataclasses import replace
from datetime import timedelta
from functools import reduce
from types import SimpleNamespace

import numpy as np

from controller.core.messages import Command
from controller.daemon.wiring import Daemon
from controller.daemon.worker import WorkError
from planner.errors import InputError
from planner.io.writing import table_csv, write_atomically
from planner.model.table import Issues, Table
from tests.support.sites import DAY, MIDNIGHT_S, make_settings

TOMORROW = DAY + timedelta(days=1)


def at(hour, minute=0, second=0):
    return MIDNIGHT_S + 3600 * hour + 60 * minute + second


def hourly(hours=24, first_hour=0, **columns):
    """A table from midnight on. A column's values repeat until they fill it."""
    filled = {name: np.resize(np.array(values, float), hours) for name, values in columns.items()}
    return Table(at(first_hour), 3600, filled)


def flat_table(wind_mw=50, days=2, **columns):
    """A certain wind and one price, so that the bid is the wind."""
    prices = {"day_ahead_forecast": 50, "up_forecast": 60, "down_forecast": 40}
    return hourly(24 * days, q00=wind_mw, q100=wind_mw, **prices | columns)


def issued(*issues):
    """One table of several, each given with the moment at which it was issued."""
    dated = []
    for made_s, table in issues:
        times_s, made = table.times_s, np.full(len(table), made_s)
        each = {name: Issues(times_s, made, values) for name, values in table.columns.items()}
        dated.append(replace(table, issues=each))
    return reduce(Table.overlaid, dated)


def work(site, now_s, *, review=True):
    """Do all that is due, and return the jobs."""
    jobs, scheduler = [], site.scheduler
    while job := scheduler.next_job(state := site.plant_state(now_s)) or (
        review and scheduler.review_job(state)
    ):
        jobs.append(job)
        try:
            scheduler.complete(job, job.run(), now_s)
        except InputError as error:
            scheduler.fail(job, str(error), now_s, 0)
    return jobs


def folder_settings(folder, **sections):
    places = {
        "inputs": {"folder": folder / "inputs"},
        "bids": {"folder": folder / "bids"},
        "storage": {"path": folder / "windkeel.db"},
        "planner": {"strategy": "deterministic"},
    }
    return make_settings(**sections | {k: v | sections.get(k, {}) for k, v in places.items()})


class Desk:
    """One run of a daemon with no plant: its planning, its store, its bid files and exchange."""

    def __init__(self, folder, *, simulated=False, **sections):
        self.settings = folder_settings(folder, **sections)
        self.daemon = daemon = Daemon(self.settings, SimpleNamespace(connected=True, troubles={}))
        self.site, self.clock, self.jobs = daemon.site, daemon.clock, daemon.jobs
        self.bidding, self.persistence = self.site.desk.bidding, daemon.persistence
        self.clock.simulated = simulated
        self.jobs.worker.call = _call_here
        self._runner = asyncio.Runner()
        self._runner.run(self.persistence.restore())
        self._runner.run(self.jobs.receipts.load())

    def give(self, table, name="table.csv"):
        write_atomically(self.settings.inputs.folder / name, table_csv(table))
        return self

    def turn_to(self, now_s):
        self.clock.tick_s = now_s
        self._runner.run(self.jobs.catch_up())
        if self.daemon.exchange:
            self._runner.run(self.daemon.exchange.catch_up())
            self._runner.run(self.jobs.catch_up())
        self._runner.run(self.persistence.save())
        return self

    @property
    def alarms(self):
        """All that stand, with their messages."""
        self.site.plant_state(self.clock.now_s())
        return {alarm.code: alarm.message for alarm in self.daemon.take_snapshot().alarms}

    def auction(self, day=TOMORROW, name="day-ahead"):
        (found,) = (a for a in self.daemon.take_snapshot().auctions if a[:2] == (name, day))
        return found

    def position(self, day=TOMORROW):
        return self.daemon.take_snapshot().position(day)

    def replan(self, now_s):
        self.site.observe(Command(now_s, "replan"), now_s)
        return self.turn_to(now_s).bidding.replan

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self._runner.run(self.persistence.store.close())
        self._runner.close()
        if self.daemon.exchange:
            self.daemon.exchange.client.close()


async def _call_here(job):
    try:
        return job()
    except InputError as error:
        raise WorkError(str(error)) from None


def toml(sections):
    """A config file's text."""
    return "".join(
        f"[{name}]\n" + "".join(f"{key} = {json.dumps(value)}\n" for key, value in keys.items())
        for name, keys in sections.items()
    )

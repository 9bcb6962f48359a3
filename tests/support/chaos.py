"""A replay in which the daemon is killed and the broker restarted at seeded, arbitrary moments."""

import asyncio
import csv
import json
import math
import random
from collections import defaultdict
from contextlib import closing
from dataclasses import dataclass, field
from datetime import date

import numpy as np

from controller.store import read_history
from planner.io.writing import table_csv
from sim.faults import Fault
from sim.simulator import Simulator
from sim.span import wind_to_play
from sim.synthetic import generate_table
from tests.support.processes import Deployment, Mosquitto, Peer

FIRST_DAY = date(2025, 10, 25)  # the second day has 25 hours
STEP_S = 900
SECTIONS = {
    "wind": {"curtailable": True},
    "grid": {"export_mw": 70, "import_mw": 5},
    "controller": {"clock": "simulated"},
    "market": {"area": "DK1"},
    "ancillary": {"afrr_up": {"max_mw": 6}, "afrr_down": {"max_mw": 6}},
    "intraday": {"lead_minutes": 60},
}
BLINDING = ("offline", "silent-wind", "silent-battery", "garbage", "clock-ahead", "clock-behind")
KINDS = (*BLINDING, "duplicates", "flood", "stuck", "derated", "away", "energy-loss")
"""Under these, a reading that counts is true, so the ledger must match the plant exactly."""


@dataclass
class Outcome:
    kills: int = 0
    broker_restarts: int = 0
    setpoints: int = 0
    plans: int = 0
    intervals: int = 0
    incomplete: int = 0
    sold_mwh: float = 0.0
    traded_mwh: float = 0.0
    worst_mismatch_mwh: float = 0.0
    breaches: list = field(default_factory=list)


def run_chaos(folder, *, days, kills, broker_restarts, seed):
    dice, outcome = random.Random(seed), Outcome()
    with (
        Mosquitto(folder) as broker,
        Deployment(folder, broker.port, **SECTIONS) as site,
        closing(Peer(broker.port)) as watcher,
    ):
        settings = site.settings
        fine = settings.market.model_copy(update={"interval_minutes": STEP_S // 60})
        table = generate_table(settings.plant, fine, FIRST_DAY, days + 2, seed)
        (site.inputs / "table.csv").write_text(table_csv(table))
        wind = wind_to_play(table, settings.market, days)
        kill_rows = _kill_rows(dice, wind, settings.market, kills)
        restart_rows = set(dice.sample(range(1, len(wind) - 9), broker_restarts))
        faults = _faults(dice, len(wind), days, kill_rows)
        simulator = Simulator(settings, settings.simulator, wind, faults)
        _police(simulator, wind, settings, outcome)

        def kill_daemon():
            site.process.kill()
            site.process.wait()
            site.start()
            outcome.kills += 1

        def restart_broker():
            broker.kill()
            broker.start()
            outcome.broker_restarts += 1

        def on_rows(_):
            row = round(simulator.plant.now_s - wind.start_s) // STEP_S + 1
            for rows, strike in ((kill_rows, kill_daemon), (restart_rows, restart_broker)):
                if row in rows:
                    rows.remove(row)
                    asyncio.get_running_loop().call_later(dice.expovariate(50), strike)

        site.start()
        asyncio.run(simulator.play(on_rows))
        ledger, plans = read_history(site.store, settings.market)
        _check_plans(site, plans, watcher.heard["plan"], days, outcome)
        _check_ledger(ledger, simulator.metered(), faults, outcome)
    return outcome


def _kill_rows(dice, wind, market, kills):
    """A third fall on the bid time, to strike in mid-plan."""
    rows = range(1, len(wind) - 9)
    bid_times_s = {market.day_ahead(market.day_of(time_s + 86400)).bid_s for time_s in wind.times_s}
    bidding = [row for row in rows if wind.times_s[row] in bid_times_s]
    chosen = dice.sample(bidding, min(len(bidding), math.ceil(kills / 3)))
    return {*chosen, *dice.sample([row for row in rows if row not in bidding], kills - len(chosen))}


def _faults(dice, rows, days, kill_rows):
    """The plant runs on alone after half of the kills, and has a fault of its own each day."""
    starts = [("offline", row + 1) for row in dice.sample(sorted(kill_rows), len(kill_rows) // 2)]
    kinds = dice.sample(sorted(KINDS), len(KINDS))
    starts += [(kinds[day % len(kinds)], dice.randrange(1, rows - 9)) for day in range(days)]
    return [Fault(kind, row * STEP_S, (row + dice.randint(1, 6)) * STEP_S) for kind, row in starts]


def _police(simulator, wind, settings, outcome):
    """Judge each setpoint as it arrives, before the plant's own protection can hide a breach."""
    plant = simulator.plant
    obey = simulator.plant.obey
    battery = settings.battery
    grid = settings.grid

    def checked(setpoint):
        limit_mw = math.inf if setpoint.wind_limit_mw is None else setpoint.wind_limit_mw
        wind_mw = wind.value("wind_mw", min(plant.now_s, wind.end_s - 1))
        output_mw = min(wind_mw, limit_mw) + setpoint.battery_mw
        hours = (setpoint.valid_until_s - setpoint.time_s) / 3600
        after_mwh = battery.energy_after(plant.energy_mwh, setpoint.battery_mw, hours)
        up_mw, down_mw = (setpoint.ancillary_mw[name] for name in SECTIONS["ancillary"])
        for value, lowest, highest in (
            (setpoint.battery_mw, down_mw - battery.charge_mw, battery.discharge_mw - up_mw),
            (after_mwh, min(battery.min_mwh, plant.energy_mwh), battery.max_mwh),
            (output_mw, -grid.import_mw, grid.export_mw - up_mw),
        ):
            if not lowest - 1e-6 <= value <= highest + 1e-6:
                outcome.breaches.append(f"{setpoint} gives {value}, outside {lowest} to {highest}")
        outcome.setpoints += 1
        obey(setpoint)

    plant.obey = checked


def _check_plans(site, plans, announced, days, outcome):
    market, outcome.plans = site.settings.market, len(plans)
    versions = defaultdict(set)
    for payload in announced:
        versions[payload["day"]].add(json.dumps([row["bid_mw"] for row in payload["intervals"]]))
    for plan in plans:
        day = str(market.day_of(plan.schedule.start_s))
        rows = csv.DictReader((site.folder / "bids" / f"{day}.csv").read_text().splitlines())
        versions[day].add(json.dumps([float(row["bid_mw"]) for row in rows]))
        versions[day].add(json.dumps(plan.schedule.bands.position_mw.tolist()))
    if len(plans) != days + 1 or len(versions) != days + 1:
        outcome.breaches.append(f"{len(plans)} plans for {days + 1} days")
    outcome.breaches += [f"{path.name} was replaced" for path in site.folder.glob("bids/earlier/*")]
    outcome.breaches += [f"{day}'s bids changed" for day, seen in versions.items() if len(seen) > 1]


def _check_ledger(ledger, meter, faults, outcome):
    outcome.intervals, outcome.incomplete = len(ledger), int(ledger.incomplete.sum())
    if ledger.times_s.tolist() != meter.times_s.tolist() or np.isnan(ledger.money.profit).any():
        outcome.breaches.append("an interval was lost, doubled or left unsettled")
        return
    outcome.sold_mwh = float(sum(ledger.services.sold_mw.values()).sum())
    outcome.traded_mwh = float(np.abs(ledger.intraday_mw).sum())
    whole = ~ledger.incomplete
    for name in ("wind_mw", "battery_mw"):
        mismatch_mwh = np.abs(getattr(ledger, name) - meter.column(name))[whole].max()
        outcome.worst_mismatch_mwh = max(outcome.worst_mismatch_mwh, float(mismatch_mwh))
    if outcome.worst_mismatch_mwh > 1e-5:
        outcome.breaches.append("the ledger differs from the plant's meter")
    elapsed_s = ledger.times_s - meter.start_s
    blind = np.zeros(len(ledger), dtype=bool)
    for kind, start_s, end_s in faults:
        # A battery reading speaks for the step before it, so that step is lost with it.
        blind |= (kind in BLINDING) & (elapsed_s < end_s) & (elapsed_s + 3600 > start_s - STEP_S)
    if (ledger.incomplete & ~blind).any():
        outcome.breaches.append("an interval is incomplete although all its readings arrived")

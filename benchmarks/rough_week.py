"""A week of gusts, a noisy gauge and inputs that keep changing, against the backtest's gain.

The controller and the simulated plant run in one process.
"""

import numpy as np

from benchmarks.data_sets import command_line, files_of
from controller.core.site import SiteController
from controller.core.trading.jobs import DayPlan
from planner.model.settling import settle_intervals
from planner.model.table import Table
from planner.times import DAY_S
from sim.backtest import run_backtest
from sim.span import played_span_s
from tests.support.sites import Rig
from windkeel.commands.common.tables import ReadingFlags
from windkeel.config import load_config

DAYS, FIRST_DAY = 7, 30
"""The days before the first serve as history."""
STEP_S, NEW_INPUTS_EVERY_S = 10, 420
PHYSICS = {"turbulence": 0.03, "energy_noise": 0.005}
CONTROLS = {
    "sharp": {},
    "gentle": {"smoothing_seconds": 120, "deadband_mw": 0.2, "ramp_mw_per_minute": 20},
}


def gain(ledger):
    return float((ledger.money.profit - ledger.baseline.profit).sum())


def play(settings, table, first_plan, end_s, seed):
    """Returns the ledger and the rig. The inputs are given anew, as when a file is rewritten."""
    site, start_s = SiteController(settings), first_plan.schedule.start_s
    day = settings.market.day_of(start_s)
    site.desk.bidding.adopt(
        DayPlan(day, settings.market.day_ahead(day).bid_s, "on-time", first_plan)
    )
    rig = Rig(site, settings, step_s=STEP_S, start_s=start_s, seed=seed, **PHYSICS)

    def plan():
        while job := site.scheduler.next_job(site.plant_state(rig.plant.now_s)):
            site.scheduler.complete(job, job.run(), rig.plant.now_s)

    for now_s in range(start_s, end_s + 1, STEP_S):
        if (now_s - start_s) % NEW_INPUTS_EVERY_S == 0:
            site.desk.take_inputs(Table(table.start_s, table.step_s, dict(table.columns)))
        rig.step(table.value("wind_mw", now_s), plan)
    return settle_intervals(site.closed, table, settings.market, settings.plant), rig


def main():
    parser = command_line(__doc__)
    parser.add_argument("--set", default="dk1-2021")
    parser.add_argument("--seed", type=int, default=0)
    asked = parser.parse_args()
    table_path, config_path = files_of(asked.data, asked.set)
    config = load_config(config_path)
    table = ReadingFlags({}).load([table_path], config).table
    market, first_day = config.market, config.market.day_of(table.start_s + FIRST_DAY * DAY_S)
    _, end_s = played_span_s(table, market, first_day, DAYS)
    strategy = config.planner.strategy
    clean = run_backtest(table, config.plant, market, strategy, first_day=first_day, days=DAYS)
    print(f"the backtest gains {gain(clean.ledger):,.0f} EUR in {DAYS} days from {first_day}")
    print(f"{'control':<8}{'gain':>8}{'share':>8}{'MWh out':>9}{'turns/h':>9}  alarms")
    for name, keys in CONTROLS.items():
        settings = config.model_copy(
            update={"controller": config.controller.model_copy(update=keys)}
        )
        ledger, rig = play(settings, table, clean.plans[0], end_s, asked.seed)
        alarms = ", ".join(sorted(rig.alarms)) or "none"
        signs = np.sign(rig.powers_mw[rig.powers_mw != 0])
        print(
            f"{name:<8}{gain(ledger):>8,.0f}{gain(ledger) / gain(clean.ledger):>8.1%}"
            f"{ledger.discharge_mw.sum() * market.hours:>9.0f}"
            f"{np.count_nonzero(np.diff(signs)) / (24 * DAYS):>9.1f}  {alarms}"
        )


if __name__ == "__main__":
    main()

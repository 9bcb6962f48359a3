"""What the strategies and orders earn on each set. A ledger counts only if it passes the audit.

The anchor is `deterministic` with flat orders, which is how common tools plan.
"""

import json
import re
from dataclasses import replace
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

from benchmarks.data_sets import command_line, config_with, files_of, load_set, set_names
from planner.io.writing import ledger_csv, table_csv
from planner.trading.orders import OrderRules
from sim.reports.comparison_text import interval_text
from sim.studies.parallel import run_jobs
from tests.support.environment import windkeel

FARM, ANCHOR = ("wind-only", "flat"), ("deterministic", "flat")
OURS = [("adaptive", "group"), ("adaptive", "curve"), ("adaptive", "flat")]


def under_two_prices(folder, name, kept):
    """Write a one-price set anew, with a shortfall and a surplus that never beat the day-ahead."""
    table = load_set(folder, name).table
    columns, day_ahead = dict(table.columns), table.column("day_ahead")
    single = columns.pop("imbalance")
    columns |= {"up": np.maximum(single, day_ahead), "down": np.minimum(single, day_ahead)}
    config = re.sub("one-price", "two-price", files_of(folder, name)[1].read_text())
    (kept / f"{name}-two-price.csv").write_text(table_csv(replace(table, columns=columns)))
    (kept / f"{name}-two-price.toml").write_text(config)
    return kept, f"{name}-two-price"


def play(folder, name, kept, config, job, _tick):
    strategy, order = job
    trial = replace(load_set(folder, name, config), rules=OrderRules(order))
    played = trial.run(strategy, is_one_of_many=True)
    ledger, orders = (
        kept / f"{config.stem}.{strategy}.{order}.{ending}" for ending in ("csv", "jsonl")
    )
    ledger.write_text(ledger_csv(played.ledger))
    orders.write_text("\n".join(map(json.dumps, played.order_lines(trial.market, trial.rules))))
    table = files_of(folder, name)[0]
    audit = windkeel("audit", ledger, table, "--config", config, "--orders", orders, "--json")
    result = trial.performance(strategy, played)
    assert abs(json.loads(audit.stdout)["profit_with_stock"] - result.profit) < 1
    return result


def report(folder, name, kept, jobs):
    config = config_with(folder, name, kept, plain=True)
    results = dict(run_jobs(partial(play, folder, name, kept, config), jobs, None, lambda _: None))
    farm, anchor = results[FARM], results[ANCHOR]
    print(f"\n{name}: {len(farm.days)} days, {farm.market.currency}")
    print(
        f"{'':20}{'profit':>12}{'over farm':>11}{'battery':>11}{'imbalance':>10}{'cycles':>7}  lead"
    )
    for job in jobs:
        result = results[job]
        lead = result.lead_over(anchor)
        print(
            f"{' '.join(job):20}{result.profit:12,.0f}{result.profit - farm.profit:+11,.0f}"
            f"{result.gain:+11,.0f}{result.imbalance_mwh.sum():10,.0f}{result.cycles:7,.0f}"
            f"  {lead.amount:+,.0f} ({lead.amount / (anchor.profit - farm.profit):+.1%}), "
            f"{interval_text(lead.interval)}",
            flush=True,
        )


def play_market(folder, kept, job, tick):
    name, config = job
    return play(folder, name, kept, config, OURS[0], tick)


def report_markets(folder, names, kept):
    """Each set that has services or trades, without and with them."""
    jobs = {}
    for name in names:
        if (market := load_set(folder, name).market).services or market.intraday:
            jobs[name, config_with(folder, name, kept)] = "as configured"
            jobs[name, config_with(folder, name, kept, plain=True)] = "day-ahead alone"
        if market.intraday:
            jobs[name, config_with(folder, name, kept, battery_trades=False)] = "no battery trades"
    for job, result in run_jobs(partial(play_market, folder, kept), [*jobs], None, lambda _: None):
        money = ", ".join(f"{name} {sum_:,.0f}" for name, sum_ in result.money_by_source.items())
        print(
            f"{job[0]}, {jobs[job]}: profit {result.profit:,.0f}, gain {result.gain:,.0f} "
            f"({interval_text(result.gain_interval)}), held {result.held_share}, "
            f"imbalance {result.imbalance_mwh.sum():,.0f} MWh at {result.imbalance_cost:,.0f}, "
            f"worst days {result.worst_days_profit:,.0f}, cycles {result.cycles:.0f}; {money}",
            flush=True,
        )


def main():
    parser = command_line(__doc__)
    parser.add_argument("--set", action="append", help="default: all")
    parser.add_argument("--run", action="append", metavar="STRATEGY:ORDER", help="in place of ours")
    parser.add_argument("--two-price", action="store_true", help="split the one imbalance price")
    parser.add_argument("--markets", action="store_true", help="services and intraday trades")
    parser.add_argument("--keep", type=Path, metavar="FOLDER", help="for the ledgers and orders")
    asked = parser.parse_args()
    runs = [tuple(run.split(":")) for run in asked.run] if asked.run else OURS
    with TemporaryDirectory() as temporary:
        (kept := asked.keep or Path(temporary)).mkdir(exist_ok=True)
        names = asked.set or set_names(asked.data)
        if asked.markets:
            report_markets(asked.data, names, kept)
            return
        for name in names:
            place = asked.data, name
            if asked.two_price:
                if load_set(*place).market.settlement == "two-price" or name.endswith("-active"):
                    continue
                place = under_two_prices(*place, kept)
            report(*place, kept, [*runs, ANCHOR, FARM])


if __name__ == "__main__":
    main()

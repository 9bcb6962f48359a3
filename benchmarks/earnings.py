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

from benchmarks.data_sets import command_line, files_of, load_set, set_names
from planner.io.writing import ledger_csv, table_csv
from planner.trading.orders import OrderRules
from planner.trading.plan import plan_orders_json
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


def play(folder, name, kept, job, _tick):
    strategy, order = job
    trial = replace(load_set(folder, name), rules=OrderRules(order))
    played = trial.run(strategy, is_one_of_many=True)
    ledger, orders = (kept / f"{name}.{strategy}.{order}.{ending}" for ending in ("csv", "jsonl"))
    ledger.write_text(ledger_csv(played.ledger))
    orders.write_text("\n".join(json.dumps(plan_orders_json(p, trial.rules)) for p in played.plans))
    table, config = files_of(folder, name)
    audit = windkeel("audit", ledger, table, "--config", config, "--orders", orders, "--json")
    result = trial.performance(strategy, played)
    assert abs(json.loads(audit.stdout)["profit_with_stock"] - result.profit) < 1
    return result


def report(folder, name, kept, jobs):
    results = dict(run_jobs(partial(play, folder, name, kept), jobs, None, lambda _: None))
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


def main():
    parser = command_line(__doc__)
    parser.add_argument("--set", action="append", help="default: all")
    parser.add_argument("--run", action="append", metavar="STRATEGY:ORDER", help="in place of ours")
    parser.add_argument("--two-price", action="store_true", help="split the one imbalance price")
    parser.add_argument("--keep", type=Path, metavar="FOLDER", help="for the ledgers and orders")
    asked = parser.parse_args()
    runs = [tuple(run.split(":")) for run in asked.run] if asked.run else OURS
    with TemporaryDirectory() as temporary:
        (kept := asked.keep or Path(temporary)).mkdir(exist_ok=True)
        for name in asked.set or set_names(asked.data):
            place = asked.data, name
            if asked.two_price:
                if load_set(*place).market.settlement == "two-price" or name.endswith("-active"):
                    continue
                place = under_two_prices(*place, kept)
            report(*place, kept, [*runs, ANCHOR, FARM])


if __name__ == "__main__":
    main()

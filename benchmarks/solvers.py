"""The exact solver beside the paper's gradient descent and SCIP, on (25) with (4)-(11)."""

import statistics
import time
from dataclasses import replace
from importlib.util import find_spec

from benchmarks.data_sets import command_line, require
from planner.strategies import integrated
from planner.strategies.paper.model import Offer, build_model
from tests.support.paper import shared_case

CASES = ("uniform-24", "uniform-96")
SCIP_LIMIT_S = 60


def scip(problem):
    """SCIP's best objective and its upper bound. Modes are binary, and (4), (5) are linear."""
    from pyscipopt import Model, quicksum

    battery, prices, hours = problem.plant.battery, problem.forecast.prices, problem.market.hours
    model, energy, profits = Model(), problem.energy_mwh, []
    for t, top in enumerate(problem.forecast.wind.power_mw[:, -1]):
        bid, charge, discharge = model.addVar(ub=top), model.addVar(), model.addVar()
        charging, profit = model.addVar(vtype="B"), model.addVar(lb=None)
        model.addCons(charge <= battery.charge_mw * charging)
        model.addCons(discharge <= battery.discharge_mw * (1 - charging))
        model.addCons(bid + charge <= top)
        model.addCons(discharge <= bid)
        stored = model.addVar(lb=battery.min_mwh, ub=battery.max_mwh)
        gain = charge * battery.charge_efficiency - discharge / battery.discharge_efficiency
        model.addCons(stored == energy + hours * gain)
        shortfall = prices.up[t] / (2 * top) * (bid - discharge) ** 2
        surplus = prices.down[t] / (2 * top) * (top - bid - charge) ** 2
        model.addCons(profit <= hours * (prices.day_ahead[t] * bid - shortfall + surplus))
        energy = stored
        profits.append(profit)
    model.addCons(energy == problem.energy_mwh)
    model.setObjective(quicksum(profits), "maximize")
    model.setParam("limits/time", SCIP_LIMIT_S)
    model.setParam("timing/clocktype", 1)  # CPU time, as for the others
    model.hideOutput()
    model.optimize()
    return model.getObjVal(), f"{model.getStatus()}, bound {model.getDualbound():,.2f}"


def own(problem, solver):
    decision = integrated.bid(replace(problem, solver=solver))
    breach = build_model(problem).breach(Offer.of(decision.bands))
    assert breach < 1e-6, f"the {solver} plan breaks a constraint by {breach}"
    return decision.model_profit, ""


def timed(solve, *arguments, repeats=1):
    seconds = []
    for _ in range(repeats):
        began_s = time.process_time()
        result = solve(*arguments)
        seconds.append(time.process_time() - began_s)
    return *result, statistics.median(seconds)


def main():
    cases = require(command_line(__doc__).parse_args().data, f"{CASES[0]}.csv").parent
    if not find_spec("pyscipopt"):
        return print("skipped: needs pyscipopt, from the `benchmarks` dependency group")
    print(f"{'case':<12}{'solver':<10}{'objective':>12}{'CPU s':>9}{'× exact':>9}")
    for name in CASES:
        problem = shared_case(name, cases)
        results = {
            "exact": timed(own, problem, "exact", repeats=9),
            "gradient": timed(own, problem, "gradient"),
            "SCIP": timed(scip, problem),
        }
        for solver, (objective, remark, seconds) in results.items():
            ratio = seconds / results["exact"][-1]
            print(
                f"{name:<12}{solver:<10}{objective:>12,.2f}{seconds:>9.3f}{ratio:>9,.0f}  {remark}"
            )
    return None


if __name__ == "__main__":
    main()

"""What the battery would have earned from day-ahead arbitrage, had every price been known."""

import numpy as np
from scipy import sparse
from scipy.optimize import Bounds, LinearConstraint, milp

from planner.arrays import Floats
from planner.model.plant import PlantSpec

WINDOW_HOURS = 60 * 24
LOOK_AHEAD_HOURS = 14 * 24


def hindsight_gain(
    prices: Floats,
    wind_mw: Floats,
    plant: PlantSpec,
    hours: float,
    *,
    start_mwh: float,
    stock_price: float,
) -> float:
    """The best trading within the battery's and the grid's limits, after losses and wear.

    The change in stored energy counts at `stock_price`. Long spans are solved in overlapping
    windows, so that time grows in step with their length.
    """
    battery = plant.connected_battery
    if min(battery.usable_mwh, max(battery.charge_mw, battery.discharge_mw)) == 0:
        return 0.0
    kept, ahead = round(WINDOW_HOURS / hours), round(LOOK_AHEAD_HOURS / hours)
    energy_mwh = min(max(start_mwh, battery.min_mwh), battery.max_mwh)
    gain = -stock_price * energy_mwh
    for first in range(0, len(prices), kept):
        rows = slice(first, first + kept + ahead)
        best = best_trades(prices[rows], wind_mw[rows], plant, hours, energy_mwh, stock_price)
        charge_mw, discharge_mw, path_mwh = best[:, :kept]
        sold = prices[rows][:kept] @ (discharge_mw - charge_mw)
        gain += hours * (sold - battery.wear_cost_per_mwh * discharge_mw.sum())
        energy_mwh = float(np.clip(path_mwh[-1], battery.min_mwh, battery.max_mwh))
    return float(gain + stock_price * energy_mwh)


def best_trades(
    prices: Floats,
    wind_mw: Floats,
    plant: PlantSpec,
    hours: float,
    start_mwh: float,
    end_price: float,
) -> Floats:
    """Rows of charging power, discharging power and closing energy, by linear programming."""
    battery, grid, count = plant.connected_battery, plant.grid, len(prices)
    one, none = sparse.eye_array(count), np.zeros(count)
    wind_mw = np.maximum(wind_mw, 0)
    room_mw = np.maximum(grid.export_mw - wind_mw, 0) if grid.bus == "shared" else none + np.inf
    most_in_mw = np.minimum(grid.import_mw + wind_mw, battery.charge_mw)
    most_out_mw = np.minimum(room_mw, battery.discharge_mw)

    stored = [
        -hours * battery.charge_efficiency * one,
        hours / battery.discharge_efficiency * one,
        one - sparse.eye_array(count, k=-1),
    ]
    # Charging and discharging share the interval; both at once would burn energy at a profit.
    shared_time = [sparse.diags_array(most_out_mw), sparse.diags_array(most_in_mw), 0 * one]
    costs = [hours * prices, hours * (battery.wear_cost_per_mwh - prices), none.copy()]
    costs[2][-1] = -end_price
    opening_mwh = np.append(start_mwh, none[1:]) - battery.standing_loss_mw * hours
    # With no wind and no import, nothing can make up for the standing loss.
    lost_mwh = (
        battery.standing_loss_mw
        * hours
        * (most_in_mw * battery.charge_efficiency < battery.standing_loss_mw)
    ).cumsum()
    solution = milp(
        np.concatenate(costs),
        constraints=[
            LinearConstraint(sparse.hstack(stored, "csc"), opening_mwh, opening_mwh),
            LinearConstraint(sparse.hstack(shared_time, "csc"), ub=most_in_mw * most_out_mw),
        ],
        bounds=Bounds(
            np.concatenate([none, none, battery.min_mwh - lost_mwh]),
            np.concatenate([most_in_mw, most_out_mw, none + battery.max_mwh]),
        ),
    )
    if solution.x is None:
        raise RuntimeError(f"arbitrage in hindsight was not solved: {solution.message}")
    return np.reshape(solution.x, (3, count))

"""Problems for the paper's model: the reference cases, and seeded random ones."""

from dataclasses import replace

import numpy as np

from planner.forecasting.wind import WindForecast
from planner.io.tables.loading import load_tables
from planner.model.settlement import IntervalPrices
from planner.trading.horizon import horizon_s
from sim.paper.cases import case_1, case_2
from tests.support.environment import SHARED
from windkeel.config import load_config


def shared_case(name, folder=SHARED / "cases"):
    config = load_config(folder / ("paper-15min.toml" if "96" in name else "paper.toml"))
    paths = [folder / f"{name}.csv"]
    table = load_tables(paths, config.plant, config.market, config.inputs).table
    return case_2(table, horizon_s(table, config.market), config.plant, config.market)


def varied(problem=None, *, knots_mw=None, prices=None, energy_mwh=None, **sections):
    """Case 1, or another problem, with changes. Sections are `battery={...}` and the like."""
    problem = problem or case_1()

    def changed(section, name):
        return type(section).model_validate(section.model_dump() | sections.get(name, {}))

    plant = problem.plant.model_copy(update={n: changed(s, n) for n, s in problem.plant})
    forecast = problem.forecast
    if knots_mw is not None:
        knots_mw = np.array(knots_mw, dtype=float)
        wind = WindForecast(np.linspace(0, 1, knots_mw.shape[1]), knots_mw)
        forecast = replace(forecast, wind=wind)
    if prices is not None:
        forecast = replace(forecast, prices=IntervalPrices(*np.array(prices, dtype=float)))
    energy_mwh = problem.energy_mwh if energy_mwh is None else energy_mwh
    return type(problem)(forecast, plant, changed(problem.market, "market"), energy_mwh)


def random_problem(seed, intervals=None):
    """The paper's setting with any wind: some knots repeat, and some prices are out of order."""
    random = np.random.default_rng(seed)
    count = intervals or random.integers(2, 5)
    knots_mw = np.sort(random.uniform(-10, 110, (count, random.integers(2, 8))).clip(0, 100))
    day_ahead = random.uniform(-50, 600, count)
    up, down = day_ahead + random.uniform(-10, 200, (2, count)) * [[1], [-1]]
    battery = {
        "max_mwh": random.uniform(6, 30),
        "charge_mw": random.uniform(2, 15),
        "discharge_mw": random.uniform(2, 15),
        "charge_efficiency": random.uniform(0.8, 1),
        "discharge_efficiency": random.uniform(0.8, 1),
    }
    return varied(knots_mw=knots_mw, prices=[day_ahead, up, down], battery=battery)


def assert_meets_the_paper(bands, problem, slack=1e-6):
    """(4)-(11), written out apart from the model's own check."""
    battery, knots_mw = problem.plant.battery, problem.forecast.wind.power_mw
    bid, charge, discharge = bands.position_mw, bands.charge_reserve_mw, bands.discharge_reserve_mw
    assert (charge >= 0).all() and (charge <= battery.charge_mw + slack).all()
    assert (discharge >= 0).all() and (discharge <= battery.discharge_mw + slack).all()
    assert (charge <= knots_mw[:, -1] - bid + slack).all()
    assert (discharge <= bid - knots_mw[:, 0] + slack).all()
    assert (np.minimum(charge, discharge) == 0).all()
    energy_mwh = booked_mwh(bands, problem)
    assert battery.min_mwh - slack <= energy_mwh.min()
    assert energy_mwh.max() <= battery.max_mwh + slack
    assert abs(energy_mwh[-1] - problem.energy_mwh) <= slack


def booked_mwh(bands, problem):
    """(9), at the end of each interval."""
    battery = problem.plant.battery
    gain_mw = bands.charge_reserve_mw * battery.charge_efficiency
    gain_mw = gain_mw - bands.discharge_reserve_mw / battery.discharge_efficiency
    return problem.energy_mwh + problem.market.hours * gain_mw.cumsum()

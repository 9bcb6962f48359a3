"""The paper's plant and its two cases.

Tables I and II are from Ding, Pinson, Hu and Song, "Integrated Bidding and Operating Strategies for
Wind-Storage Systems".
"""

from datetime import date

import numpy as np

from planner.forecasting.day_ahead import forecast_span
from planner.forecasting.forecast import HorizonForecast
from planner.forecasting.wind import WindForecast
from planner.model.market import MarketRules
from planner.model.plant import Battery, Grid, PlantSpec, WindFarm
from planner.model.settlement import IntervalPrices
from planner.model.table import Table
from planner.strategies.protocol import BiddingProblem
from sim.synthetic import generate_table

# Table I gives no starting energy or power limits in our copy. Table III implies 5 MWh, and limits
# of at least 8.1 MW. The grid's limits never bind.
PLANT = PlantSpec(
    wind=WindFarm(capacity_mw=100),
    battery=Battery(
        min_mwh=1,
        max_mwh=10,
        initial_mwh=5,
        charge_mw=10,
        discharge_mw=10,
        charge_efficiency=0.9,
        discharge_efficiency=0.9,
    ),
    grid=Grid(export_mw=110, import_mw=10),
)
MARKET = MarketRules(currency="DKK", lot_mw=0)
DAY = date(2014, 1, 1)


def case_1() -> BiddingProblem:
    """Table II: three hours of uniform wind, with prices in DKK/MWh."""
    wind = WindForecast(np.array([0.0, 1.0]), np.array([[0.0, 90.0], [0.0, 60.0], [0.0, 75.0]]))
    prices = IntervalPrices(
        day_ahead=np.array([400.0, 800.0, 600.0]),
        up=np.array([500.0, 1000.0, 700.0]),
        down=np.array([200.0, 700.0, 500.0]),
    )
    forecast = HorizonForecast(MARKET.day_span_s(DAY)[0], MARKET.step_s, wind, prices)
    return BiddingProblem(forecast, PLANT, MARKET, PLANT.battery.start_mwh)


def case_2(
    table: Table, span_s: tuple[int, int], plant: PlantSpec, market: MarketRules
) -> BiddingProblem:
    """A span of a table's forecasts."""
    forecast = forecast_span(table, *span_s, plant, market)
    return BiddingProblem(forecast, plant, market, plant.battery.start_mwh)


def generated_day(plant: PlantSpec, market: MarketRules) -> BiddingProblem:
    """A stand-in for Case 2, whose data cannot be shipped."""
    return case_2(generate_table(plant, market, DAY, days=1), market.day_span_s(DAY), plant, market)

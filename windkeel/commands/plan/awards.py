"""The ancillary capacity that a plan must leave room for."""

from pathlib import Path

from planner.forecasting.forecast import HorizonForecast
from planner.io.orders.offer_files import read_offers
from planner.model.capacity import Capacity
from planner.model.knowledge import known_at
from planner.model.market import MarketRules
from planner.model.offers import award
from planner.model.table import Table


def sold_capacity(
    table: Table, forecast: HorizonForecast, folder: Path, market: MarketRules, as_of_s: float
) -> Capacity:
    """The table's awards, or else what the offers in a folder win or may still win."""
    starts_s, known = (
        range(forecast.start_s, forecast.end_s, forecast.step_s),
        known_at(table, market, as_of_s),
    )
    sold = {}
    for service in market.services:
        filed = read_offers(folder, market.day_of(forecast.start_s), service.name)
        won = award(service, filed.ladders if filed else (), known, starts_s)
        sold[service.name] = won.sold_mw + won.open_mw
    return sold

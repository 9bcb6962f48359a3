"""The ancillary capacity that a plan must leave room for."""

from pathlib import Path

from planner.forecasting.forecast import HorizonForecast
from planner.io.orders.offer_files import read_offers
from planner.model.capacity import Capacity
from planner.model.knowledge import known_at
from planner.model.market import MarketRules
from planner.model.offers import award
from planner.model.table import Table
from windkeel.commands.common.terminal import warn


def sold_capacity(
    table: Table, forecast: HorizonForecast, folder: Path, market: MarketRules, as_of_s: float
) -> Capacity:
    """The table's awards, or else what the offers in a folder win or may still win."""
    starts_s = range(forecast.start_s, forecast.end_s, forecast.step_s)
    known = known_at(table, market, as_of_s)
    sold = {}
    for service in market.services:
        auction = market.auction_of(service, market.day_of(forecast.start_s))
        filed = read_offers(folder, auction.day, service.name)
        if filed and not auction.is_open(filed.modified_s):
            warn([f"the offer of {service.name} was written after its gate, and does not count"])
            filed = None
        won = award(service, filed.ladders if filed else (), known, starts_s)
        sold[service.name] = won.sold_mw + won.open_mw
    return sold

"""The forecast that bids are made from, and the one of last resort when the wind has none."""

from dataclasses import replace

import numpy as np

from planner.arrays import Flags, filled
from planner.errors import InputError
from planner.forecasting.capacity import forecast_service
from planner.forecasting.forecast import HorizonForecast, learn_dynamics
from planner.forecasting.price_model import OwnPrices
from planner.forecasting.prices import expected_prices
from planner.forecasting.wind import WindForecast
from planner.forecasting.wind_sources import (
    WindPart,
    merged,
    point_forecast_mw,
    uncovered,
    wind_parts,
)
from planner.model.auction import Auction
from planner.model.knowledge import HISTORY_S, known_at
from planner.model.market import MarketRules
from planner.model.plant import PlantSpec
from planner.model.plausibility import credible
from planner.model.table import Table
from planner.times import DAY_S, iso


def forecast_span(
    table: Table, start_s: int, end_s: int, plant: PlantSpec, market: MarketRules
) -> HorizonForecast:
    """Forecast a span from its own forecast columns, and from outcomes known at its bid time."""
    known = credible(known_for_bids(table, start_s, end_s, market), plant)
    parts, notes = wind_parts(known, start_s, plant.wind.capacity_mw)
    refuse_forecast_gaps(uncovered(parts, (end_s - start_s) // market.step_s), start_s, market)
    forecast, own = _with_prices(known, start_s, merged(parts), notes, plant, market)
    forecast = replace(forecast, dynamics=learn_dynamics(known, own, market))
    return _with_services(forecast, known, market.day_ahead(market.day_of(start_s)), market)


def forecast_for_offers(
    table: Table, auction: Auction, plant: PlantSpec, market: MarketRules
) -> HorizonForecast:
    """A day as of a capacity auction's bid time. Wind that has no forecast yet may be anything."""
    start_s, end_s = auction.start_s, auction.end_s
    known = credible(known_for_bids(table, start_s, end_s, market, auction.bid_s), plant)
    parts, notes = wind_parts(known, start_s, capacity_mw := plant.wind.capacity_mw)
    if (rows := uncovered(parts, (end_s - start_s) // market.step_s)).any():
        power_mw = np.tile([0, capacity_mw], (int(rows.sum()), 1))
        parts.append(WindPart(rows, WindForecast(np.array([0.0, 1.0]), power_mw)))
    forecast = _with_prices(known, start_s, merged(parts), notes, plant, market)[0]
    return _with_services(forecast, known, auction, market)


def _with_services(
    forecast: HorizonForecast, known: Table, deciding: Auction, market: MarketRules
) -> HorizonForecast:
    services = {}
    for service in market.services:
        is_to_come = market.auction_of(service, deciding.day).bid_s >= deciding.bid_s
        prices = forecast.prices.day_ahead if is_to_come and service.offer else None
        services[service.name] = forecast_service(
            known, forecast.start_s, service.name, market, prices
        )
    return replace(forecast, services=services)


def known_for_bids(
    table: Table, start_s: int, end_s: int, market: MarketRules, as_of_s: int | None = None
) -> Table:
    """A span and its history as they were known, by default at its day-ahead bid time."""
    if not len(table):
        table = Table(start_s, market.step_s, {})
    # With one column that is always there, the result has its rows even if the table has none.
    window = table.window(start_s - HISTORY_S, end_s, dict.fromkeys(["wind_mw", *table.columns]))
    return known_at(window, market, as_of_s or market.day_ahead(market.day_of(start_s)).bid_s)


def refuse_forecast_gaps(missing: Flags, start_s: int, market: MarketRules) -> None:
    """Raise an error that names the first run of intervals with no wind forecast, if any."""
    if missing.any():
        first = int(missing.argmax())
        last = first + int(np.append(missing[first:], False).argmin())
        since, until = (iso(start_s + row * market.step_s) for row in (first, last))
        raise InputError(
            f"there is no wind forecast from {since} to {until}: give forecast_mw, quantiles "
            "(q10, q50, ...) or scenarios (s001, ...) for that time, and "
            "issued by the bid time if they have issue times"
        )


RECENT_DAYS = 14
LEVELS = np.array([0, 1 / 6, 1 / 3, 1])
HIGHEST_LEVEL = 1 / 3
"""Whatever the prices, no more is offered than the farm gave two thirds of the time."""


def fallback_forecast(
    table: Table, start_s: int, end_s: int, plant: PlantSpec, market: MarketRules
) -> HorizonForecast:
    """Like `forecast_span`, but intervals with no wind forecast get a low one from recent wind."""
    known = credible(known_for_bids(table, start_s, end_s, market), plant)
    capacity_mw = plant.wind.capacity_mw
    parts, notes = wind_parts(known, start_s, capacity_mw)
    if (rows := uncovered(parts, (end_s - start_s) // market.step_s)).any():
        seen_mw = known.column("wind_mw")
        seen_mw = seen_mw[~np.isnan(seen_mw)][-RECENT_DAYS * DAY_S // market.step_s :]
        if len(seen_mw):
            low_mw = np.quantile(seen_mw, np.minimum(LEVELS, HIGHEST_LEVEL))
            notes.insert(0, "no wind forecast: the lowest third of recent wind stands in for it")
        else:
            low_mw = np.zeros_like(LEVELS)
            notes.insert(0, "no wind forecast and no recent wind: none is counted on")
        power_mw = np.tile(low_mw, (int(rows.sum()), 1))
        parts.append(WindPart(rows, WindForecast.from_quantiles(LEVELS, power_mw, capacity_mw)))
    return _with_prices(known, start_s, merged(parts), notes, plant, market)[0]


def _with_prices(
    known: Table,
    start_s: int,
    wind: WindForecast,
    notes: list[str],
    plant: PlantSpec,
    market: MarketRules,
) -> tuple[HorizonForecast, OwnPrices]:
    """The forecast from `start_s` to the table's end, and the price model that went into it."""
    wind_share = point_forecast_mw(known) / plant.wind.capacity_mw
    own = OwnPrices.of(known, wind_share, market)
    prices, price_notes = expected_prices(known, start_s, wind_share, own, market)
    wind, all_notes = _as_announced(wind, known, start_s), dict.fromkeys(notes + price_notes)
    return HorizonForecast(start_s, market.step_s, wind, prices, notes=tuple(all_notes)), own


def _as_announced(wind: WindForecast, known: Table, start_s: int) -> WindForecast:
    """A forecast for the whole farm, cut to the share of it that will be available."""
    share = filled(known.column("available_share", start_s), 1.0).clip(0, 1)
    return WindForecast(wind.levels, wind.power_mw * share[:, None])

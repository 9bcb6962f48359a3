"""From a price service to a table on the market's grid."""

import time
from collections.abc import Callable, Sequence

import numpy as np

from planner.errors import InputError
from planner.io.services.calls import TOKEN_VARIABLE, PriceKind, calls_for, priced_services
from planner.io.services.client import Call, Reply, ServiceError, describe_failure, get
from planner.io.services.settings import PriceSettings
from planner.io.tables.formats.content import read_content
from planner.io.tables.joining import join
from planner.io.tables.series import NoRowsError, Source, sold_late
from planner.io.tables.settings import ReadingSettings
from planner.model.columns import PRICE_COLUMNS
from planner.model.market import MarketRules
from planner.model.table import Table

KIND_COLUMNS: dict[PriceKind, tuple[str, ...]] = {
    "day-ahead": ("day_ahead",),
    "imbalance": ("up", "down", "imbalance"),
}


def fetch_prices(
    settings: PriceSettings,
    market: MarketRules,
    start_s: int,
    end_s: int,
    kinds: Sequence[PriceKind] = ("day-ahead", "imbalance"),
    *,
    wait: Callable[[float], None] = time.sleep,
) -> Table:
    """Every price column over a span, NaN where nothing is published. Nothing is filled in.

    This blocks, through `wait` too, and raises `ServiceError` if a call fails for good.
    """
    require_service(settings)
    start_s = market.interval_start_s(start_s)
    end_s += (start_s - end_s) % market.step_s
    sources, services = [], priced_services(settings, market)
    capacity = {
        f"{service.name}_price": kind for service, kind in services.items() if kind in kinds
    }
    for kind in kinds:
        columns = KIND_COLUMNS.get(kind) or [name for name in capacity if capacity[name] == kind]
        for call in calls_for(settings, kind, start_s, end_s):
            source = _read_reply(get(call, settings, wait), call, settings, market)
            source.series = [each for each in source.series if each.column in columns]
            sources += [source] if source.series else []
    joined = join(sources, market, market.step_s).table
    table = joined.window(start_s, end_s, [*PRICE_COLUMNS, *capacity])
    for side in ("up", "down"):  # where there is one imbalance price, both sides pay it
        prices = table.columns[side]
        np.copyto(prices, table.columns["imbalance"], where=np.isnan(prices))
    return table


def require_service(settings: PriceSettings) -> None:
    if settings.service == "none":
        raise InputError('no service is set: give service = "energinet" or "entsoe" under [prices]')


def _read_reply(reply: Reply, call: Call, settings: PriceSettings, market: MarketRules) -> Source:
    if reply.status in (401, 403) and settings.service == "entsoe":
        raise ServiceError(f"{describe_failure(call, reply)}. Check {TOKEN_VARIABLE}")
    reading = ReadingSettings(area=call.area, exchange_rates=settings.exchange_rates)
    source = Source(
        call.label, reading, call.step_s, currency=market.currency, sold_late=sold_late(market)
    )
    try:
        read_content(reply.content, source)
    except NoRowsError:  # ENTSO-E says so under 200 or under 400
        if reply.status in (200, 400):
            return source
    except InputError as error:
        if reply.status == 200:
            raise ServiceError(call.hide_token(f"{call.label}: bad reply: {error}")) from None
    if reply.status != 200:
        raise ServiceError(describe_failure(call, reply))
    return source

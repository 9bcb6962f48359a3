"""The requests that get a span of prices from each service."""

import json
import os
import re
from collections.abc import Iterator
from datetime import UTC, datetime
from typing import Literal, NamedTuple, TypeAlias

from planner.io.services.client import TOKEN_PARAMETER, Call, ServiceError
from planner.io.services.settings import PriceSettings
from planner.io.tables.areas import EIC_CODE, area_name, eic_code
from planner.model.market import MarketRules
from planner.model.services import Service
from planner.times import DAY_S, HOUR_S, seconds

PriceKind: TypeAlias = Literal[
    "day-ahead", "imbalance", "aFRR capacity", "mFRR capacity", "FCR capacity", "FCR-N/D capacity"
]
CAPACITY_PRODUCTS: dict[PriceKind, tuple[str, ...]] = {
    "aFRR capacity": ("afrr_up", "afrr_down"),
    "mFRR capacity": ("mfrr_up", "mfrr_down"),
    "FCR capacity": ("fcr",),
    "FCR-N/D capacity": ("fcr_n", "fcr_d_up", "fcr_d_down"),
}
ONLY_IN = {"FCR capacity": "DK1", "FCR-N/D capacity": "DK2"}

ENERGINET_URL = "https://api.energidataservice.dk"
ENTSOE_URL = "https://web-api.tp.entsoe.eu/api"
TOKEN_VARIABLE = "WINDKEEL_ENTSOE_TOKEN"
ENTSOE_CALL_DAYS = 30
IMBALANCE_CODES = {"DE-LU": "10Y1001A1001A83F"}
"""Bidding zones whose imbalance prices are reported to be found only under the country's code."""


class Dataset(NamedTuple):
    """One of Energi Data Service's datasets, and the time that it covers."""

    name: str
    kind: PriceKind
    time_column: str
    call_days: int
    first: str = "1980-01-01T00Z"
    end: str = "2100-01-01T00Z"


# The imbalance datasets changed in the course of a day, so both are asked for that day.
# Day-ahead calls are long, since only one is allowed each minute.
DATASETS = (
    Dataset("Elspotprices", "day-ahead", "HourUTC", 732, end="2025-09-30T22Z"),
    Dataset("DayAheadPrices", "day-ahead", "TimeUTC", 366, first="2025-09-30T22Z"),
    Dataset("RegulatingBalancePowerdata", "imbalance", "HourUTC", 366, end="2025-03-04T23Z"),
    Dataset("ImbalancePrice", "imbalance", "TimeUTC", 92, first="2025-03-03T23Z"),
    Dataset("AfrrReservesNordic", "aFRR capacity", "TimeUTC", 366),
    Dataset("mFRRCapacityMarket", "mFRR capacity", "TimeUTC", 366),
    Dataset("FcrDK1", "FCR capacity", "HourUTC", 366),
    Dataset("FcrNdDK2", "FCR-N/D capacity", "HourUTC", 366),
)


def priced_services(settings: PriceSettings, market: MarketRules) -> dict[Service, PriceKind]:
    """The ancillary services that are sold, and whose capacity prices this service has."""
    area = area_name(settings.area or "")
    return {
        service: kind
        for kind, names in CAPACITY_PRODUCTS.items()
        if settings.service == "energinet" and ONLY_IN.get(kind, area) == area
        for service in market.services
        if service.name in names
    }


def calls_for(settings: PriceSettings, kind: PriceKind, start_s: int, end_s: int) -> list[Call]:
    """The calls that cover a span, widened to whole hours so that an hourly price is not missed."""
    start_s, end_s = start_s - start_s % HOUR_S, end_s + -end_s % HOUR_S
    build = _energinet_calls if settings.service == "energinet" else _entsoe_calls
    return list(build(settings, kind, start_s, end_s))


def entsoe_token() -> str:
    token = os.environ.get(TOKEN_VARIABLE, "").strip()
    if not re.fullmatch(r"[\w.~-]+", token, re.ASCII):
        fault = "holds more than a token, such as quotes or spaces" if token else "is not set"
        raise ServiceError(f"ENTSO-E needs your security token in {TOKEN_VARIABLE}, which {fault}")
    return token


def _energinet_calls(
    settings: PriceSettings, kind: PriceKind, start_s: int, end_s: int
) -> Iterator[Call]:
    area, base = area_name(settings.area or ""), (settings.url or ENERGINET_URL).rstrip("/")
    for dataset in (dataset for dataset in DATASETS if dataset.kind == kind):
        first_s, last_s = int(seconds(dataset.first)), int(seconds(dataset.end))
        for start, end in _pieces(max(start_s, first_s), min(end_s, last_s), dataset.call_days):
            query = {
                "start": f"{start:%Y-%m-%dT%H:%M}",
                "end": f"{end:%Y-%m-%dT%H:%M}",
                "timezone": "UTC",
                "filter": json.dumps({"PriceArea": [area]}, separators=(",", ":")),
                "sort": dataset.time_column,
                "limit": "0",
            }
            if kind == "FCR capacity":  # it has no column of areas
                del query["filter"]
            label = f"Energi Data Service ({dataset.name})"
            step_s = HOUR_S // 4 if dataset.name in ("DayAheadPrices", "ImbalancePrice") else HOUR_S
            yield Call(label, f"{base}/dataset/{dataset.name}", query, area, step_s)


def _entsoe_calls(
    settings: PriceSettings, kind: PriceKind, start_s: int, end_s: int
) -> Iterator[Call]:
    area = settings.area or ""
    if kind == "imbalance":
        area = settings.imbalance_area or area
        if not (settings.imbalance_area and EIC_CODE.fullmatch(area)):
            area = IMBALANCE_CODES.get(area_name(area), area)
    code = eic_code(area) or area
    if kind == "day-ahead":
        # Without the contract type, intraday prices are mixed in.
        query = {"documentType": "A44", "contract_MarketAgreement.type": "A01"}
        query |= {"in_Domain": code, "out_Domain": code}
    else:
        query = {"documentType": "A85", "controlArea_Domain": code}
    query[TOKEN_PARAMETER] = entsoe_token()
    for start, end in _pieces(start_s, end_s, ENTSOE_CALL_DAYS):
        period = {"periodStart": f"{start:%Y%m%d%H%M}", "periodEnd": f"{end:%Y%m%d%H%M}"}
        yield Call(f"ENTSO-E ({kind} prices)", settings.url or ENTSOE_URL, query | period, area)


def _pieces(start_s: int, end_s: int, days: int) -> Iterator[tuple[datetime, datetime]]:
    for first_s in range(start_s, end_s, days * DAY_S):
        last_s = min(first_s + days * DAY_S, end_s)
        yield datetime.fromtimestamp(first_s, UTC), datetime.fromtimestamp(last_s, UTC)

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
from planner.times import DAY_S, HOUR_S, seconds

PriceKind: TypeAlias = Literal["day-ahead", "imbalance"]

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
    first: str
    end: str
    call_days: int


# The imbalance datasets changed in the course of a day, so both are asked for that day.
# Day-ahead calls are long, since only one is allowed each minute.
DATASETS = (
    Dataset("Elspotprices", "day-ahead", "HourUTC", "1980-01-01T00Z", "2025-09-30T22Z", 732),
    Dataset("DayAheadPrices", "day-ahead", "TimeUTC", "2025-09-30T22Z", "2100-01-01T00Z", 366),
    Dataset(
        "RegulatingBalancePowerdata",
        "imbalance",
        "HourUTC",
        "1980-01-01T00Z",
        "2025-03-04T23Z",
        366,
    ),
    Dataset("ImbalancePrice", "imbalance", "TimeUTC", "2025-03-03T23Z", "2100-01-01T00Z", 92),
)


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
            label = f"Energi Data Service ({dataset.name})"
            step_s = HOUR_S if dataset.time_column == "HourUTC" else HOUR_S // 4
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

"""Energi Data Service and ENTSO-E on loopback, behaving as their documents describe."""

import io
import json
import threading
import time
import zipfile
from datetime import UTC, datetime
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from urllib.parse import parse_qsl, urlsplit
from zoneinfo import ZoneInfo

from planner.times import iso, seconds

TOKEN = "0000-test-token-0000"
DK1_CODE = "10YDK-1--------W"
QUARTERS_FROM_S = int(seconds("2025-09-30T22:00Z"))
IMBALANCE_QUARTERS_FROM_S = int(seconds("2025-03-04T12:00Z"))
DKK_PER_EUR = 7.5
DATASETS = {  # kind, time column, step, first, end, price columns
    "Elspotprices": ("day_ahead", "HourUTC", 3600, 0, QUARTERS_FROM_S, ["SpotPrice"]),
    "DayAheadPrices": ("day_ahead", "TimeUTC", 900, QUARTERS_FROM_S, 2**32, ["DayAheadPrice"]),
    "RegulatingBalancePowerdata": (
        *("imbalance", "HourUTC", 3600, 0, IMBALANCE_QUARTERS_FROM_S),
        ["ImbalancePrice", "BalancingPowerPriceUp", "BalancingPowerPriceDown"],
    ),
    "ImbalancePrice": (
        *("imbalance", "TimeUTC", 900, IMBALANCE_QUARTERS_FROM_S, 2**32),
        ["ImbalancePrice"],
    ),
}
CAPACITY_DATASETS = ("AfrrReservesNordic", "mFRRCapacityMarket", "FcrDK1", "FcrNdDK2")


class PriceServices:
    """Both services for DK1, as a context manager. Give `url` to `[prices]`.

    `day_ahead` and `imbalance` map a time to a price, or to None while it is unpublished. So does
    `capacity`, for DK2 too: `capacity_records` says what each product adds to it.
    `script` holds (status, body, headers) replies that are sent first. `requests` is the record.
    With `clock` set, DayAheadPrices allows one call for each minute of that clock.
    """

    def __init__(self):
        self.day_ahead = lambda time_s: 50.0 + time_s // 3600 % 24
        self.imbalance = lambda time_s: 20.0 + time_s // 900 % 96
        self.capacity = lambda time_s: time_s // 3600 % 24 / 100
        self.script = []
        self.requests = []
        self.delay_s = 0
        self.clock = None
        self._last_call_s = None

    def __enter__(self):
        self._server = ThreadingHTTPServer(("127.0.0.1", 0), _Handler)
        self._server.services = self
        self.url = f"http://127.0.0.1:{self._server.server_port}"
        threading.Thread(target=self._server.serve_forever, args=(0.01,), daemon=True).start()
        return self

    def __exit__(self, *_):
        self._server.shutdown()
        self._server.server_close()

    def answer(self, path, query):
        self.requests.append((path, query))
        time.sleep(self.delay_s)
        if self.script:
            return self.script.pop(0)
        if path.startswith("/dataset/"):
            return self._energinet(path.removeprefix("/dataset/"), query)
        return self._entsoe(query)

    def _energinet(self, name, query):
        if name == "DayAheadPrices" and self.clock:
            if (
                self._last_call_s is not None
                and (left := self._last_call_s + 60 - self.clock()) > 0
            ):
                return 429, f"Rate limit is exceeded. Try again in {left:.0f} seconds.", {}
            self._last_call_s = self.clock()
        if name == "FcrDK1" and "filter" in query:
            return 400, "Invalid filter", {}
        try:
            areas = ["DK1"] if name == "FcrDK1" else json.loads(query["filter"])["PriceArea"]
        except (ValueError, KeyError):
            return 400, "Invalid filter", {}
        zone = UTC if query.get("timezone") == "UTC" else ZoneInfo("Europe/Copenhagen")
        start_s, end_s = (
            int(datetime.fromisoformat(query[edge]).replace(tzinfo=zone).timestamp())
            for edge in ("start", "end")
        )
        if name in CAPACITY_DATASETS:
            records = [
                record
                for time_s in range(start_s, end_s, 3600)
                if (price := self.capacity(time_s)) is not None
                for record in capacity_records(name, time_s, areas[0], price)
            ]
            return 200, json.dumps({"dataset": name, "records": records}), {}
        kind, time_column, step_s, first_s, last_s, columns = DATASETS[name]
        records = []
        for time_s in range(max(start_s + -start_s % step_s, first_s), min(end_s, last_s), step_s):
            price = getattr(self, kind)(time_s)
            if "DK1" in areas and (price is not None or kind == "imbalance"):
                record = {time_column: iso(time_s).removesuffix("Z"), "PriceArea": "DK1"}
                for column in columns:
                    record[f"{column}EUR"] = price
                    record[f"{column}DKK"] = price and price * DKK_PER_EUR
                records.append(record)
        records = records[: int(query.get("limit", 100)) or None]
        return 200, json.dumps({"total": 1234, "dataset": name, "records": records}), {}

    def _entsoe(self, query):
        if query.get("securityToken") != TOKEN:
            return 401, f"<html><body>Unauthorized: {query.get('securityToken')}</body></html>", {}
        start_s, end_s = (
            int(seconds(f"{query[edge][:8]}T{query[edge][8:]}Z"))
            for edge in ("periodStart", "periodEnd")
        )
        if DK1_CODE not in (query.get("in_Domain"), query.get("controlArea_Domain")):
            return 400, acknowledgement(), {}
        if query["documentType"] == "A85":
            points = _published(self.imbalance, start_s, end_s, 900)
            series = [time_series(points, 900, category=side) for side in ("A04", "A05") if points]
            return 200, zipped(document("A85", series)) if series else acknowledgement(), {}
        series = []
        for first_s, last_s, step_s in (
            (start_s, min(end_s, QUARTERS_FROM_S), 3600),
            (max(start_s, QUARTERS_FROM_S), end_s, 900),
        ):
            if points := _published(self.day_ahead, first_s, last_s, step_s):
                series += [time_series(points, step_s)] * 2  # series come repeated
                if "contract_MarketAgreement.type" not in query:
                    series += [time_series(dict.fromkeys(points, -1.0), step_s, contract="A07")]
        return 200, document("A44", series) if series else acknowledgement(), {}


class _Handler(BaseHTTPRequestHandler):
    def do_GET(self):
        url = urlsplit(self.path)
        status, body, headers = self.server.services.answer(url.path, dict(parse_qsl(url.query)))
        body = body.encode() if isinstance(body, str) else body
        try:
            self.send_response(status)
            for name, value in (headers | {"Content-Length": len(body)}).items():
                self.send_header(name, str(value))
            self.end_headers()
            self.wfile.write(body)
        except ConnectionError:
            pass  # the client has timed out

    def log_message(self, *_):
        pass


def capacity_records(dataset, time_s, area, price):
    time = iso(time_s).removesuffix("Z")
    if dataset == "FcrDK1":
        prices = {"FCRcross_EUR": 99, "FCRdk_EUR": price, "FCRdk_DKK": price * DKK_PER_EUR}
        return [{"HourUTC": time, **prices}]
    if dataset == "FcrNdDK2":
        return [
            {"HourUTC": time, "PriceArea": area, "ProductName": product, "AuctionType": auction}
            | {"PriceTotalEUR": price + own + extra}
            for product, own in (("FCR-N", 10), ("FCR-D upp", 20), ("FCR-D ned", 30))
            for auction, extra in (("D-1 early", 0), ("D-1 late", 2), ("Total", 1))
        ]
    record = {"TimeUTC": time, "PriceArea": area}
    for way, own in (("Up", 1 if dataset.startswith("Afrr") else 5), ("Down", 0)):
        record |= {f"{way}ProcuredMW": 100, f"{way}PriceEUR": price + own}
        record[f"{way}PriceDKK"] = (price + own) * DKK_PER_EUR
    return [record]


def _published(price_at, start_s, end_s, step_s):
    """Prices up to the first that is unpublished."""
    points = {}
    for time_s in range(start_s, end_s, step_s):
        if (price := price_at(time_s)) is None:
            break
        points[time_s] = price
    return points


def time_series(points, step_s, *, category=None, contract="A01", sequence=None):
    """A series of curve type A03, which leaves out a price that repeats the one before."""
    times_s, prices = list(points), list(points.values())
    amount = "imbalance_Price.amount" if category else "price.amount"
    side = _tag("imbalance_Price.category", category)
    body = "".join(
        _tag("Point", _tag("position", i + 1) + _tag(amount, price) + side)
        for i, price in enumerate(prices)
        if i == 0 or price != prices[i - 1]
    )
    start, end = (iso(time_s)[:16] + "Z" for time_s in (times_s[0], times_s[-1] + step_s))
    span = _tag("timeInterval", _tag("start", start) + _tag("end", end))
    tags = {
        "in_Domain.mRID": None if category else DK1_CODE,
        "contract_MarketAgreement.type": None if category else contract,
        "currency_Unit.name": "EUR",
        "price_Measure_Unit.name": "MWH",
        "classificationSequence_AttributeInstanceComponent.position": sequence,
        "curveType": "A03",
        "Period": span + _tag("resolution", f"PT{step_s // 60}M") + body,
    }
    return _tag("TimeSeries", "".join(_tag(*each) for each in tags.items()))


def document(kind, series):
    root = "Publication_MarketDocument" if kind == "A44" else "Balancing_MarketDocument"
    area = _tag("area_Domain.mRID", DK1_CODE if kind == "A85" else None)
    return (
        f'<?xml version="1.0" encoding="UTF-8"?>\n<{root} xmlns="urn:iec62325.351:test">'
        f"<type>{kind}</type>{area}{''.join(series)}</{root}>"
    )


def acknowledgement(text="No matching data found for Data item"):
    reason = _tag("Reason", _tag("code", 999) + _tag("text", text))
    return _tag("Acknowledgement_MarketDocument", reason)


def zipped(*contents):
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w", zipfile.ZIP_DEFLATED) as archive:
        for number, content in enumerate(contents, 1):
            archive.writestr(zipfile.ZipInfo(f"{number:03}.xml"), content, zipfile.ZIP_DEFLATED)
    return buffer.getvalue()


def _tag(name, content):
    return "" if content is None else f"<{name}>{content}</{name}>"

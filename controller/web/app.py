"""The routes. Each takes one snapshot, and answers from it."""

import json
import time
from collections.abc import Callable
from contextlib import suppress
from datetime import date, timedelta
from pathlib import Path
from typing import Annotated, Any, get_args

from fastapi import APIRouter, FastAPI, HTTPException, Query, Response
from fastapi.staticfiles import StaticFiles
from prometheus_client import generate_latest
from pydantic import AwareDatetime

from controller.core.journal import EventKind
from controller.core.trading.jobs import DayPlan
from controller.settings import Settings
from controller.snapshot import (
    VERSION,
    Snapshot,
    auction_json,
    orders_to_submit,
    position_json,
    wanted_json,
)
from controller.snapshot import plan_heading as plan_heading
from controller.web import days, history, metrics, status
from controller.web.day_models import Day, Days, OfferHeading, Trades
from controller.web.models import (
    ComingPosition,
    Events,
    Health,
    Recent,
    Refusal,
    Status,
    WantedOrders,
)
from controller.web.store_reader import StoreError, StoreReader
from planner.io.orders.files import bids_csv
from planner.io.orders.offer_files import offers_csv
from planner.model.market import ONE_DAY, MarketRules
from planner.model.table import Table
from planner.times import iso
from planner.trading.bids import bids_of_day

STATIC = Path(__file__).with_name("static")
EARLIEST_DAY = date(1971, 1, 1)
MOST_DAYS = 31
Count = Annotated[int, Query(ge=1, le=1000, description="How many.")]
METRICS_TYPE = "text/plain; version=0.0.4"
REFUSALS: dict[int | str, dict[str, Any]] = {
    404: {"model": Refusal, "description": "There is no such day, or it has no bids."},
    503: {"model": Refusal, "description": "The daemon has no time yet, or lacks its store."},
}


def create_app(settings: Settings, snapshot: Callable[[], Snapshot]) -> FastAPI:
    app = FastAPI(
        title="Windkeel",
        version=VERSION,
        description="A read-only view of one site. Times are UTC, and days are market days. "
        "Battery power is positive when discharging, and a figure that is not known is null. "
        "Later releases may add keys. "
        "Where a token is set, send it as `Authorization: Bearer TOKEN`.",
        openapi_url="/api/openapi.json",
        docs_url=None,
        redoc_url=None,
        redirect_slashes=False,
        generate_unique_id_function=lambda route: route.name,
    )
    archive = StoreReader(settings)
    app.include_router(_live_routes(settings, snapshot, archive))
    app.include_router(_day_routes(settings, snapshot, archive), responses=REFUSALS)
    app.include_router(_download_routes(settings, snapshot, archive), responses=REFUSALS)
    app.include_router(_timed_routes(settings, snapshot, archive), responses={503: REFUSALS[503]})
    app.mount("/", StaticFiles(directory=STATIC, html=True))
    return app


def _live_routes(
    settings: Settings, snapshot: Callable[[], Snapshot], archive: StoreReader
) -> APIRouter:
    routes, market = APIRouter(), settings.market

    @routes.get("/api/status")
    async def get_status() -> Status:
        """The daemon now: readings, setpoint, alarms and plans."""
        return status.status(snapshot(), settings, time.monotonic())

    @routes.get("/healthz", responses={503: {"model": Health}})
    async def get_health(response: Response) -> Health:
        """200 while control is working, and 503 with the causes while it is not."""
        health = status.health(snapshot(), time.monotonic())
        response.status_code = 200 if health.ok else 503
        return health

    @routes.get("/metrics", response_class=Response, responses=_text_of(METRICS_TYPE))
    async def get_metrics() -> Response:
        """Metrics in Prometheus's text format."""
        moment, settled = snapshot(), Table(0, market.step_s, {})
        if moment.now_s is not None:
            with suppress(StoreError):  # the alarm `store` tells of it
                today = market.day_of(moment.now_s)
                settled = await archive.settled(today, today, moment)
        registry = metrics.registry(settings, moment, settled)
        return Response(generate_latest(registry), media_type=METRICS_TYPE)

    return routes


def _timed_routes(
    settings: Settings, snapshot: Callable[[], Snapshot], archive: StoreReader
) -> APIRouter:
    routes = APIRouter(prefix="/api")

    @routes.get("/position")
    async def get_position() -> ComingPosition:
        """For each coming interval: the position, what a trade is worth, and the imbalance."""
        _time_s(moment := snapshot())
        return ComingPosition.model_validate(position_json(moment, settings))

    @routes.get("/wanted-trades")
    async def get_wanted_trades() -> WantedOrders:
        """The intraday trades that the plant wants now."""
        _time_s(moment := snapshot())
        return WantedOrders.model_validate(wanted_json(moment, settings.market))

    @routes.get("/recent")
    async def get_recent() -> Recent:
        """The last 15 minutes of readings and setpoints, at their own pace."""
        _time_s(moment := snapshot())
        return history.recent(moment, settings.market)

    @routes.get("/events")
    async def list_events(
        kind: Annotated[list[EventKind] | None, Query(description="Default: all.")] = None,
        until: Annotated[AwareDatetime | None, Query(description="Default: now.")] = None,
        count: Count = 100,
    ) -> Events:
        """Alarms, setpoint reasons, causes of idling and restarts that began by some time."""
        moment, kinds = snapshot(), frozenset(kind or get_args(EventKind))
        until_s, stored, problem = until.timestamp() if until else _time_s(moment), [], None
        try:
            stored = await archive.events(kinds, until_s, count + 1)
        except StoreError as error:
            problem = str(error)
        found = history.newest_events(stored, moment, kinds, until_s)
        events = [history.past_event(event) for event in found[:count]]
        return Events(events=events, has_more=len(found) > count, store_problem=problem)

    return routes


def _day_routes(
    settings: Settings, snapshot: Callable[[], Snapshot], archive: StoreReader
) -> APIRouter:
    routes, market = APIRouter(prefix="/api/days"), settings.market

    @routes.get("")
    async def list_days(
        until: Annotated[date | None, Query(description="The last day. Default: today.")] = None,
        count: Annotated[int, Query(ge=1, le=MOST_DAYS, description="How many days.")] = 14,
    ) -> Days:
        """Each day's money, against the same farm with no battery."""
        moment = snapshot()
        last_day = _existing_day(until, moment, market)
        span = [last_day - timedelta(days=back) for back in range(count)]
        try:
            settled = await archive.settled(span[-1], last_day, moment)
        except StoreError as error:
            return Days(days=[], store_problem=str(error))
        closed = (day for day in span if days.has_closed_intervals(day, settled, market))
        totals = [days.day_total(day, settled, market) for day in closed]
        return Days(days=totals, store_problem=None)

    @routes.get("/{day}")
    async def get_day(day: date) -> Day:
        """Forecast, bands, outcomes and money for each interval of a day, up to tomorrow."""
        moment = snapshot()
        day = _existing_day(day, moment, market)
        record, settled, problem = days.DayRecord(), Table(0, market.step_s, {}), None
        try:
            record = await archive.record(day, moment)
            settled = await archive.settled(day, day, moment)
        except StoreError as error:
            problem = str(error)
        position = days.day_position(record, settled, moment, market)
        return Day(
            day=day,
            end=iso(market.day_span_s(day)[1]),
            plan=record.plan and plan_heading(record.plan, settings),
            orders=position and days.day_orders(position, market),
            auctions=[auction_json(each) for each in moment.auctions if each.day == day],
            offers=[
                OfferHeading(product=each.name, revision=each.revision, made_at=iso(each.made_s))
                for each in record.offers
                if each.ladders
            ],
            total=days.day_total(day, settled, market),
            intervals=days.day_intervals(day, position, settled, moment, settings),
            store_problem=problem,
        )

    @routes.get("/{day}/trades")
    async def list_trades(day: date, count: Count = 100) -> Trades:
        """The intraday trades that were made for a day."""
        moment, stored, problem = snapshot(), [], None
        try:
            stored = await archive.trades(_existing_day(day, moment, market), moment)
        except StoreError as error:
            problem = str(error)
        found = days.made_trades(stored, count + 1)
        return Trades(trades=found[:count], has_more=len(found) > count, store_problem=problem)

    return routes


def _download_routes(
    settings: Settings, snapshot: Callable[[], Snapshot], archive: StoreReader
) -> APIRouter:
    routes, market = APIRouter(prefix="/api/days/{day}"), settings.market

    async def recorded(day: date) -> days.DayRecord:
        moment = snapshot()
        try:
            return await archive.record(_existing_day(day, moment, market), moment)
        except StoreError as error:
            raise HTTPException(503, str(error)) from None

    def download(name: str, text: str, media_type: str) -> Response:
        name = "shadow-" * settings.controller.shadow + name
        headers = {"Content-Disposition": f'attachment; filename="{name}"'}
        return Response(text, headers=headers, media_type=media_type)

    @routes.get("/bids.csv", response_class=Response, responses=_text_of("text/csv"))
    async def get_bids(day: date) -> Response:
        """The bid file that stands. Under curves or groups it is only the expected volumes."""
        day_plan = _plan_of(await recorded(day), day)
        bids = bids_of_day(day_plan.plan.schedule, day, market)
        text = bids_csv(bids, market, day_plan.kind, day_plan.revision)
        warning = ".not-for-submitting" if day_plan.plan.orders else ""
        return download(f"{day}{warning}.csv", text, "text/csv")

    @routes.get("/orders.json", response_class=Response, responses=_text_of("application/json"))
    async def get_orders(day: date) -> Response:
        """The curves and the exclusive group that stand, as in the day's JSON file."""
        orders = orders_to_submit(_plan_of(await recorded(day), day), settings)
        return download(f"{day}.orders.json", json.dumps(orders, indent=2), "application/json")

    @routes.get("/offers/{product}.csv", response_class=Response, responses=_text_of("text/csv"))
    async def get_offers(day: date, product: str) -> Response:
        """A product's offers of capacity that stand."""
        for offers in (await recorded(day)).offers:
            if offers.name == product:
                text = offers_csv(offers.ladders, offers.revision, market)
                return download(f"{day}.{offers.name}.csv", text, "text/csv")
        raise HTTPException(404, f"there are no offers of that product for {day}")

    return routes


def _plan_of(record: days.DayRecord, day: date) -> DayPlan:
    if record.plan is None:
        raise HTTPException(404, f"there are no bids for {day}")
    return record.plan


def _existing_day(day: date | None, snapshot: Snapshot, market: MarketRules) -> date:
    """The day that is asked for, today by default, if anything can be known of it."""
    today = market.day_of(_time_s(snapshot))
    if day and not EARLIEST_DAY <= day <= today + ONE_DAY:
        raise HTTPException(404, f"days run from {EARLIEST_DAY} to tomorrow, {today + ONE_DAY}")
    return day or today


def _time_s(snapshot: Snapshot) -> float:
    if snapshot.now_s is None:
        raise HTTPException(503, "the simulated clock has not started")
    return snapshot.now_s


def _text_of(media_type: str) -> dict[int | str, dict[str, Any]]:
    return {200: {"content": {media_type: {"schema": {"type": "string"}}}}}

"""The routes. Each takes one snapshot, and answers from it."""

import time
from collections.abc import Callable
from datetime import date, timedelta
from pathlib import Path
from typing import Annotated, Any

from fastapi import APIRouter, FastAPI, HTTPException, Query, Response
from fastapi.staticfiles import StaticFiles
from prometheus_client import generate_latest

from controller.settings import Settings
from controller.snapshot import VERSION, Snapshot
from controller.snapshot import plan_heading as plan_heading
from controller.web import days, metrics, status
from controller.web.models import Day, Days, Health, Refusal, Status
from controller.web.store_reader import StoreError, StoreReader
from planner.io.orders.files import bids_csv
from planner.model.market import ONE_DAY, MarketRules
from planner.model.table import Table
from planner.times import iso
from planner.trading.bids import bids_of_day

STATIC = Path(__file__).with_name("static")
EARLIEST_DAY = date(1971, 1, 1)
MOST_DAYS = 31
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
        "Where a token is set, send it as `Authorization: Bearer TOKEN`.",
        openapi_url="/api/openapi.json",
        docs_url=None,
        redoc_url=None,
        redirect_slashes=False,
        generate_unique_id_function=lambda route: route.name,
    )
    app.include_router(_live_routes(settings, snapshot))
    app.include_router(_day_routes(settings, snapshot), responses=REFUSALS)
    app.mount("/", StaticFiles(directory=STATIC, html=True))
    return app


def _live_routes(settings: Settings, snapshot: Callable[[], Snapshot]) -> APIRouter:
    routes, registry = APIRouter(), metrics.registry(settings, snapshot)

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
        return Response(generate_latest(registry), media_type=METRICS_TYPE)

    return routes


def _day_routes(settings: Settings, snapshot: Callable[[], Snapshot]) -> APIRouter:
    routes, archive, market = APIRouter(prefix="/api/days"), StoreReader(settings), settings.market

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
        held, settled, problem = None, Table(0, market.step_s, {}), None
        try:
            held = await archive.plan(day, moment)
            settled = await archive.settled(day, day, moment)
        except StoreError as error:
            problem = str(error)
        return Day(
            day=day,
            end=iso(market.day_span_s(day)[1]),
            plan=held and plan_heading(held, settings),
            total=days.day_total(day, settled, market),
            intervals=days.day_intervals(day, held, settled, moment, market),
            store_problem=problem,
        )

    @routes.get("/{day}/bids.csv", response_class=Response, responses=_text_of("text/csv"))
    async def get_bids(day: date) -> Response:
        """A day's bids, as the daemon writes them to its bids folder."""
        moment = snapshot()
        try:
            held = await archive.plan(_existing_day(day, moment, market), moment)
        except StoreError as error:
            raise HTTPException(503, str(error)) from None
        if held is None:
            raise HTTPException(404, f"there are no bids for {day}")
        text = bids_csv(bids_of_day(held.plan.schedule, day, market), market, held.kind)
        name = f"shadow-{day}.csv" if settings.controller.shadow else f"{day}.csv"
        headers = {"Content-Disposition": f'attachment; filename="{name}"'}
        return Response(text, headers=headers, media_type="text/csv")

    return routes


def _existing_day(day: date | None, snapshot: Snapshot, market: MarketRules) -> date:
    """The day that is asked for, today by default, if anything can be known of it."""
    if snapshot.now_s is None:
        raise HTTPException(503, "the simulated clock has not started")
    today = market.day_of(snapshot.now_s)
    if day and not EARLIEST_DAY <= day <= today + ONE_DAY:
        raise HTTPException(404, f"days run from {EARLIEST_DAY} to tomorrow, {today + ONE_DAY}")
    return day or today


def _text_of(media_type: str) -> dict[int | str, dict[str, Any]]:
    return {200: {"content": {media_type: {"schema": {"type": "string"}}}}}

"""The daemon now: whether control is working, and the status that the page opens with."""

from datetime import date
from typing import Any

from controller.settings import Settings
from controller.snapshot import Snapshot, owed_mw, status_json
from controller.web.days import announced_limits, awards_table, keys_at, with_margins
from controller.web.models import Health, Problem, Site, SoldCapacity, Status, Timetable
from planner.model.auction import DAY_AHEAD
from planner.model.market import ONE_DAY
from planner.times import iso

STUCK_AFTER_S = 10
"""The control loop takes a snapshot every second, so one this old means that it has stopped."""
STOPPING_ALARMS = (
    *("delivery", "output", "takeover"),
    *("wind-sensor", "battery-sensor", "battery-reversed"),
)


def health(snapshot: Snapshot, monotonic_s: float) -> Health:
    """Whether control is working. A problem that is also an alarm has that alarm's code."""
    alarms = {alarm.code: alarm.message for alarm in snapshot.alarms}
    now_s, setpoint, found = snapshot.now_s, snapshot.setpoint, {}
    if (age_s := monotonic_s - snapshot.taken_s) > STUCK_AFTER_S:
        found["stuck"] = f"the control loop has not run for {age_s:.0f} s"
    if not snapshot.connected:
        found["broker"] = alarms.get("broker", "there is no connection to the broker")
    found |= {code: alarms[code] for code in STOPPING_ALARMS if code in alarms}
    if now_s is None:
        found["no-setpoint"] = "the simulated clock has not started"
    elif setpoint is None or now_s > setpoint.valid_until_s:
        found["no-setpoint"] = "no setpoint is in force"
    elif setpoint.reason in ("position-unconfirmed", "reading-inputs"):
        found[setpoint.reason] = alarms.get(setpoint.reason, setpoint.detail)
    if now_s is not None and owed_mw(now_s, (day_plan.plan for day_plan in snapshot.plans)) is None:
        found["no-plan"] = alarms.get("no-plan", "there is no plan for this interval")
    problems = [Problem(code=code, message=message) for code, message in found.items()]
    return Health(ok=not problems, problems=problems)


def status(snapshot: Snapshot, settings: Settings, monotonic_s: float) -> Status:
    market = settings.market
    more: dict[str, Any] = {"site": _site(settings), "health": health(snapshot, monotonic_s)}
    if (now_s := snapshot.now_s) is not None:
        today = market.day_of(now_s)
        auction = market.day_ahead(today + ONE_DAY)
        more["auction"] = Timetable(
            day=auction.day, bid_time=iso(auction.bid_s), gate_closure=iso(auction.gate_s)
        )
        more["limits"] = keys_at(announced_limits(snapshot, today, market), now_s)
        more["capacity"] = capacity_now(snapshot, settings)
        tomorrow = snapshot.position(auction.day)
        more["has_orders"] = bool(tomorrow and tomorrow.day_plan.plan.orders)
        more["assumed_days"] = assumed_days(snapshot)
        more["today"] = today
        more["bid_mw"] = owed_mw(now_s, (each.clearing.plan for each in snapshot.positions))
    return Status.model_validate(status_json(snapshot, settings) | more)


def capacity_now(snapshot: Snapshot, settings: Settings) -> SoldCapacity:
    if (now_s := snapshot.now_s) is None:
        return SoldCapacity()
    awards = awards_table(snapshot, settings.market.day_of(now_s), settings.market)
    return SoldCapacity(**keys_at(with_margins(awards, settings), now_s))


def assumed_days(snapshot: Snapshot) -> list[date]:
    """Bids that were written in time count as sold, though nobody may have submitted them."""
    return [
        auction.day
        for auction in snapshot.auctions
        if auction.name == DAY_AHEAD and auction.state != "confirmed"
        if snapshot.now_s is not None and snapshot.now_s >= auction.gate_s
        if (position := snapshot.position(auction.day)) and position.handover.fate is None
    ]


def _site(settings: Settings) -> Site:
    market, battery = settings.market, settings.battery
    return Site(
        name=settings.site.name,
        timezone=market.timezone,
        currency=market.currency,
        settlement=market.settlement,
        capacity_mw=settings.wind.capacity_mw,
        min_mwh=battery.min_mwh,
        max_mwh=battery.max_mwh,
        charge_mw=battery.charge_mw,
        discharge_mw=battery.discharge_mw,
        services={service.name: service.direction for service in market.services},
        trades_intraday=market.intraday is not None,
    )

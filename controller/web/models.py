"""What the API answers. Keys may be added here, but never renamed or removed."""

from datetime import date, datetime
from typing import Annotated, Literal, TypeAlias

from pydantic import BaseModel, BeforeValidator, ConfigDict

from controller.core.journal import EventKind
from controller.core.trading.bidding import ReplanState
from planner.trading.clearing import GroupOutcome
from planner.trading.plan import PlanKind

Sentence = Annotated[str, BeforeValidator(lambda text: text.encode(errors="replace").decode())]
"""It may quote a file name that is not UTF-8, which JSON cannot carry."""
Point: TypeAlias = tuple[float, float | None]


class ApiModel(BaseModel):
    """The docstring under a field is its description in OpenAPI."""

    model_config = ConfigDict(use_attribute_docstrings=True)


class Refusal(ApiModel):
    """Why a request was not served."""

    detail: Sentence


class Problem(ApiModel):
    """`code` is a fixed word for programs, and `message` a sentence for people."""

    code: str
    message: Sentence


class Alarm(Problem):
    """Something that is wrong now."""

    since: datetime
    advice: str | None
    """What the operator can do about it."""


class Health(ApiModel):
    """Whether control is working. A pause is not a problem, and hides none."""

    ok: bool
    problems: list[Problem]


class Site(ApiModel):
    """The settings that give the other figures their scale."""

    name: str
    timezone: str
    currency: str
    settlement: Literal["two-price", "one-price"]
    capacity_mw: float
    min_mwh: float
    max_mwh: float
    charge_mw: float
    discharge_mw: float


class LatestSetpoint(ApiModel):
    """The newest setpoint. Battery power is positive when discharging."""

    time: datetime
    valid_until: datetime
    battery_mw: float
    wind_limit_mw: float | None
    reason: str
    detail: Sentence


class LatestWindReading(ApiModel):
    """The newest wind reading that was believed, which may be stale."""

    time: datetime
    power_mw: float
    available_mw: float | None = None


class LatestBatteryReading(ApiModel):
    """The newest battery reading that was believed, which may be stale."""

    time: datetime
    energy_mwh: float
    power_mw: float
    available: bool
    charge_limit_mw: float | None = None
    discharge_limit_mw: float | None = None


class LatestMeterReading(ApiModel):
    """The newest reading at the grid connection, which may be stale. Export is positive."""

    time: datetime
    power_mw: float


class AnnouncedLimits(ApiModel):
    """Outages and limits that the inputs announce for an interval. Null is no limit."""

    charge_limit_mw: float | None = None
    discharge_limit_mw: float | None = None
    export_limit_mw: float | None = None
    min_energy_mwh: float | None = None
    max_energy_mwh: float | None = None
    available_share: float | None = None
    """The share of the farm that can run."""


class PositionInterval(ApiModel):
    """What the plant owes in an interval, and what a trade there is worth to it, per MWh."""

    time: datetime
    firm: bool
    """False while the day-ahead volume is only expected, or is not confirmed."""
    position_mw: float
    """The day-ahead volume plus intraday trades."""
    day_ahead_mw: float
    intraday_mw: float
    """Net sales."""
    buy_price: float | None
    """The most that the plant would pay for one more MW."""
    sell_price: float | None
    """The least that it would ask for one less."""
    imbalance_mw: float | None
    """The surplus that it expects. A shortfall is negative."""


class ComingPosition(ApiModel):
    """The payload of the MQTT `position` topic."""

    time: datetime
    currency: str
    warning: str | None
    """Why these figures should not be relied on now."""
    intervals: list[PositionInterval]
    """This interval, and each later one that has bids."""


class Rejected(ApiModel):
    """Messages dropped since the start, for one cause."""

    topic: str
    cause: str
    count: int


class PlanHeading(ApiModel):
    """How a day's bids came about."""

    day: date
    kind: PlanKind
    revision: int
    """From 1. Each `replan` that changes the bids adds one."""
    made_at: datetime
    after_gate_closure: bool


class LatestReplan(ApiModel):
    """The newest request to bid tomorrow again, and what came of it."""

    number: int
    asked_at: datetime
    day: date
    state: ReplanState
    detail: Sentence
    revision: int | None


class Timetable(ApiModel):
    """The timetable for tomorrow's bids."""

    day: date
    bid_time: datetime
    gate_closure: datetime


class Status(ApiModel):
    """The payload of the MQTT `status` topic, and what a page needs besides."""

    state: Literal["online"]
    time: datetime | None
    """The daemon's time. Until a simulated clock starts, it is null, as is all that needs it."""
    version: str
    clock: Literal["wall", "simulated"]
    shadow: bool
    paused: bool
    stopped: bool
    """Whether a fault holds the battery at zero until `resume`."""
    setpoint: LatestSetpoint | None
    idle_cause: str | None
    """Why the battery is idle though output is off the position."""
    wind: LatestWindReading | None
    battery: LatestBatteryReading | None
    meter: LatestMeterReading | None
    energy_mwh: float | None
    """Stored energy as the controller tracks it, which can differ from a doubted reading."""
    surplus_mwh: float | None
    """What this interval has delivered beyond its position so far. A shortfall is negative."""
    position_mw: float | None
    """What is owed in this interval: the day-ahead volume plus intraday trades."""
    plans: list[PlanHeading]
    """Today's plan and tomorrow's, as far as they are made."""
    replan: LatestReplan | None
    alarms: list[Alarm]
    rejected: list[Rejected]
    site: Site
    health: Health
    today: date | None = None
    auction: Timetable | None = None
    bid_mw: float | None = None
    """This interval's day-ahead volume."""
    limits: AnnouncedLimits | None = None


class Interval(AnnouncedLimits):
    """One market interval. Powers are means, prices are per MWh, and null is "not known"."""

    time: datetime
    q10: float | None = None
    """Quantiles of the wind forecast, in MW."""
    q25: float | None = None
    q50: float | None = None
    q75: float | None = None
    q90: float | None = None
    bid_mw: float | None = None
    """The day-ahead volume: as cleared where that is known, else as expected."""
    intraday_mw: float | None = None
    """Net intraday sales."""
    position_mw: float | None = None
    """The sum of those two."""
    firm: bool | None = None
    """False while the day-ahead volume is only expected, or is not confirmed."""
    curve_low_mw: float | None = None
    """What the interval's curve sells below the floor price."""
    curve_high_mw: float | None = None
    """What it sells at the floor price and above."""
    scheduled_mw: float | None = None
    """This and the reserves are the newest, or in a closed interval the last in force."""
    charge_reserve_mw: float | None = None
    discharge_reserve_mw: float | None = None
    expected_energy_mwh: float | None = None
    """Stored energy expected at the interval's end."""
    wind_mw: float | None = None
    """Wind after curtailment. Time without readings counts as on bid."""
    battery_mw: float | None = None
    meter_mw: float | None = None
    """Output at the grid connection."""
    delivered_mw: float | None = None
    """The meter's figure where there is one, else wind plus battery."""
    energy_mwh: float | None = None
    """Stored energy measured at the interval's end."""
    coverage: float | None = None
    """The share of the interval that had readings. Below 1, the interval is incomplete."""
    day_ahead_forecast: float | None = None
    day_ahead: float | None = None
    up: float | None = None
    """The published price of a shortfall. Under one price it equals `down`."""
    down: float | None = None
    """The published price of a surplus."""
    profit: float | None = None
    baseline_profit: float | None = None
    """What the same farm would have earned with no battery."""
    provisional: bool | None = None
    """Whether the money still waits for a price."""


class DayTotal(ApiModel):
    """A day's money so far, over the intervals that have a price. Stored energy is not valued."""

    day: date
    profit: float | None
    baseline_profit: float | None
    provisional_intervals: int
    incomplete_intervals: int


class Days(ApiModel):
    """The days that have closed intervals, newest first."""

    days: list[DayTotal]
    store_problem: Sentence | None
    """Why the store could not be read, if it could not."""


class Alternative(ApiModel):
    """One block of an exclusive group."""

    price: float
    """The lowest mean price, per MWh, at which it sells."""
    scheduled_mw: list[float | None]
    """The battery's power in each of the day's intervals, if this block is accepted."""


class DayOrders(ApiModel):
    """A day's curves and exclusive group, and what the auction is known to have made of them."""

    floor_price: float | None
    """The price below which the wind is not offered. Null if it is offered at any price."""
    group: GroupOutcome
    """It is "none" with no blocks, and "open" until the results are known."""
    blocks: list[Alternative]
    accepted_block: int | None
    """An index into `blocks`."""


class Day(ApiModel):
    """A market day of 23, 24 or 25 hours, as known at the daemon's time."""

    day: date
    end: datetime
    plan: PlanHeading | None
    orders: DayOrders | None
    """Null where the bids are flat, or were too late to be offered."""
    total: DayTotal
    intervals: list[Interval]
    store_problem: Sentence | None
    """Why the store could not be read, if it could not. What the daemon holds is still given."""


class PastEvent(ApiModel):
    """A spell of an alarm, a setpoint's reason, a cause of idling, or the daemon's absence."""

    kind: EventKind
    code: str
    message: str
    """As it read at the start."""
    since: datetime
    until: datetime | None
    """Null while it lasts."""
    times: int
    """How often it began in that time. A return within 5 minutes is the same event."""


class Events(ApiModel):
    """The history, newest first."""

    events: list[PastEvent]
    has_more: bool
    store_problem: Sentence | None
    """Why the store could not be read, if it could not. This run's events are still given."""


class Recent(ApiModel):
    """The last 15 minutes. A point is seconds after `start`, and the value from then on."""

    start: datetime
    end: datetime
    wind_mw: list[Point] = []
    battery_mw: list[Point] = []
    meter_mw: list[Point] = []
    setpoint_mw: list[Point] = []
    position_mw: list[Point] = []

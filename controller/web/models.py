"""What the API answers. Keys may be added here, but never renamed or removed."""

from datetime import date, datetime
from typing import Annotated, Literal, TypeAlias

from pydantic import BaseModel, BeforeValidator, ConfigDict

from controller.core.journal import EventKind
from controller.core.trading.auction_states import State
from controller.core.trading.bidding import ReplanState
from planner.model.services import Direction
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
    """The alarms that stop control, and `no-setpoint`, `reading-inputs` and `stuck`."""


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
    services: dict[str, Direction]
    """The ancillary products that are set up."""
    trades_intraday: bool


class LatestSetpoint(ApiModel):
    """The newest setpoint. Battery power is positive when discharging."""

    time: datetime
    valid_until: datetime
    battery_mw: float
    wind_limit_mw: float | None
    reason: str
    detail: Sentence
    ancillary_mw: dict[str, float] | None = None
    """The capacity that the plant is told to serve."""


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
    called_mw: dict[str, float] | None = None
    """The part of its power that each product called for."""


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


class SoldCapacity(ApiModel):
    """Ancillary capacity in an interval, by product. All is null where none is set up."""

    sold_mw: dict[str, float] | None = None
    offered_mw: dict[str, float] | None = None
    """What has no result yet. It is kept free as if it were sold."""
    stock_mwh: float | None = None
    """The energy that both need, above the lowest that the battery may have."""
    room_mwh: float | None = None
    """The room that they need, below the highest."""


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
    """The payload of the MQTT `position` topic. Prices and imbalances are the newest refresh's.

    They are null if the strategy gives none, and between a trade and the refresh that follows it.
    """

    time: datetime
    currency: str
    warning: str | None
    """Why these figures should not be relied on now."""
    intervals: list[PositionInterval]
    """This interval, and each later one that has bids."""


class WantedOrder(ApiModel):
    """A sale at `limit_price` or more. A purchase is negative, and at that price or less."""

    start: datetime
    minutes: int
    mw: float
    limit_price: float
    valid_until: datetime
    traded_mw: float | None
    """Its interval's net intraday sales so far."""


class WantedOrders(ApiModel):
    """The payload of the MQTT `wanted-trades` topic."""

    time: datetime
    trades: list[WantedOrder]


class AuctionProgress(ApiModel):
    """How far the orders for one auction and day have come."""

    name: str
    """`day-ahead`, or an ancillary product."""
    day: date
    gate: datetime
    results: datetime
    state: State
    source: Sentence
    """How that is known."""
    open_mwh: float | None
    """The most that a rejected group would leave unsold."""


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
    auctions: list[AuctionProgress]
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
    ordered_mw: float | None = None
    """The system operator's limit on export, while one holds."""
    capacity: SoldCapacity | None = None
    has_orders: bool = False
    """Whether tomorrow is bid as curves or a group, so that its CSV must not be submitted."""
    assumed_days: list[date] = []
    """The days past their gate whose bids nobody has said were submitted."""


class PastEvent(ApiModel):
    """A spell of an alarm, a setpoint's reason, a cause of idling, or the daemon's absence."""

    kind: EventKind
    code: str
    """The alarm's code, the reason, or the cause. A daemon was `stopped`, or `died`."""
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
    called_mw: list[Point] = []
    """The part of `battery_mw` that ancillary services called for."""
    ordered_mw: list[Point] = []
    """The system operator's limit on export."""

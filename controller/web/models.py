"""What the API answers. Keys may be added here, but never renamed or removed."""

from datetime import date, datetime
from typing import Annotated, Literal

from pydantic import BaseModel, BeforeValidator, ConfigDict

from planner.trading.plan import PlanKind

Sentence = Annotated[str, BeforeValidator(lambda text: text.encode(errors="replace").decode())]
"""It may quote a file name that is not UTF-8, which JSON cannot carry."""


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


class Rejected(ApiModel):
    """Messages dropped since the start, for one cause."""

    topic: str
    cause: str
    count: int


class PlanHeading(ApiModel):
    """How a day's bids came about."""

    day: date
    kind: PlanKind
    made_at: datetime
    after_gate_closure: bool


class Auction(ApiModel):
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
    setpoint: LatestSetpoint | None
    wind: LatestWindReading | None
    battery: LatestBatteryReading | None
    plans: list[PlanHeading]
    """Today's plan and tomorrow's, as far as they are made."""
    alarms: list[Alarm]
    rejected: list[Rejected]
    site: Site
    health: Health
    today: date | None = None
    auction: Auction | None = None
    bid_mw: float | None = None
    """What is owed in this interval: the accepted volume where it is known, else the bid."""


class Interval(ApiModel):
    """One market interval. Powers are means, prices are per MWh, and null is "not known"."""

    time: datetime
    q10: float | None = None
    """Quantiles of the wind forecast, in MW."""
    q25: float | None = None
    q50: float | None = None
    q75: float | None = None
    q90: float | None = None
    bid_mw: float | None = None
    """The accepted volume where it is known, else the bid."""
    scheduled_mw: float | None = None
    """This and the reserves are the newest, or in a closed interval the last in force."""
    charge_reserve_mw: float | None = None
    discharge_reserve_mw: float | None = None
    expected_energy_mwh: float | None = None
    """Stored energy expected at the interval's end."""
    wind_mw: float | None = None
    """Wind after curtailment. Time without readings counts as on bid."""
    battery_mw: float | None = None
    delivered_mw: float | None = None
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


class Day(ApiModel):
    """A market day of 23, 24 or 25 hours, as known at the daemon's time."""

    day: date
    end: datetime
    plan: PlanHeading | None
    total: DayTotal
    intervals: list[Interval]
    store_problem: Sentence | None
    """Why the store could not be read, if it could not. What the daemon holds is still given."""

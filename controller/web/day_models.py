"""What the API answers of days. Keys may be added here, but never renamed or removed."""

from datetime import date, datetime

from controller.web.models import (
    AnnouncedLimits,
    ApiModel,
    AuctionProgress,
    PlanHeading,
    Sentence,
    SoldCapacity,
)
from planner.model.trades import TradeSource
from planner.trading.clearing import GroupOutcome


class Interval(SoldCapacity, AnnouncedLimits):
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
    """The sum of those two, and in a closed interval of called energy that has a price."""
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
    called_mw: dict[str, float] | None = None
    """What each product called for, upward positive. It is part of `battery_mw`."""
    held_share: float | None = None
    """How much of the sold capacity was there."""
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
    """What the same farm would have earned with no battery."""
    money: dict[str, float]
    """The profit by source: `day-ahead`, `intraday`, `imbalance`, `wear`, `capacity`,
    `called-energy` and `penalty`. One that is zero is left out."""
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
    confirmed: bool
    """Whether the exchange or the user gave that result. If not, it is inferred from prices."""
    open_mwh: float
    """The most that a rejected group leaves unsold."""
    blocks: list[Alternative]
    accepted_block: int | None
    """An index into `blocks`."""


class OfferHeading(ApiModel):
    """A product's offers of capacity for a day."""

    product: str
    revision: int
    made_at: datetime


class Day(ApiModel):
    """A market day of 23, 24 or 25 hours, as known at the daemon's time."""

    day: date
    end: datetime
    plan: PlanHeading | None
    orders: DayOrders | None
    """Null where the bids are flat, or were too late to be offered."""
    auctions: list[AuctionProgress]
    """Only for today and tomorrow."""
    offers: list[OfferHeading]
    total: DayTotal
    intervals: list[Interval]
    store_problem: Sentence | None
    """Why the store could not be read, if it could not. What the daemon holds is still given."""


class MadeTrade(ApiModel):
    """An intraday trade, as last corrected."""

    id: Sentence
    start: datetime
    end: datetime
    mw: float
    """A sale is positive."""
    price: float | None
    known_at: datetime | None
    """Null if its list gave no time."""
    source: TradeSource


class Trades(ApiModel):
    """A day's trades that have an id, newest first. The column `intraday_mw` has none."""

    trades: list[MadeTrade]
    has_more: bool
    store_problem: Sentence | None
    """Why the store could not be read, if it could not."""

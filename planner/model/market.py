"""The market's rules and calendar."""

from collections.abc import Mapping
from datetime import date, datetime, time, timedelta
from functools import lru_cache
from typing import Any, Literal, Self
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError

import numpy as np
from pydantic import Field, field_validator, model_validator

from planner.arrays import Floats, Numbers
from planner.model.areas import AREA_RULES, known_area
from planner.model.auction import DAY_AHEAD, Auction
from planner.model.columns import service_columns
from planner.model.config_section import ConfigSection
from planner.model.intraday import IntradayRules
from planner.model.plant import Grid, PlantSpec
from planner.model.services import Service, ServiceSettings, check_auction_times
from planner.times import HOUR_S, MINUTE_S

ONE_DAY = timedelta(days=1)
MIDNIGHT = time()
SHORTEST_STEP_S = 15 * MINUTE_S
"""Every zone's days begin on a quarter-hour of UTC."""


class MarketRules(ConfigSection):
    """The day-ahead market and the settlement of imbalances."""

    area: str | None = None
    """The price area, such as "DK1". Its present rules replace the defaults of `settlement`,
    `interval_minutes`, `timezone`, `currency` and the three times. Keys that are given win."""
    settlement: Literal["two-price", "one-price"] = "two-price"
    """Two prices: a shortfall costs `up`, a surplus earns `down`. One: both use `imbalance`, or
    `up` and `down` where that is blank."""
    interval_minutes: Literal[15, 30, 60] = 60
    """Length of a market interval."""
    timezone: str = "Europe/Copenhagen"
    """The IANA zone in which a market day begins."""
    currency: str = Field(default="EUR", pattern=r"^[A-Z]{3}$")
    """Currency of every price and profit, as three capitals."""
    lot_mw: float = Field(default=0.1, ge=0)
    """Bids are multiples of this. With 0 they are not rounded."""
    imbalance_fee_per_mwh: float = Field(default=0, ge=0)
    """Fee on each MWh of imbalance, in either direction."""
    import_tariff_per_mwh: float = Field(default=0, ge=0)
    """The grid's tariff on each MWh that the plant draws, counted on an interval's mean."""
    imbalance_delay_minutes: float = Field(default=60, ge=0, le=100_000)
    """How long after an interval's end its imbalance price is known."""
    imbalance_price_impact: float = Field(default=0, ge=0)
    """How far each MW of the plant's own surplus lowers the imbalance price, per MWh."""
    bid_time: time = time(11)
    """When tomorrow's bids are made, on the market's clock."""
    gate_closure: time = time(12)
    """When the auction stops taking bids."""
    results_time: time = time(13)
    """When tomorrow's day-ahead prices and accepted volumes count as known."""
    bid_band_mw: float | None = Field(default=None, ge=0)
    """How far the wind's share of a bid may lie from the median forecast.
    Default: 5 % of capacity under one price, no limit under two."""
    max_deviation_mw: float | None = Field(default=None, ge=0)
    """How far the battery and curtailment may widen an imbalance on purpose.
    Default: 5 % of capacity under one price, no limit under two."""

    # These come from sections of their own, and go with the market wherever it is passed.
    _services: tuple[Service, ...] = ()
    _intraday: IntradayRules | None = None

    @model_validator(mode="before")
    @classmethod
    def _rules_of_area(cls, given: Any) -> Any:
        if not isinstance(given, dict) or given.get("area") is None:
            return given
        area = known_area(given["area"])
        return AREA_RULES[area]._asdict() | given | {"area": area}

    @field_validator("timezone")
    @classmethod
    def _known_zone(cls, name: str) -> str:
        try:
            ZoneInfo(name)
        except (ZoneInfoNotFoundError, ValueError, OSError):
            raise ValueError(f"{name!r} is not an IANA zone such as Europe/Copenhagen") from None
        return name

    @model_validator(mode="after")
    def _times_in_order(self) -> Self:
        check_auction_times(self.bid_time, self.gate_closure, self.results_time)
        return self

    def trading(
        self,
        ancillary: Mapping[str, ServiceSettings],
        intraday: IntradayRules | None,
        plant: PlantSpec | None = None,
    ) -> Self:
        """This market with further products. Raises ValueError for one that cannot be sold."""
        services = []
        for name, settings in ancillary.items():
            try:
                services.append(service := settings.service(name, self.area))
                if service.block_minutes % self.interval_minutes or 1440 % service.block_minutes:
                    raise ValueError(
                        f"a block of {service.block_minutes} minutes must be whole intervals of "
                        f"{self.interval_minutes}, and a day must be whole blocks"
                    )
                if plant:
                    service.check_fits(plant.connected_battery)
            except ValueError as error:
                raise ValueError(f"[ancillary.{name:.40}]: {error}") from None
        market = self.model_copy()
        market._services, market._intraday = tuple(services), intraday
        return market

    @property
    def services(self) -> tuple[Service, ...]:
        # Read at every step, and pydantic's own way to a private attribute is slow.
        return self.__pydantic_private__["_services"]  # type: ignore[index, no-any-return]

    @property
    def intraday(self) -> IntradayRules | None:
        return self.__pydantic_private__["_intraday"]  # type: ignore[index, no-any-return]

    @property
    def restoring_services(self) -> list[str]:
        """The names of its aFRR and mFRR products."""
        return [each.name for each in self.services if each.name.startswith(("afrr", "mfrr"))]

    @property
    def further_columns(self) -> list[str]:
        """Those of a table that are read only because a section asks for them."""
        names = [name for service in self.services for name in service_columns(service.name)]
        return [*names, "intraday_price"] if self.intraday else names

    @property
    def zone(self) -> ZoneInfo:
        return ZoneInfo(self.timezone)

    @property
    def step_s(self) -> int:
        return self.interval_minutes * MINUTE_S

    @property
    def imbalance_delay_s(self) -> float:
        return self.imbalance_delay_minutes * MINUTE_S

    @property
    def hours(self) -> float:
        """Length of an interval."""
        return self.step_s / HOUR_S

    def day_of(self, time_s: float) -> date:
        """The market day that holds a moment."""
        return _day_of(self.timezone, time_s // SHORTEST_STEP_S)

    def moment_s(self, day: date, clock: time) -> int:
        """The moment at which the market's clock shows a time on a day."""
        return _moment_s(self.timezone, day, clock)

    def day_span_s(self, day: date) -> tuple[int, int]:
        """Start and end of a market day, which has 23, 24 or 25 hours."""
        return self.moment_s(day, MIDNIGHT), self.moment_s(day + ONE_DAY, MIDNIGHT)

    def interval_start_s(self, time_s: float) -> int:
        """Start of the interval that holds a moment."""
        midnight_s = self.moment_s(self.day_of(time_s), MIDNIGHT)
        return midnight_s + int((time_s - midnight_s) // self.step_s) * self.step_s

    def day_ahead(self, day: date) -> Auction:
        """The auction that sells a day's energy."""
        clocks = self.bid_time, self.gate_closure, self.results_time
        return _auction(DAY_AHEAD, self.timezone, day, *clocks)

    def auctions(self, day: date) -> list[Auction]:
        """All that sell a delivery day, in the order of their gates."""
        capacity = (self.auction_of(service, day) for service in self.services)
        return sorted([*capacity, self.day_ahead(day)], key=lambda auction: auction.gate_s)

    def auction_of(self, service: Service, day: date) -> Auction:
        clocks = service.bid_time, service.gate_closure, service.results_time
        return _auction(service.name, self.timezone, day, *clocks)

    def tradable(self, bid_mw: Floats, grid: Grid) -> Floats:
        """The nearest bids that are whole lots within the grid limits."""
        return self.in_lots(bid_mw, -grid.import_mw, grid.export_mw)

    def in_lots(self, bid_mw: Floats, lowest_mw: Numbers, highest_mw: Numbers) -> Floats:
        if self.lot_mw == 0:
            return np.minimum(np.maximum(bid_mw, lowest_mw), highest_mw) + 0.0
        fewest = np.ceil(lowest_mw / self.lot_mw - 1e-9)
        most = np.floor(highest_mw / self.lot_mw + 1e-9)
        lots = np.minimum(np.maximum(np.rint(bid_mw / self.lot_mw), fewest), most)
        rounded_mw: Floats = np.round(lots * self.lot_mw, 9) + 0.0  # adding zero clears a -0.0
        return rounded_mw


@lru_cache(maxsize=1024)
def _auction(name: str, timezone: str, day: date, bid: time, gate: time, results: time) -> Auction:
    """An auction that is held on the day before."""
    bid_s, gate_s, results_s = (_moment_s(timezone, day - ONE_DAY, t) for t in (bid, gate, results))
    start_s, end_s = (_moment_s(timezone, each, MIDNIGHT) for each in (day, day + ONE_DAY))
    return Auction(name, day, bid_s, gate_s, results_s, start_s, end_s)


@lru_cache(maxsize=256)
def _day_of(timezone: str, quarter_hour: float) -> date:
    return datetime.fromtimestamp(float(quarter_hour * SHORTEST_STEP_S), ZoneInfo(timezone)).date()


@lru_cache(maxsize=1024)  # a forecast asks for two moments of each day of its history
def _moment_s(timezone: str, day: date, clock: time) -> int:
    return int(datetime.combine(day, clock, ZoneInfo(timezone)).timestamp())

"""Ancillary services: the `[ancillary.NAME]` sections, and each area's rules for its products."""

from datetime import date, datetime, time, timedelta
from typing import Any, Literal, NamedTuple, TypeAlias

from pydantic import Field

from planner.model.columns import SERVICE_NAME
from planner.model.config_section import ConfigSection
from planner.model.plant import Battery

Direction: TypeAlias = Literal["up", "down", "both"]
Pricing: TypeAlias = Literal["cleared", "as-bid"]
OFFER_LEAD = timedelta(minutes=30)


class Service(NamedTuple):
    """One product, with all of its rules. `ServiceSettings` says what they mean."""

    name: str
    direction: Direction
    max_mw: float
    lot_mw: float
    power_up: float
    power_down: float
    energy_hours: float
    block_minutes: int
    bid_time: time
    gate_closure: time
    results_time: time
    pricing: Pricing
    penalty: float
    offer: bool

    @property
    def goes_up(self) -> bool:
        return self.direction != "down"

    @property
    def goes_down(self) -> bool:
        return self.direction != "up"

    def check_fits(self, battery: Battery) -> None:
        """Raise ValueError if `max_mw` is above the battery's power, or not one lot fits.

        Between the two, offers stop at what the battery can hold.
        """
        ways = [("discharge_mw", self.goes_up), ("charge_mw", self.goes_down)]
        for rating in (key for key, goes in ways if goes and self.max_mw > getattr(battery, key)):
            raise ValueError(
                f"max_mw is {self.max_mw:g}, and the battery has a {rating} of only "
                f"{getattr(battery, rating):g}"
            )
        lot_mw, (up_mwh, down_mwh) = self.lot_mw * bool(self.max_mw), self.mwh_per_mw(battery)
        if (
            lot_mw * self.power_up > battery.discharge_mw
            or lot_mw * self.power_down > battery.charge_mw
            or lot_mw * (up_mwh + down_mwh) > battery.usable_mwh
        ):
            raise ValueError(f"the battery cannot hold even one lot of {lot_mw:g} MW")

    def mwh_per_mw(self, battery: Battery) -> tuple[float, float]:
        """The stored energy, and the room for more, that each MW sold must have."""
        return (
            self.goes_up * self.energy_hours / battery.discharge_efficiency,
            self.goes_down * self.energy_hours * battery.charge_efficiency,
        )


class ServiceSettings(ConfigSection):
    """One ancillary service. With `[market] area`, a known name needs only `max_mw`."""

    max_mw: float = Field(ge=0, le=100_000)
    """The most that is offered."""
    direction: Direction | None = None
    """Which way the plant's output moves when the service is called."""
    lot_mw: float | None = Field(default=None, ge=0.001, le=1000)
    """Offers are multiples of this. Default: 1."""
    power_up: float | None = Field(default=None, ge=0, le=10)
    """MW of `discharge_mw` that each MW needs in order to be sold. Products add up. This caps the
    offers, and the schedule keeps only the MW sold free. Default: 1 if it goes up."""
    power_down: float | None = Field(default=None, ge=0, le=10)
    """The same of `charge_mw`. Default: 1 if it goes down."""
    energy_hours: float | None = Field(default=None, ge=0, le=24)
    """Hours of full activation to keep, in each of its directions."""
    block_minutes: int | None = Field(default=None, gt=0, le=1440)
    """The product's length, counted from midnight on the market's clock."""
    bid_time: time | None = None
    """When offers are made, on the day before. Default: half an hour before the gate."""
    gate_closure: time | None = None
    """When its auction stops taking offers, on the day before."""
    results_time: time | None = None
    """When its prices and awards count as known, on the day before."""
    pricing: Pricing | None = None
    """Whether an accepted step is paid the auction's price, or its own. Default: cleared."""
    penalty: float | None = Field(default=None, ge=0, le=1000)
    """Capacity that was not held loses its pay, and costs this many times that. Default: 2."""
    offer: bool = True
    """If false, nothing is offered, and the awards that you give are kept to."""

    def service(self, name: str, area: str | None) -> Service:
        """The product, with what is not given taken from its area's rules. Raises ValueError."""
        if not SERVICE_NAME.fullmatch(name):
            raise ValueError("its name heads columns, so choose one like fcr_n or afrr_up")
        rules = AREA_SERVICES.get(area or "", {}).get(name, {}) | self.model_dump(exclude_none=True)
        if missing := [key for key in NEEDED if key not in rules]:
            known = ", ".join(AREA_SERVICES.get(area or "", ())) or "no product"
            where = f"in {area}" if area else "without [market] area"
            raise ValueError(f"give {', '.join(missing)}. The rules are known {where} for {known}")
        up, down = rules["direction"] != "down", rules["direction"] != "up"
        gate = datetime.combine(date.min, rules["gate_closure"].replace(tzinfo=None))
        bid_time = (max(gate, datetime.min + OFFER_LEAD) - OFFER_LEAD).time()  # noqa: DTZ901
        usual = {"lot_mw": 1.0, "power_up": 1.0 * up, "power_down": 1.0 * down, "penalty": 2.0}
        service = Service(name, **usual | {"pricing": "cleared", "bid_time": bid_time} | rules)
        check_auction_times(service.bid_time, service.gate_closure, service.results_time)
        if service.power_up < up or service.power_down < down:
            raise ValueError("power_up and power_down are at least 1 in the product's directions")
        if 0 < service.max_mw < service.lot_mw:
            raise ValueError(f"max_mw is less than one lot of {service.lot_mw:g} MW")
        return service


NEEDED = ("direction", "energy_hours", "block_minutes", "gate_closure", "results_time")


def check_auction_times(bid: time, gate: time, results: time) -> None:
    if any(clock.tzinfo for clock in (bid, gate, results)):
        raise ValueError('write times of day as "11:00", on the market\'s clock and with no offset')
    if not bid < gate <= results:
        raise ValueError(
            "bid_time, gate_closure and results_time must come in that order, and are "
            f"{bid:%H:%M}, {gate:%H:%M} and {results:%H:%M}"
        )


Rules: TypeAlias = dict[str, dict[str, Any]]


def _nordic_fcr(gate: time, results: time, fcr_d_lot_mw: float = 0.1) -> Rules:
    """By the Nordic technical requirements v1.1, of June 2025."""
    auction = {"block_minutes": 60, "lot_mw": 0.1, "gate_closure": gate, "results_time": results}
    normal = auction | {"power_up": 1.34, "power_down": 1.34, "energy_hours": 1.0}
    disturbance = auction | {"energy_hours": 1 / 3, "lot_mw": fcr_d_lot_mw}
    return {
        "fcr_n": normal | {"direction": "both"},
        "fcr_d_up": disturbance | {"direction": "up", "power_down": 0.2},
        "fcr_d_down": disturbance | {"direction": "down", "power_up": 0.2},
    }


def _continental_fcr(energy_hours: float) -> Rules:
    auction = {"block_minutes": 240, "gate_closure": time(8), "results_time": time(8, 30)}
    needs = {"power_up": 1.25, "power_down": 1.25, "energy_hours": energy_hours}
    return {"fcr": auction | needs | {"direction": "both"}}


def _each_way(kind: str, minutes: int, gate: time, results: time, **more: Any) -> Rules:
    rules = {"block_minutes": minutes, "gate_closure": gate, "results_time": results} | more
    return {
        f"{kind}_{way}": rules | {"direction": way, "energy_hours": 1.0} for way in ("up", "down")
    }


_MFRR = _each_way("mfrr", 60, time(7, 30), time(8, 10))
_NORDIC = _MFRR | _each_way("afrr", 60, time(7, 30), time(9, 20))
_DANISH = _MFRR | _each_way("afrr", 60, time(7, 30), time(9, 20), power_up=1.0, power_down=1.0)
_AS_BID = _each_way("afrr", 240, time(9), time(9, 30), pricing="as-bid")
_EARLY_FCR = _nordic_fcr(time(0, 30), time(6))
_NORWEGIAN_FCR = {k: v for k, v in _nordic_fcr(time(18), time(21)).items() if k != "fcr_d_down"}

AREA_SERVICES: dict[str, Rules] = {
    "DK1": _DANISH | _continental_fcr(0.5),
    "DK2": _DANISH | _EARLY_FCR,
    **dict.fromkeys(("SE1", "SE2", "SE3", "SE4"), _NORDIC | _EARLY_FCR),
    **dict.fromkeys(("NO1", "NO2", "NO3", "NO4", "NO5"), _NORDIC | _NORWEGIAN_FCR),
    "FI": _NORDIC | _nordic_fcr(time(17, 30), time(21), fcr_d_lot_mw=1.0),
    # Germany cuts the pay for missing capacity, and no more.
    "DE-LU": {k: v | {"penalty": 0.0} for k, v in (_AS_BID | _continental_fcr(0.415)).items()},
    "BE": _AS_BID | _continental_fcr(0.5),
    **dict.fromkeys(("NL", "FR"), _continental_fcr(0.5)),
}
"""The manual says how well each of these is known."""
KNOWN_SERVICES = tuple(dict.fromkeys(name for rules in AREA_SERVICES.values() for name in rules))

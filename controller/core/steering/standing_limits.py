"""The envelope that holds at a moment: ratings, limits and sold capacity together."""

import math
from collections.abc import Mapping
from dataclasses import replace

from controller.core.messages import Setpoint
from controller.core.sensing.battery_watch import BatteryWatch
from controller.core.sensing.limit_orders import LimitOrders
from controller.core.sensing.sensors import Sensors
from controller.core.steering.open_interval import OpenInterval
from controller.core.trading.desk import TradingDesk
from controller.settings import Settings
from planner.model.capacity import Obligations
from planner.model.envelope import UNBOUNDED, Envelope, rated
from planner.model.market import ONE_DAY


class StandingLimits:
    """What holds in an interval is worked out once, for each edition of the inputs."""

    def __init__(
        self, settings: Settings, watch: BatteryWatch, sensors: Sensors, desk: TradingDesk
    ) -> None:
        self.orders = LimitOrders(settings)
        self._plant, self._market = settings.plant, settings.market
        self._watch = watch
        self._sensors = sensors
        self._desk = desk
        self._basis: object = None
        self._turbines_mw = self._plant.wind.capacity_mw
        self._envelope = rated(self._plant)
        self._own: tuple[object, Envelope] = None, self._envelope

    def tops_mw(self, now_s: float) -> tuple[float, float]:
        """What the running turbines can give, and what the site may export."""
        export_mw = min(float(self.of_farm(now_s).highest_export_mw), self.orders.export_mw)
        return self._turbines_mw, export_mw

    def servable_share(self, now_s: float) -> float:
        """How much of the upward capacity that is sold fits under the limit on export."""
        if not self._market.services:
            return 1.0
        up_mw = self._export_taken_mw(self._desk.awards.coming(now_s)[0].sold_mw(now_s))
        return min(self.tops_mw(now_s)[1] / up_mw, 1.0) if up_mw else 1.0

    def of_farm(self, now_s: float) -> Envelope:
        """The envelope, but for the live limits and the capacity that is sold."""
        self._turn_to(now_s)
        return self._envelope

    def envelope(self, now_s: float, interval: OpenInterval) -> Envelope:
        """What is left for the plant's own use. Its bounds on energy are for the interval's end."""
        firm = self.of_farm(now_s) & self._live()
        if not self._market.services:
            return firm
        basis = (
            self._basis,
            interval.start_s,
            self._desk.awards.coming(now_s),
            self._watch.limits,
            self.orders.export_mw,
        )
        if basis != self._own[0]:
            self._own = basis, self._beside_services(now_s, interval)
        own = self._own[1]
        if drawn_mwh := interval.drawn_mwh(self._plant.battery):  # restored later, and not undone
            lowest_mwh, highest_mwh = own.lowest_mwh - drawn_mwh, own.highest_mwh - drawn_mwh
            own = replace(own, lowest_mwh=lowest_mwh, highest_mwh=highest_mwh)
        return own & firm

    def idle_wind_limit_mw(
        self, now_s: float, served_mw: Mapping[str, float] | None
    ) -> float | None:
        """The farm's limit with the battery at zero. It may stand long, so counts on no losses."""
        wind, export_mw = self._plant.wind, self.tops_mw(now_s)[1]
        most_mw = min(self._export_room_mw(now_s), export_mw)
        if served_mw:
            most_mw = max(most_mw - self._export_taken_mw(served_mw), 0.0)
        return most_mw if wind.curtailable and most_mw < wind.capacity_mw else None

    def beside_battery(self, setpoint: Setpoint) -> Setpoint:
        """The export limit must not count on power that the battery has yet to take, or to drop."""
        plant, given_mw = self._plant, self._watch.following.astray_mw
        if given_mw is None or not plant.wind.curtailable or plant.grid.bus != "shared":
            return setpoint
        most_mw = max(self._export_room_mw(setpoint.time_s) - given_mw, 0.0)
        limit_mw = (
            plant.wind.capacity_mw if setpoint.wind_limit_mw is None else setpoint.wind_limit_mw
        )
        return setpoint._replace(wind_limit_mw=most_mw) if most_mw < limit_mw else setpoint

    def excess(self, setpoint: Setpoint) -> str | None:
        """A farm that cannot be curtailed passes its limit once the battery can take no more."""
        plant, wind, now_s = self._plant, self._sensors.wind, setpoint.time_s
        if not wind or plant.wind.curtailable or self._sensors.trouble("wind", now_s):
            return None
        battery_mw = setpoint.battery_mw if plant.grid.bus == "shared" else 0
        output_mw = wind.reading.power_mw + battery_mw
        if output_mw <= self._export_room_mw(now_s) + 1e-6:
            return None
        return f"output is {output_mw:.1f} MW, over the export limit, and cannot be curtailed"

    def _export_taken_mw(self, capacity_mw: Mapping[str, float]) -> float:
        """The room that some capacity needs at the farm's connection."""
        if self._plant.grid.bus != "shared":
            return 0.0
        return sum(capacity_mw[each.name] for each in self._market.services if each.goes_up)

    def _export_room_mw(self, now_s: float) -> float:
        """The export limit, as the wind's and the battery's own sensors count."""
        is_shared = self._plant.grid.bus == "shared"
        offset_mw = self._sensors.meter_offset_mw(now_s) if is_shared else 0.0
        return max(self.tops_mw(now_s)[1] - offset_mw, 0.0)

    def _live(self) -> Envelope:
        limits, orders = self._watch.limits, self.orders
        return limits & Envelope(highest_export_mw=orders.export_mw) if orders.tightest else limits

    def _turn_to(self, now_s: float) -> None:
        market, history = self._market, self._desk.history
        start_s = market.interval_start_s(now_s) if history.has_limits else None
        if (basis := (start_s, history.edition(now_s))) == self._basis:
            return
        self._basis, (midnight_s, end_s) = basis, self._two_days_s(now_s)
        start_s = start_s or midnight_s
        announced = history.limits(start_s, start_s + market.step_s, now_s)
        share = announced.value("available_share", start_s)
        self._turbines_mw = self._plant.wind.capacity_mw * (1 if math.isnan(share) else share)
        self._envelope = rated(self._plant)
        if (limits := self._desk.limits.announced(midnight_s, end_s, now_s)) is not UNBOUNDED:
            row = (start_s - midnight_s) // market.step_s
            self._envelope = Obligations(limits).envelope(self._plant, market)[row]

    def _beside_services(self, now_s: float, interval: OpenInterval) -> Envelope:
        market, (midnight_s, end_s) = self._market, self._two_days_s(now_s)
        owed = self._desk.limits.obligations(midnight_s, end_s, now_s, now_s)
        row = (interval.start_s - midnight_s) // market.step_s
        live, drawn_mwh = self._live(), interval.drawn_lately_mwh
        return owed.envelope(self._plant, market, row, drawn_mwh, live)[row]

    def _two_days_s(self, now_s: float) -> tuple[int, int]:
        today = self._market.day_of(now_s)
        return self._market.day_span_s(today)[0], self._market.day_span_s(today + ONE_DAY)[1]

"""The envelope that holds at a moment: the ratings, the announced limits and the battery's own."""

from controller.core.messages import Setpoint
from controller.core.sensing.battery_watch import BatteryWatch
from controller.core.sensing.sensors import Sensors
from controller.core.trading.input_history import InputHistory
from controller.core.trading.limits import KnownLimits
from controller.settings import Settings
from planner.model.envelope import UNBOUNDED, Envelope, rated
from planner.model.market import ONE_DAY
from planner.model.table import Table


class StandingLimits:
    """What holds in an interval is worked out once, for each edition of the inputs."""

    def __init__(
        self,
        settings: Settings,
        watch: BatteryWatch,
        sensors: Sensors,
        history: InputHistory,
        known: KnownLimits,
    ) -> None:
        self._plant, self._market = settings.plant, settings.market
        self._watch = watch
        self._sensors = sensors
        self._history = history
        self._known = known
        self._basis: object = None
        self._announced = history.table
        self._envelope = self._rated = rated(self._plant)

    def announced(self, now_s: float) -> Table:
        """The columns of announced limits, for the interval that holds a moment."""
        self._turn_to(now_s)
        return self._announced

    def of_farm(self, now_s: float) -> Envelope:
        """The envelope, but for the battery's own limits."""
        self._turn_to(now_s)
        return self._envelope

    def envelope(self, now_s: float) -> Envelope:
        """Its bounds on energy are for the interval's end."""
        return self.of_farm(now_s) & self._watch.limits

    def idle_wind_limit_mw(self, now_s: float) -> float | None:
        """The farm's limit with the battery at zero. It may stand long, so counts on no losses."""
        wind, export_mw = self._plant.wind, float(self.of_farm(now_s).highest_export_mw)
        most_mw = min(self._export_room_mw(now_s), export_mw)
        return most_mw if wind.curtailable and most_mw < wind.capacity_mw else None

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

    def _export_room_mw(self, now_s: float) -> float:
        """The export limit, as the wind's and the battery's own sensors count."""
        is_shared = self._plant.grid.bus == "shared"
        offset_mw = self._sensors.meter_offset_mw(now_s) if is_shared else 0.0
        return max(float(self.of_farm(now_s).highest_export_mw) - offset_mw, 0.0)

    def _turn_to(self, now_s: float) -> None:
        market = self._market
        start_s = market.interval_start_s(now_s)
        if (basis := (start_s, self._history.edition(now_s))) == self._basis:
            return
        self._basis, today = basis, market.day_of(now_s)
        self._announced = self._history.limits(start_s, start_s + market.step_s, now_s)
        midnight_s, end_s = market.day_span_s(today)[0], market.day_span_s(today + ONE_DAY)[1]
        self._envelope = self._rated
        if (limits := self._known.announced(midnight_s, end_s, now_s)) is not UNBOUNDED:
            prepared = (self._rated & limits).prepared(self._plant.battery, market.hours)
            self._envelope = prepared[(start_s - midnight_s) // market.step_s]
